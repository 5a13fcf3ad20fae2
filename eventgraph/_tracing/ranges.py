"""``range(n)`` where n varies, as for a batch of arrivals. The loop is unrolled, up to a limit."""

from collections.abc import Iterator
from typing import Any

from .._numbers.dual import Dual
from .._numbers.number import holds
from .paths import DeadEnd, parameters_behind
from .symbols import Symbol

LONGEST = 40


class _Range:
    def __init__(self, stop: Symbol) -> None:
        holds(stop % 1 == 0)
        self._stop = stop

    def __bool__(self) -> bool:
        return bool(self._stop > 0)

    def __iter__(self) -> Iterator[int]:
        for index in range(LONGEST + 1):
            if self._stop <= index:
                return
            yield index
        raise DeadEnd  # if a run ever gets this far, the Python executor takes over


def traced_range(*bounds: Any) -> Any:
    stop, *others = (x.as_count() if isinstance(x, Dual) else x for x in bounds)
    varies = isinstance(stop, Symbol) and not others and not parameters_behind(stop)
    return _Range(stop) if varies else range(stop, *others)
