"""What a process yields. The cutter knows these functions by sight, so most are never called."""

from collections.abc import Callable
from typing import Any, NoReturn

from .._errors import ModelError, SimulationError

# Processes wake at this priority. It is below that of ordinary events, so that a change of shift
# comes first, and so that a process passes a mark or a start without giving way to another. It is
# above -1, which hand-written graphs give to an event that is to come last.
WAKING = -0.5


class Interrupt(Exception):
    """Raised at the ``yield`` where a process waits, when it is interrupted or pre-empted."""

    def __init__(self, cause: Any = None) -> None:
        super().__init__(cause)

    @property
    def cause(self) -> Any:
        """What was given to ``interrupt``. After a pre-emption, it is the turn that was lost."""
        return self.args[0]


class Misuse(SimulationError):
    """A format and its values. They are joined only when shown, so that raising one compiles."""

    def __str__(self) -> str:
        return str(self.args[0].format(*self.args[1:]))


def uncaught(instance: object, where: str, cause: object) -> Misuse:
    return Misuse(
        "{!r} was interrupted at {}, with the cause {!r}, and nothing there catches it. Put that "
        "yield in a try, with except eg.Interrupt.",
        instance,
        where,
        cause,
    )


class Awaitable:
    """What can follow ``yield`` as a value: a timeout, a turn or another process."""

    def __or__(self, other: object) -> Any:
        raise Misuse("waits are joined by | or & only straight after yield, as in yield a | b.")

    __and__ = __or__


class Timeout(Awaitable):
    """``since`` is when it was made, or None if it runs from when it is yielded."""

    def __init__(self, delay: float, since: float | None) -> None:
        self._delay, self._since = delay, since


def timeout(delay: float) -> Any:
    """In a process, ``yield eg.timeout(t)`` waits for the time ``t``."""
    return Timeout(delay, None)


def wait_until(condition: Callable[..., object]) -> Any:
    """In a process, ``yield eg.wait_until(lambda: s.fuel >= need)`` waits until that holds.

    Those waiting are tried in the order in which they began, each on the state that the one before
    left. So the condition still holds on the line after the ``yield``.
    """
    _only_after_yield("eg.wait_until(...)")


def mark(name: str) -> Any:
    """In a process, ``yield eg.mark("home")`` is an event of that name, which takes no time.

    Measures, logs and edges at ``process["home"]`` may name the process's local variables.
    """
    _only_after_yield("eg.mark(...)")


def _only_after_yield(form: str) -> NoReturn:
    raise ModelError(
        f"{form} works only straight after yield, in a function declared with @g.process or in a "
        "helper that one runs by yield from."
    )
