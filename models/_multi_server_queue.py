"""The queue of Freimer and Schruben's Figures 3 and 6."""

from typing import Any

import eventgraph as eg

from ._checks import (
    check_now,
    counts,
    floats,
    guard,
    positive,
    require_steady_state,
    whole,
)


def multi_server_queue(
    *, gap: float = 1.0, service: float = 1.2, servers: int = 2
) -> eg.EventGraph:
    """One line in front of identical servers (M/M/c).

    The measure ``queue`` is the mean number waiting.

    Args:
        gap: The mean time between arrivals.
        service: The mean service time.
        servers: How many servers there are.
    """
    params = floats(gap=gap, service=service) | counts(servers=servers)
    g = eg.EventGraph("Multi-server queue", params, state={"waiting": 0, "free": 0})
    guard(g, _check, load=lambda p: p.service / p.gap / p.servers)

    @g.event
    def run(s: eg.State) -> None:
        s.free = s.servers

    @g.event
    def arrive(s: eg.State) -> None:
        s.waiting += 1

    @g.event
    def start(s: eg.State) -> None:
        s.waiting -= 1
        s.free -= 1

    @g.event
    def finish(s: eg.State) -> None:
        s.free += 1

    g.edge(run, arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(s.gap))
    g.edge(arrive, start, when=lambda s: s.free > 0)
    g.edge(start, finish, delay=lambda s: s.random.exponential(s.service))
    g.edge(finish, start, when=lambda s: s.waiting > 0)
    g.time_average("queue", lambda s: s.waiting)
    return g


def _check(p: Any) -> None:
    positive(gap=p.gap, service=p.service)
    whole(1, servers=p.servers)


def exact(*, gap: float = 1.0, service: float = 1.2, servers: int = 2) -> dict[str, float]:
    """The steady state of ``multi_server_queue``, by Erlang's delay formula."""
    check_now(_check, floats(gap=gap, service=service, servers=servers))
    offered = service / gap
    load = offered / servers
    require_steady_state(load)
    blocked = 1.0
    for n in range(1, int(servers) + 1):
        blocked = offered * blocked / (n + offered * blocked)
    delayed = blocked / (1 - load * (1 - blocked))
    return {"queue": delayed * load / (1 - load)}
