"""Finds, as a run ends, the requests that can never be met, and the units that were never freed.

At first every request is taken to be stuck if its process can do nothing but wait for it. One is
cleared if it would fit beside the units that stuck processes hold. That may clear others, and those
that are left wait only for each other.
"""

from collections.abc import Callable, Mapping
from functools import partial

from .._model.declarations import State
from .._model.stages import Gauge, total_of
from ._instances import Instance
from ._resources import Turn, holder_of


def gauges(preempts: Mapping[str, bool]) -> dict[str, dict[str, Gauge]]:
    """By resource. The first gauge does the work for all, since they are read in order."""

    def for_each(step: Callable[..., int]) -> Gauge:
        return total_of([partial(step, name) for name in preempts])

    suspect, forget, blame = map(for_each, (_suspect, _forget, _blame))
    clear = total_of([partial(_clear, name, x) for name, x in preempts.items()])

    def reduce(s: State) -> int:
        changes = suspect(s)
        while changes:
            forget(s)
            blame(s)
            changes = clear(s)
        return 0

    found: dict[str, dict[str, Gauge]] = {}
    for name in preempts:
        stuck: Gauge = partial(_stuck, name)
        found[name] = {
            "stuck": stuck if found else total_of([reduce, stuck]),
            "abandoned": partial(_abandoned, name),
        }
    return found


def _suspect(name: str, s: State) -> int:
    for turn in getattr(s, name).line:
        turn._is_stuck = turn._waiter is not None and turn._waiter._is_blocked
    return _stuck(name, s)


def _forget(name: str, s: State) -> int:
    for turn in getattr(s, name)._holders:
        if (holder := holder_of(turn)) is not None:
            holder._is_stuck = False
    return 0


def _blame(name: str, s: State) -> int:
    for turn in getattr(s, name).line:
        if turn._is_stuck and turn._waiter is not None:
            turn._waiter._is_stuck = True
            _blame_parents(turn._waiter)
    return 0


def _blame_parents(child: Instance) -> None:
    """A process that waits for a stuck child, and for nothing else, is stuck too."""
    for waiter in child._waiters or ():
        waiter._is_stuck |= waiter._is_blocked


def _clear(name: str, preempts: bool, s: State) -> int:
    pool, cleared = getattr(s, name), 0
    room = pool._most - sum(turn._amount for turn in pool._holders if _is_held_for_good(turn))
    for turn in pool.line:
        if turn._is_stuck and (turn._amount <= room or (preempts and _may_oust(pool, turn))):
            turn._is_stuck, cleared = False, cleared + 1
    return cleared


def _may_oust(pool: State, turn: Turn) -> bool:
    return any(turn._priority < other._priority for other in pool._holders)


def _is_held_for_good(turn: Turn) -> bool:
    holder = holder_of(turn)
    return not turn._is_stored if holder is None else holder._is_stuck


def _stuck(name: str, s: State) -> int:
    return sum(turn._is_stuck for turn in getattr(s, name).line)


def _abandoned(name: str, s: State) -> int:
    """Units whose process has ended without releasing them, or handing them on."""
    holders = getattr(s, name)._holders
    return sum(turn._amount for turn in holders if holder_of(turn) is None and not turn._is_stored)
