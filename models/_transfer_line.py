"""Machines in series. One event serves them all, with the machine as its parameter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import eventgraph as eg

from ._checks import check_now, guard, length, positive, vectors, whole
from ._finite_queue import birth_and_death


def transfer_line(
    *, means: ArrayLike = (1.0, 1.2, 0.9), buffers: ArrayLike | None = None
) -> eg.EventGraph:
    """Machines in series, each blocked while the buffer after it is full.

    The first machine never lacks parts. The measure ``throughput`` is the number that leave the
    last per unit of time.

    Args:
        means: Each machine's mean time for a part. The times are exponential.
        buffers: The places between each machine and the next. By default 2 each.
    """
    params = _read_arguments(means, buffers)
    last = len(params["means"]) - 1
    # `parts` counts those at a machine and in the buffer before it.
    state = {"parts": [0] * (last + 1), "is_done": [False] * (last + 1)}
    g = eg.EventGraph("Transfer line", params, state)
    guard(g, lambda p: _check(p, last + 1))

    @g.event
    def run(s: eg.State) -> None:
        pass

    @g.event
    def start(s: eg.State, i: int) -> None:
        pass

    @g.event
    def finish(s: eg.State, i: int) -> None:
        s.is_done[i] = True

    @g.event
    def release(s: eg.State, i: int) -> None:
        s.is_done[i] = False
        if i > 0:
            s.parts[i] -= 1
        if i < last:
            s.parts[i + 1] += 1

    def has_room(s: eg.State, i: int) -> Any:
        return i == last or s.parts[i + 1] <= s.buffers[i]

    same = {"i": lambda s, i: i}
    after, before = {"i": lambda s, i: i + 1}, {"i": lambda s, i: i - 1}
    g.edge(run, start, passing={"i": 0})
    g.edge(start, finish, delay=lambda s, i: s.random.exponential(s.means[i]), passing=same)
    g.edge(finish, release, when=has_room, passing=same)
    g.edge(release, start, when=lambda s, i: i == 0 or s.parts[i] > 0, passing=same)
    g.edge(release, start, when=lambda s, i: i < last and s.parts[i + 1] == 1, passing=after)
    g.edge(release, release, when=lambda s, i: i > 0 and s.is_done[i - 1], passing=before)
    g.rate("throughput", at=release, when=lambda s, i: i == last)
    return g


def _read_arguments(means: ArrayLike, buffers: ArrayLike | None) -> dict[str, Any]:
    params = vectors(means=means)
    machines = len(params["means"])
    if machines < 2:
        raise eg.ModelError(f"means must be for at least two machines, not {machines}.")
    params |= vectors(buffers=[2] * (machines - 1) if buffers is None else buffers)
    check_now(lambda p: _check(p, machines), params)
    return params | {"buffers": params["buffers"].astype(int)}


def _check(p: Any, machines: int) -> None:
    length(machines, means=p.means)
    length(machines - 1, buffers=p.buffers)
    positive(means=p.means)
    whole(0, buffers=p.buffers)


def exact(*, means: ArrayLike, buffers: ArrayLike | None = None) -> dict[str, float]:
    """The steady state of a ``transfer_line`` of two machines, a birth-and-death process."""
    params = _read_arguments(means, buffers)
    if len(params["means"]) != 2:
        raise eg.ModelError("means must be for two machines. Longer lines have no closed form.")
    first, second = params["means"]
    chances = birth_and_death(np.full(params["buffers"][0] + 2, second / first))
    return {"throughput": float((1 - chances[0]) / second)}
