"""A queue whose server breaks down."""

from typing import Any

import eventgraph as eg

from ._checks import check_now, floats, guard, positive, require_steady_state


def breakdown_queue(
    *, gap: float = 1.0, service: float = 0.5, uptime: float = 10.0, downtime: float = 2.0
) -> eg.EventGraph:
    """One server that fails, busy or idle, and resumes its job once repaired.

    All times are exponential. The measure ``in_system`` is the mean number of jobs present, and
    ``availability`` the share of time for which the server is up.

    Args:
        gap: The mean time between arrivals.
        service: The mean service time.
        uptime: The mean time from a repair to the next failure.
        downtime: The mean time that a repair takes.
    """
    params = floats(gap=gap, service=service, uptime=uptime, downtime=downtime)
    g = eg.EventGraph("Queue with breakdowns", params, state={"present": 0, "is_up": True})
    guard(g, _check, load=lambda p: p.service / p.gap * (1 + p.downtime / p.uptime))

    @g.event
    def run(s: eg.State) -> None:
        pass

    @g.event
    def arrive(s: eg.State) -> None:
        s.present += 1

    @g.event
    def finish(s: eg.State) -> None:
        s.present -= 1

    @g.event
    def fail(s: eg.State) -> None:
        s.is_up = False

    @g.event
    def repair(s: eg.State) -> None:
        s.is_up = True

    def service_time(s: eg.State) -> object:
        return s.random.exponential(s.service)

    g.edge(run, arrive)
    g.edge(run, fail, delay=lambda s: s.random.exponential(s.uptime))
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(s.gap))
    g.edge(arrive, finish, when=lambda s: s.is_up and s.present == 1, delay=service_time)
    g.edge(finish, finish, when=lambda s: s.present > 0, delay=service_time)
    g.cancel(fail, finish)
    g.edge(fail, repair, delay=lambda s: s.random.exponential(s.downtime))
    g.edge(repair, fail, delay=lambda s: s.random.exponential(s.uptime))
    # What is left of an exponential service has the law of a whole one.
    g.edge(repair, finish, when=lambda s: s.present > 0, delay=service_time)
    g.time_average("in_system", lambda s: s.present)
    g.time_average("availability", lambda s: s.is_up)
    return g


def _check(p: Any) -> None:
    positive(gap=p.gap, service=p.service, uptime=p.uptime, downtime=p.downtime)


def exact(
    *, gap: float = 1.0, service: float = 0.5, uptime: float = 10.0, downtime: float = 2.0
) -> dict[str, float]:
    """The steady state of ``breakdown_queue``."""
    check_now(_check, floats(gap=gap, service=service, uptime=uptime, downtime=downtime))
    availability = uptime / (uptime + downtime)
    load = service / gap / availability
    require_steady_state(load)
    in_system = (load + (1 - availability) * downtime / gap) / (1 - load)
    return {"in_system": in_system, "availability": availability}
