"""A project whose activities take random times."""

import functools
import graphlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import eventgraph as eg

from ._checks import check_now, guard, length, not_negative, vectors

Arcs = Sequence[tuple[Hashable, Hashable]]
_ARCS = (
    *((1, 2), (1, 3), (2, 3), (2, 4), (2, 6), (3, 6), (4, 5)),
    *((4, 7), (5, 6), (5, 8), (6, 9), (7, 8), (8, 9)),
)


def activity_network(*, means: ArrayLike | None = None, arcs: Arcs = _ARCS) -> eg.EventGraph:
    """A project of activities with random durations, by default 13 on 9 nodes.

    Run it with no ``until``. The measure ``duration`` is the time that the project takes.

    Args:
        means: Each activity's mean duration, by default 1. The durations are exponential.
        arcs: Each activity's first and last node. It starts once all that end at its first have.
    """
    params, tails, heads = _read_arguments(means, arcs)
    count, nodes = len(tails), range(max(heads + tails) + 1)
    state = {
        "awaited": [heads.count(node) for node in nodes],
        "times": np.zeros(count),
        "last_finish": 0.0,
    }
    # The activities out of each node form a chain, as do those that await nothing. -1 ends one.
    groups = [tail if tail in heads else None for tail in tails]
    first = [groups.index(node) if node in groups else -1 for node in nodes]
    sibling = [groups.index(x, a + 1) if x in groups[a + 1 :] else -1 for a, x in enumerate(groups)]
    g = eg.EventGraph("Activity network", params, state)
    guard(g, lambda p: _check(p, count))

    @g.event
    def run(s: eg.State) -> None:
        # Drawn at the outset, so that no activity's time depends on the order in which they start.
        s.times = s.random.exponential(s.means)

    @g.event
    def start(s: eg.State, a: int) -> None:
        pass

    @g.event
    def finish(s: eg.State, a: int) -> None:
        s.awaited[heads[a]] -= 1
        s.last_finish = s.now

    g.edge(run, start, passing={"a": groups.index(None)})
    g.edge(start, start, when=lambda s, a: sibling[a] >= 0, passing={"a": lambda s, a: sibling[a]})
    g.edge(start, finish, delay=lambda s, a: s.times[a], passing={"a": lambda s, a: a})
    g.edge(
        finish,
        start,
        when=lambda s, a: s.awaited[heads[a]] == 0 and first[heads[a]] >= 0,
        passing={"a": lambda s, a: first[heads[a]]},
    )
    g.final("duration", lambda s: s.last_finish)
    return g


def _read_arguments(
    means: ArrayLike | None, arcs: Arcs
) -> tuple[dict[str, Any], list[int], list[int]]:
    """The parameters, and each activity's first and last node, numbered from 0."""
    sorter = graphlib.TopologicalSorter[Hashable]()
    try:
        pairs = [(tail, head) for tail, head in arcs]
        for tail, head in pairs:
            sorter.add(head, tail)
        number = {node: i for i, node in enumerate(sorter.static_order())}
    except graphlib.CycleError as error:
        raise eg.ModelError(f"arcs must hold no cycle, but {error.args[1]} is one.") from None
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise eg.ModelError(f"arcs must be a list of pairs of nodes, not {arcs!r:.80}.")
    params = vectors(means=[1.0] * len(pairs) if means is None else means)
    check_now(lambda p: _check(p, len(pairs)), params)
    return params, [number[tail] for tail, _ in pairs], [number[head] for _, head in pairs]


def _check(p: Any, count: int) -> None:
    length(count, means=p.means)
    not_negative(means=p.means)


def exact(*, means: ArrayLike | None = None, arcs: Arcs = _ARCS) -> dict[str, float]:
    """The mean duration of an ``activity_network``, from the Markov chain of what is left to do.

    The work doubles with each activity that can run beside the others.
    """
    params, tails, heads = _read_arguments(means, arcs)
    times = params["means"].tolist()

    @functools.cache
    def time_for(left: frozenset[int]) -> float:
        unreached = {heads[a] for a in left}
        active = [a for a in left if tails[a] not in unreached]
        if instant := {a for a in active if times[a] == 0}:
            return time_for(left - instant)
        rate = sum(1 / times[a] for a in active)
        return (1 + sum(time_for(left - {a}) / times[a] for a in active)) / rate if left else 0.0

    return {"duration": time_for(frozenset(range(len(times))))}
