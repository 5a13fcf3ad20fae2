"""A process while it runs, and what it waits for. The pieces of a process call these functions."""

from typing import Any

from .._model.declarations import State
from .._numbers.dual import value_of
from ._forms import Awaitable, Misuse, Timeout

NOWHERE = 0  # the place of an instance that is not waiting, and the way that no edge takes


class Instance(Awaitable):
    """One run of a process, as ``yield patient.start()`` gives it. Yield it to wait for its end.

    Attributes:
        is_alive: False once it has ended.
    """

    # Each process has a subclass, on which its local variables are kept while it waits.
    _blocking: tuple[int, ...] = ()  # the places at which no timeout or interrupt can end its wait
    _result: Any
    _cause: Any  # of the interrupt that it is handling
    _stream = ""  # of its instances' keys, if they draw

    def __init__(self, key: int) -> None:
        self.is_alive = True
        self._key = key  # of its random numbers
        self._place = NOWHERE
        self._waiters: list[Instance] | None = None
        self._is_stuck = False

    def interrupt(self, cause: Any = None) -> Any:
        """``yield child.interrupt(cause)`` raises ``eg.Interrupt`` where the child is waiting."""
        raise Misuse("an interrupt needs yield, in a process: yield child.interrupt(cause).")

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    @property
    def _is_done(self) -> bool:
        return not self.is_alive

    @property
    def _is_blocked(self) -> bool:
        return self._place in self._blocking

    def _watch(self, waiter: "Instance") -> None:
        if self._waiters is None:
            self._waiters = []
        self._waiters.append(waiter)

    def _unwatch(self, waiter: "Instance") -> None:
        if self._waiters is not None and waiter in self._waiters:
            self._waiters.remove(waiter)


OWN_FIELDS = frozenset((*dir(Instance), *vars(Instance(0)), "_result", "_cause", "_site"))


def new(cls: type[Instance], s: State) -> Instance:
    """The n-th instance of a process takes the n-th number of a stream as the key to its own."""
    return cls(s.random._new_key(cls._stream) if cls._stream else 0)


class Timer:
    """A timeout that one instance awaits beside something else, or that it held as a value."""

    def __init__(self, delay: float, waiter: Instance) -> None:
        self._delay, self._waiter, self._is_done = delay, waiter, False

    def _watch(self, waiter: Instance) -> None:
        return None

    def _unwatch(self, waiter: Instance) -> None:
        return None

    def __repr__(self) -> str:
        return f"<timeout of {self._delay}>"


def duration(delay: Any) -> Any:
    """The engine would check it too, but could not point at the line."""
    if not value_of(delay) >= 0:
        raise Misuse("the timeout is {}, but must be a number, zero or more.", value_of(delay))
    return delay


def timeout_from_now(s: State, delay: float) -> Timeout:
    return Timeout(duration(delay), s.now)


def awaited(s: State, waiter: Instance, given: object) -> Any:
    """What to watch, for a value after ``yield`` that the cutter could not tell by sight."""
    if isinstance(given, Timeout):
        if given._since is None:
            return Timer(duration(given._delay), waiter)
        left = given._delay - (s.now - given._since)
        return Timer(left if value_of(left) >= 0 else 0.0, waiter)
    if not isinstance(given, Awaitable):
        raise Misuse(
            "{!r} cannot be waited for. Yield eg.timeout(t), a request, or a process that has been "
            "started. Run a helper generator by yield from.",
            given,
        )
    return given


def pending_timer(watched: object) -> Timer | None:
    if isinstance(watched, Timer):
        return None if watched._is_done else watched
    return None


def outcome(watched: Any) -> Any:
    """What ``yield`` gives: a child's result, or the turn that was awaited."""
    if isinstance(watched, Instance):
        return watched._result
    return None if isinstance(watched, Timer) else watched


def interruptible(child: object, interrupter: Instance) -> Instance:
    if not isinstance(child, Instance):
        raise Misuse("{!r} cannot be interrupted. Keep what yield process.start() gives.", child)
    if child is interrupter:
        raise Misuse("a process cannot interrupt itself.")
    if not child.is_alive:
        raise Misuse("{!r} has ended, so cannot be interrupted. Test child.is_alive first.", child)
    return child


def assigned(instance: Instance, field: str, value: Any) -> Any:
    """The operator ``:=``, for a variable that is kept on the instance."""
    setattr(instance, field, value)
    return value
