"""A queue whose customers lose patience: the usual use of a cancelling edge."""

from collections import deque
from typing import Any

import numpy as np

import eventgraph as eg

from ._checks import check_now, counts, floats, guard, positive, whole
from ._finite_queue import birth_and_death


def reneging_queue(
    *, gap: float = 1.0, service: float = 1.8, patience: float = 3.0, servers: int = 2
) -> eg.EventGraph:
    """A queue whose customers leave if they wait too long (M/M/c+M).

    The measure ``queue`` is the mean number waiting, and ``reneges`` the number who leave
    unserved per unit of time.

    Args:
        gap: The mean time between arrivals.
        service: The mean service time.
        patience: The mean time for which a customer will wait.
        servers: How many servers there are.
    """
    params = floats(gap=gap, service=service, patience=patience) | counts(servers=servers)
    state = {"line": deque[int](), "free": 0, "issued": 0, "called": 0}
    g = eg.EventGraph("Queue with reneging", params, state)
    guard(g, _check)

    @g.event
    def run(s: eg.State) -> None:
        s.free = s.servers

    @g.event
    def arrive(s: eg.State) -> None:
        s.issued += 1
        s.line.append(s.issued)

    @g.event
    def start(s: eg.State) -> None:
        s.called = s.line.popleft()
        s.free -= 1

    @g.event
    def finish(s: eg.State) -> None:
        s.free += 1

    @g.event
    def renege(s: eg.State, ticket: int) -> None:
        s.line.remove(ticket)

    g.edge(run, arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(s.gap))
    g.edge(arrive, start, when=lambda s: s.free > 0)
    g.edge(
        arrive,
        renege,
        delay=lambda s: s.random.exponential(s.patience),
        passing={"ticket": lambda s: s.issued},
    )
    g.cancel(start, renege, matching={"ticket": lambda s: s.called})
    g.edge(start, finish, delay=lambda s: s.random.exponential(s.service))
    g.edge(finish, start, when=lambda s: len(s.line) > 0)
    g.time_average("queue", lambda s: len(s.line))
    g.rate("reneges", at=renege)
    return g


def _check(p: Any) -> None:
    positive(gap=p.gap, service=p.service, patience=p.patience)
    whole(1, servers=p.servers)


def exact(
    *, gap: float = 1.0, service: float = 1.8, patience: float = 3.0, servers: int = 2
) -> dict[str, float]:
    """The steady state of ``reneging_queue``, a birth-and-death process."""
    check_now(_check, floats(gap=gap, service=service, patience=patience, servers=servers))
    # Even with no service the line is only Poisson, with mean patience / gap.
    present = np.arange(servers + int(2 * patience / gap) + 100)
    waiting = np.maximum(present - servers, 0)
    leaving = (present - waiting) / service + waiting / patience
    queue = float(birth_and_death(1 / gap / leaving[1:]) @ waiting)
    return {"queue": queue, "reneges": queue / patience}
