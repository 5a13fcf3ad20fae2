"""Helpers that exist only in compiled kernel code, where each is an instruction or none."""

from typing import TypeVar

T = TypeVar("T")

VECTOR = 8  # floats, in the widest registers there are


def tail(cells: list[T], start: int) -> list[T]:
    """``cells[start:]``, sharing its memory."""
    raise NotImplementedError


def bits(value: float) -> int:
    raise NotImplementedError


def fused(a: float, b: float, c: float) -> float:
    """``a * b + c``, rounded once."""
    raise NotImplementedError


def true_power(base: float, exponent: float) -> float:
    """Always C's ``pow``. LLVM may turn ``math.pow`` into something that is rounded otherwise."""
    raise NotImplementedError


def address_of(words: list[int]) -> int:
    raise NotImplementedError


def words_at(address: int) -> list[int]:
    raise NotImplementedError


def as_words(cells: list[float]) -> list[int]:
    """The same memory."""
    raise NotImplementedError


def as_reals(words: list[int]) -> list[float]:
    raise NotImplementedError


def from_bits(word: int) -> float:
    raise NotImplementedError


def either(condition: bool, yes: T, no: T) -> T:
    """A choice of numbers that is too hard to predict to be made by a branch."""
    raise NotImplementedError


def is_less(a: int, a_tie: int, b: int, b_tie: int) -> bool:
    """``(a, a_tie) < (b, b_tie)``, where the ties are not negative."""
    raise NotImplementedError


def polynomial(x: float, *coefficients: float) -> float:
    """The highest power's comes first."""
    raise NotImplementedError


def in_vectors(count: int) -> range:
    """For a loop that is to be vectorised. The count is a multiple of ``VECTOR``."""
    raise NotImplementedError


def unrolled(count: int) -> range:
    """For a loop that is to be written out. The count is a constant."""
    raise NotImplementedError


def rare(condition: bool) -> bool:
    """The condition, which seldom holds."""
    raise NotImplementedError


def on_stack(count: int) -> list[float]:
    """Cells that last until the function returns, and start with any values. The count is fixed."""
    raise NotImplementedError
