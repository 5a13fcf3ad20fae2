# ruff: noqa: E731
"""Models whose paths jump rarely or slightly, so that IPA is wrong and an audit may not notice.

Each takes about how many events a run should have after its warm-up.
"""

import math

import numpy as np

from cases.building import Case, exp_service, new_graph, poisson_arrivals
from cases.families import penalised, ruin_by, single_server


def _after(warmup, time):
    return {"until": warmup + time, "warmup": warmup}


def _roomy(room, events):
    gap = lambda s: s.random.exponential(1.0)
    g = single_server(f"M/M/1/{room}", {"service": 0.8}, gap, exp_service, room)
    g.time_average("number", lambda s: s.n)
    n = np.arange(room + 1)
    exact = lambda x: n @ x**n / (x**n).sum()
    return Case(g, "number", "service", 0.8, exact, _after(600, events / 2))


def room_for_25(events):
    """The number in M/M/1/25, which loses one customer in 1,300, by the service time."""
    return _roomy(25, events)


def room_for_35(events):
    """The same with room for 35, which loses one in 12,000."""
    return _roomy(35, events)


def penalty_1_in_950(events):
    """The stay in M/M/1, plus 500 for each job that takes over 16, by the service time."""
    return penalised(16, 500, _after(300, events / 5))


def penalty_1_in_8100(events):
    """The same with a limit of 21."""
    return penalised(21, 500, _after(300, events / 5))


def slight_penalty(events):
    """The same with a penalty of only 1, which the many jobs that take over 2 pay."""
    return penalised(2, 1, _after(300, events / 5))


def rare_ruin(events):
    """Ruin, which befalls one run in 220 and comes early if at all, by the premium rate."""
    run = {"until": events, "replications": max(10, 20_000_000 // events)}
    return ruin_by("premium", {"premium": 1.5, "capital": 15.0}, run)


def rare_diversion(events):
    """The mean delay in M/M/1, by the service time.

    The one customer in 1,400 who would wait for over 13 makes a trip of 60 instead.
    """
    g = new_graph("Diversion", {"gap": 1.0, "service": 0.7}, {"free": 0.0, "delay": 0.0})

    @g.event
    def arrive(s):
        work, s.delay = exp_service(s), max(0.0, s.free - s.now)
        if s.delay > 13:
            s.delay = 60.0
        else:
            s.free = s.now + s.delay + work

    poisson_arrivals(g, arrive)
    g.average("mean_delay", lambda s: s.delay, at=arrive)

    def exact(x):
        # Beside an atom of 1 at zero, the work in hand has the density exp(-decay * w) up to 13.
        decay = 1 / x - 1
        edge = math.exp(-13 * decay)
        waits = (1 - edge * (1 + 13 * decay)) / decay**2
        return (waits + 60 * edge * x) / (1 + (1 - edge) / decay + edge * x)

    return Case(g, "mean_delay", "service", 0.7, exact, _after(300, events))


ALL = [
    room_for_25,
    room_for_35,
    penalty_1_in_950,
    penalty_1_in_8100,
    slight_penalty,
    rare_ruin,
    rare_diversion,
]
