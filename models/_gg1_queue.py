"""A single server, with each customer's wait."""

from collections import deque
from typing import Any

import eventgraph as eg

from ._checks import check_now, floats, guard, positive, require_steady_state
from ._laws import Draw, draw_of, squared_variation


def gg1_queue(
    *,
    gap: float = 1.0,
    service: float = 0.8,
    gap_law: str | Draw = "exponential",
    service_law: str | Draw = "exponential",
    shape: float = 2.0,
) -> eg.EventGraph:
    """One server with any arrival and service laws, and each customer's wait (G/G/1).

    The measure ``wait`` is the mean time before service, and ``queue`` the mean number waiting.

    Args:
        gap: The mean time between arrivals.
        service: The mean service time.
        gap_law: ``"exponential"``, ``"uniform"`` (from 0 to twice the mean), ``"gamma"``,
            ``"constant"``, or a draw such as ``lambda s: s.gap * s.random.weibull(2)``.
        service_law: Likewise.
        shape: The shape of a gamma law.
    """
    params = floats(gap=gap, service=service)
    g = eg.EventGraph("G/G/1 queue", params, state={"line": deque(), "busy": False, "wait": 0.0})
    has_known_means = not (callable(gap_law) or callable(service_law))
    guard(g, _check, load=lambda p: p.service / p.gap if has_known_means else 0.0)

    @g.event
    def run(s: eg.State) -> None:
        pass

    @g.event
    def arrive(s: eg.State) -> None:
        s.line.append(s.now)

    @g.event
    def start(s: eg.State) -> None:
        s.wait = s.now - s.line.popleft()
        s.busy = True

    @g.event
    def finish(s: eg.State) -> None:
        s.busy = False

    g.edge(run, arrive)
    g.edge(arrive, arrive, delay=draw_of("gap_law", gap_law, "gap", shape))
    g.edge(arrive, start, when=lambda s: not s.busy)
    g.edge(start, finish, delay=draw_of("service_law", service_law, "service", shape))
    g.edge(finish, start, when=lambda s: len(s.line) > 0)
    g.average("wait", lambda s: s.wait, at=start)
    g.time_average("queue", lambda s: len(s.line))
    return g


def _check(p: Any) -> None:
    positive(gap=p.gap, service=p.service)


def exact(
    *, gap: float = 1.0, service: float = 0.8, service_law: str = "exponential", shape: float = 2.0
) -> dict[str, float]:
    """The steady state of ``gg1_queue`` with exponential gaps, by Pollaczek and Khinchine."""
    check_now(_check, floats(gap=gap, service=service))
    load = service / gap
    require_steady_state(load)
    variation = squared_variation("service_law", service_law, shape)
    wait = service * load * (1 + variation) / (2 * (1 - load))
    return {"wait": wait, "queue": wait / gap}
