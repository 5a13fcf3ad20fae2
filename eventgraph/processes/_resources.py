"""Units that processes share, while a model runs.

A resource is an included part, whose ``s`` is called a *pool* here. A request that can be met takes
its units at once. Otherwise it joins the line, which the part's event ``offer`` serves.
"""

import math
from bisect import insort_right
from dataclasses import dataclass
from typing import Any

from .._model.declarations import State
from .._numbers.dual import value_of
from ._forms import Awaitable, Misuse
from ._instances import Instance

# Where a turn is, when it is not at some position among the holders.
IN_LINE = -1
OVER = -2


@dataclass(frozen=True)
class Resource:
    """What ``g.resource`` returns. A process reads its state as ``getattr(s, resource.name)``."""

    name: str

    def request(self, priority: Any = 0, amount: int = 1) -> "Turn":
        """In a process, join the line. The lowest ``priority`` is first, and equals go in turn."""
        raise Misuse(
            "{}.request() works only in a process, or in a helper that one runs by yield from.",
            self.name,
        )


class Turn(Awaitable):
    """A request for a resource. Yield it to wait until it is met.

    Attributes:
        granted: Whether it has been met.
    """

    def __init__(
        self, resource: str, owner: Instance, priority: Any, amount: int, since: float
    ) -> None:
        self.granted = False
        self._resource, self._priority, self._amount = resource, priority, amount
        self._since, self._position, self._number = since, IN_LINE, 0
        self._owner = owner
        self._heir: Instance | None = None  # a process that was given it when it was started
        self._waiter: Instance | None = None
        self._is_stored = self._is_stuck = False

    def release(self) -> Any:
        """``yield turn.release()`` gives its units back, or withdraws it from the line."""
        raise Misuse("a release needs yield, in a process: yield turn.release().")

    def __enter__(self) -> "Turn":
        return self

    def __exit__(self, *error: object) -> None:
        self.release()

    def __repr__(self) -> str:
        return f"<turn for {self._resource}>"

    @property
    def _is_done(self) -> bool:
        return self.granted

    def _watch(self, waiter: Instance) -> None:
        if self.granted:
            return
        if self._position == OVER or self._waiter is not None:
            raise Misuse("{!r} was withdrawn, or is awaited already. Make a new request.", self)
        self._waiter = waiter

    def _unwatch(self, waiter: Instance) -> None:
        self._waiter = None


def holder_of(turn: Turn) -> Instance | None:
    if turn._owner.is_alive:
        return turn._owner
    return turn._heir if turn._heir is not None and turn._heir.is_alive else None


def handed_to(child: Instance, argument: Any) -> None:
    if isinstance(argument, Turn):
        argument._heir = child


def request(
    s: State, owner: Instance, is_stored: bool, name: str, /, priority: Any = 0, amount: int = 1
) -> Turn:
    """``is_stored`` says that the turn may be put where some other process could release it."""
    pool = getattr(s, name)
    if not isinstance(priority, tuple) and math.isnan(value_of(priority)):
        raise Misuse("the priority of a request for {} is NaN. Give it a number.", name)
    if not 1 <= amount <= pool._most or amount % 1 != 0:
        raise Misuse(
            "the amount of a request for {} is {}, but must be a whole number from 1 to its "
            "capacity of {}. For a level that is not whole, use eg.wait_until.",
            name,
            amount,
            pool._most,
        )
    turn, line = Turn(name, owner, priority, int(amount), s.now), pool.line
    turn._is_stored = is_stored
    if pool.busy + turn._amount <= pool.on_duty and (not line or priority < line[0]._priority):
        _grant(pool, turn)
    elif not line or not priority < line[-1]._priority:
        line.append(turn)
    else:
        insort_right(line, turn, key=lambda other: other._priority)
    return turn


def request_of(
    s: State, owner: Instance, is_stored: bool, target: Any, /, *given: Any, **named: Any
) -> Any:
    """``target.request(...)``, where the cutter could not tell what the target is."""
    if isinstance(target, Resource):
        return request(s, owner, is_stored, target.name, *given, **named)
    return target.request(*given, **named)


def release(s: State, turn: Any) -> None:
    """It does nothing to a turn that is over."""
    if not isinstance(turn, Turn):
        raise Misuse("{!r} cannot be released. Release what request() gave.", turn)
    if turn._position == IN_LINE:
        getattr(s, turn._resource).line.remove(turn)
        turn._position = OVER
    elif turn._position != OVER:
        _take_back(getattr(s, turn._resource), turn)


def leave_block(s: State, manager: Any, error: BaseException | None) -> bool:
    """The end of a ``with``. Returns whether the error is to go no further."""
    if isinstance(manager, Turn):
        release(s, manager)
        return False
    return bool(manager.__exit__(None if error is None else type(error), error, None))


def _change_busy(pool: State, change: int) -> None:
    pool.busy += change
    if hasattr(pool, "_worked"):
        pool._worked -= change * measured_time(pool)


def measured_time(pool: State) -> Any:
    """Since the warm-up. It is continuous in the clock, so the test need not be watched."""
    return pool.now - pool._warmup if value_of(pool.now) > pool._warmup else 0.0


def _grant(pool: State, turn: Turn) -> None:
    _change_busy(pool, turn._amount)
    pool._grants += 1
    turn.granted, turn._position, turn._number = True, len(pool._holders), pool._grants
    pool._holders.append(turn)
    pool._starting.append(turn)


def _take_back(pool: State, turn: Turn) -> None:
    """The last holder takes its position, so that no search is needed."""
    _change_busy(pool, -turn._amount)
    last = pool._holders.pop()
    if last is not turn:
        pool._holders[turn._position], last._position = last, turn._position
    turn._position = OVER


def can_serve(pool: State, preempts: bool) -> bool:
    """Whether the head of the line can be met. Nobody overtakes it, and nobody is pre-empted while
    more units are busy than are on duty."""
    if not pool.line or pool.busy > pool.on_duty:
        return False
    head, free = pool.line[0], pool.on_duty - pool.busy
    if preempts and free < head._amount:
        free += sum(turn._amount for turn in pool._holders if _gives_way(turn, head))
    return bool(free >= head._amount)


def serve(pool: State, preempts: bool) -> None:
    """Meet all the requests that can be. Those who lose their units are left in ``_ousted``."""
    while can_serve(pool, preempts):
        head = pool.line.pop(0)
        while preempts and pool.busy + head._amount > pool.on_duty:
            loser = _first_to_give_way(pool, head)
            _take_back(pool, loser)
            pool._ousted.append(loser)
        _grant(pool, head)


def _gives_way(turn: Turn, head: Turn) -> bool:
    holder = holder_of(turn)
    return head._priority < turn._priority and holder is not None and holder is not head._owner


def _first_to_give_way(pool: State, head: Turn) -> Turn:
    """The last in priority, and of equals the last to have been granted."""
    turns: list[Turn] = [turn for turn in pool._holders if _gives_way(turn, head)]
    return max(turns, key=lambda turn: (turn._priority, turn._number))
