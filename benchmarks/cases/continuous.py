# ruff: noqa: E731
"""Models whose paths are continuous in the parameter, so that IPA is right at any length of run.

Each takes about how many events a run should have. No run has a warm-up, but ``exact`` is the
long-run value, so it serves only to check the model on a long run. A mean wait is continuous only
if it is over a set number of customers.
"""

import eventgraph as eg
from cases.answers import mean_wait
from cases.building import Case, arrivals, new_graph
from cases.families import desk_queue, stay, three_in_line


def gg1_queue_by_gap(events):
    """The mean queue of the library's own G/G/1, by the gap."""
    g, exact = eg.models.gg1_queue(service=0.5), lambda x: mean_wait(1, x, 0.5) / x
    return Case(g, "queue", "gap", 1.0, exact, {"until": events / 3})


def gg1_queue_by_service(events):
    """The same at a higher load, by the service time."""
    g, exact = eg.models.gg1_queue(service=0.8), lambda x: mean_wait(1, 1, x)
    return Case(g, "queue", "service", 0.8, exact, {"until": events / 3})


def mmc_queue(events):
    """The mean queue of M/M/3 from parts, by the gap."""
    exact = lambda x: mean_wait(3, x, 2.1) / x
    return Case(desk_queue(2.1, 3), "desk.queue", "door.gap", 1.0, exact, {"until": events / 5})


def stay_in_series(events):
    """The mean stay at three stations in line, by the second's service time."""
    g = three_in_line(0.5, 0.7, 0.6)
    g.average("stay", stay, at="third.leave")
    run = {"until": eg.after(events // 11, "third.leave")}
    return Case(g, "stay", "second.service", 0.7, lambda x: 2.5 + x / (1 - x), run)


def fluid_level(events):
    """The mean level of a tank that an on-off source fills at rate 2, by the rate of draining."""
    g = new_graph("Fluid", {"drain": 1.2}, {"on": False, "level": 0.0, "since": 0.0})
    level = lambda s: max(0.0, s.level + (2 * s.on - s.drain) * (s.now - s.since))

    @g.event
    def switch(s):
        s.level = level(s)
        s.on, s.since = not s.on, s.now

    arrivals(g, switch, lambda s: s.random.exponential(1.0 if s.on else 1.5))
    g.time_average("content", level)
    exact = lambda x: 0.8 / x / (1 / (2 - x) - 1 / (1.5 * x))
    return Case(g, "content", "drain", 1.2, exact, {"until": events * 1.25})


def lindley_wait(events):
    """The mean wait in M/M/1 by Lindley's recursion, by the service time."""
    g = new_graph("Lindley", {"service": 0.7}, {"w": 0.0})

    @g.event
    def customer(s):
        s.w = max(0.0, s.w + s.random.exponential(s.service) - s.random.exponential(1.0))

    arrivals(g, customer, 1)
    g.average("wait", lambda s: s.w, at=customer)
    return Case(g, "wait", "service", 0.7, lambda x: mean_wait(1, 1, x), {"until": events + 0.5})


def process_wait(events):
    """The mean wait in M/M/2 written as processes, by the gap."""
    g = eg.EventGraph("Tellers", {"gap": 1.0})
    tellers = g.resource("tellers", 2)

    @g.process
    def customer(s):
        with tellers.request() as turn:
            yield turn
            yield eg.timeout(s.random.exponential(1.4))

    @g.process
    def run(s):
        while True:
            yield eg.timeout(s.random.exponential(s.gap))
            yield customer.start()

    period = {"until": eg.after(events // 7, "tellers.start")}
    return Case(g, "tellers.wait", "gap", 1.0, lambda x: mean_wait(2, x, 1.4), period)


def wait_until_a_time(events):
    """The mean wait of those who start by a set time in M/M/3, by the service time.

    The path jumps where a customer crosses the end of the run. IPA's bias is then of the order of
    one customer's share, so an alarm may be right on a short run, and is false on a long one.
    """
    g, exact = desk_queue(2.1, 3), lambda x: mean_wait(3, 1, x)
    return Case(g, "desk.wait", "desk.service", 2.1, exact, {"until": events / 5})


ALL = [
    gg1_queue_by_gap,
    gg1_queue_by_service,
    mmc_queue,
    stay_in_series,
    fluid_level,
    lindley_wait,
    process_wait,
]
BUT_FOR_THE_END = [wait_until_a_time]
