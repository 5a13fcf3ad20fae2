"""The few helpers that kernel code may call. The translator has its own version of each."""

import time
from functools import cached_property
from typing import Any, TypeVar

T = TypeVar("T")

MASK = 2**64 - 1  # keeps Python's integers to the 64 bits that compiled ones have
IMPORTED_AT = time.time()  # kernel code that is edited later is not what this process runs


def rarely(function: T) -> T:
    """Marks a function that compiled code should keep out of its callers' way."""
    vars(function)["is_rare"] = True
    return function


def inline(function: T) -> T:
    """Marks a function that compiled code should copy into each of its callers."""
    vars(function)["is_inline"] = True
    return function


def allow_interruption() -> None:
    """Marks a place at which Ctrl-C can stop compiled code. A loop that may be long needs one."""


def grown(items: list[T], used: int, room: int) -> list[T]:
    """A longer array that starts with the first ``used`` items. The rest is unspecified."""
    return items[:used] + [items[0]] * (room - used)


def move(target: list[T], to: int, source: list[T], start: int, count: int) -> None:
    target[to : to + count] = source[start : start + count]


class Special:
    """A function of ``scipy.special``, imported on first use because SciPy loads slowly."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    @cached_property
    def _function(self) -> Any:
        from scipy.special import cython_special

        return getattr(cython_special, self.__name__)

    def __call__(self, *arguments: float) -> float:
        return float(self._function(*map(float, arguments)))
