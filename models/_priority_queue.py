"""Two classes of customer at one server."""

from typing import Any

import eventgraph as eg

from ._checks import check_now, floats, guard, positive, require_steady_state


def priority_queue(
    *,
    high_gap: float = 10 / 3,
    low_gap: float = 10 / 3,
    high_service: float = 1.0,
    low_service: float = 1.0,
) -> eg.EventGraph:
    """One server that takes the high class first, but never interrupts a service.

    All times are exponential. The measures ``high_queue`` and ``low_queue`` are the mean numbers
    waiting.

    Args:
        high_gap: The mean time between arrivals of the high class.
        low_gap: Likewise for the low class.
        high_service: The mean service time of the high class.
        low_service: Likewise for the low class.
    """
    params = floats(
        high_gap=high_gap, low_gap=low_gap, high_service=high_service, low_service=low_service
    )
    g = eg.EventGraph("Priority queue", params, state={"high": 0, "low": 0, "busy": False})
    guard(g, _check, load=lambda p: p.high_service / p.high_gap + p.low_service / p.low_gap)

    @g.event
    def run(s: eg.State) -> None:
        pass

    @g.event
    def arrive_high(s: eg.State) -> None:
        s.high += 1

    @g.event
    def arrive_low(s: eg.State) -> None:
        s.low += 1

    @g.event
    def start_high(s: eg.State) -> None:
        s.high -= 1
        s.busy = True

    @g.event
    def start_low(s: eg.State) -> None:
        s.low -= 1
        s.busy = True

    @g.event
    def finish(s: eg.State) -> None:
        s.busy = False

    g.edge(run, arrive_high, delay=lambda s: s.random.exponential(s.high_gap))
    g.edge(run, arrive_low, delay=lambda s: s.random.exponential(s.low_gap))
    g.edge(arrive_high, arrive_high, delay=lambda s: s.random.exponential(s.high_gap))
    g.edge(arrive_low, arrive_low, delay=lambda s: s.random.exponential(s.low_gap))
    g.edge(arrive_high, start_high, when=lambda s: not s.busy)
    g.edge(arrive_low, start_low, when=lambda s: not s.busy)
    g.edge(start_high, finish, delay=lambda s: s.random.exponential(s.high_service))
    g.edge(start_low, finish, delay=lambda s: s.random.exponential(s.low_service))
    g.edge(finish, start_high, when=lambda s: s.high > 0)
    g.edge(finish, start_low, when=lambda s: s.high == 0 and s.low > 0)
    g.time_average("high_queue", lambda s: s.high)
    g.time_average("low_queue", lambda s: s.low)
    return g


def _check(p: Any) -> None:
    positive(high_gap=p.high_gap, high_service=p.high_service)
    positive(low_gap=p.low_gap, low_service=p.low_service)


def exact(
    *,
    high_gap: float = 10 / 3,
    low_gap: float = 10 / 3,
    high_service: float = 1.0,
    low_service: float = 1.0,
) -> dict[str, float]:
    """The steady state of ``priority_queue``, by Cobham's formula."""
    params = floats(
        high_gap=high_gap, low_gap=low_gap, high_service=high_service, low_service=low_service
    )
    check_now(_check, params)
    high_load, low_load = high_service / high_gap, low_service / low_gap
    require_steady_state(high_load + low_load)
    high_wait = (high_load * high_service + low_load * low_service) / (1 - high_load)
    low_wait = high_wait / (1 - high_load - low_load)
    return {"high_queue": high_wait / high_gap, "low_queue": low_wait / low_gap}
