"""A queue that turns customers away when it is full."""

from typing import Any

import numpy as np

import eventgraph as eg

from ._checks import check_now, counts, floats, guard, positive, whole


def finite_queue(
    *, gap: float = 1.0, service: float = 0.9, servers: int = 1, room: int = 4
) -> eg.EventGraph:
    """A queue with finite room, which loses those who find it full (M/M/c/K).

    The measure ``in_system`` is the mean number present, and ``losses`` the number turned away
    per unit of time.

    Args:
        gap: The mean time between arrivals.
        service: The mean service time.
        servers: How many servers there are.
        room: How many may be present, those in service included.
    """
    params = floats(gap=gap, service=service) | counts(servers=servers, room=room)
    g = eg.EventGraph("Queue with finite room", params, state={"present": 0})
    guard(g, _check)

    @g.event
    def run(s: eg.State) -> None:
        pass

    @g.event
    def arrive(s: eg.State) -> None:
        pass

    @g.event
    def enter(s: eg.State) -> None:
        s.present += 1

    @g.event
    def finish(s: eg.State) -> None:
        s.present -= 1

    def service_time(s: eg.State) -> object:
        return s.random.exponential(s.service)

    g.edge(run, arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(s.gap))
    g.edge(arrive, enter, when=lambda s: s.present < s.room)
    g.edge(enter, finish, when=lambda s: s.present <= s.servers, delay=service_time)
    g.edge(finish, finish, when=lambda s: s.present >= s.servers, delay=service_time)
    g.time_average("in_system", lambda s: s.present)
    g.rate("losses", at=arrive, when=lambda s: s.present >= s.room)
    return g


def _check(p: Any) -> None:
    positive(gap=p.gap, service=p.service)
    whole(1, servers=p.servers, room=p.room)
    if p.room < p.servers:
        raise ValueError(f"room must be at least servers ({p.servers}), not {p.room}.")


def exact(
    *, gap: float = 1.0, service: float = 0.9, servers: int = 1, room: int = 4
) -> dict[str, float]:
    """The steady state of ``finite_queue``, a birth-and-death process."""
    check_now(_check, floats(gap=gap, service=service, servers=servers, room=room))
    present = np.arange(room + 1)
    chances = birth_and_death(service / gap / np.minimum(present[1:], servers))
    return {"in_system": float(chances @ present), "losses": float(chances[-1] / gap)}


def birth_and_death(ratios: np.ndarray) -> np.ndarray:
    """The stationary law, given each state's rate up over the next one's rate down."""
    logs = np.append(0, np.cumsum(np.log(ratios)))
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())
