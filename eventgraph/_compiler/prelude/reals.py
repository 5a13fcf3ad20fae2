"""The functions of ``math`` that C lacks, or that a formula gets wrong in the last digit or at
infinity."""

import functools
import math
import operator
from collections.abc import Iterable
from typing import Any

from ..._numbers.number import MATH, lifted
from ..._numbers.straight_line import straight_line
from .numbers import compensated, lost_in_product, lost_in_sum, refined, value_of
from .primitives import (
    NUMPY,
    REAL,
    WHOLE,
    give_up,
    is_number,
    kind_of,
    refuse,
    stands_for,
    types_of,
)

# Outside these, the halves of a square would be too small or too large for a float.
LEAST_NORM, GREATEST_NORM = 1e-140, 1e140
GREATEST_EXPONENT = 1023  # of a power of two that a float holds

_hypot, _nextafter = (straight_line(lifted(f)) for f in (math.hypot, math.nextafter))
_modf, _frexp, _ulp, _isclose = (
    straight_line(functools.partial(MATH[name])) for name in ("modf", "frexp", "ulp", "isclose")
)


def as_float(x: Any) -> float:
    """``float`` would also read text."""
    if isinstance(x, str):
        raise TypeError
    return float(x)


@stands_for(math.prod)
def prod(iterable: Iterable[Any], /, *, start: Any = 1) -> Any:
    for item in iterable:
        start = start * item
    return start


@stands_for(math.fsum)
def fsum(iterable: Iterable[Any], /) -> Any:
    """Shewchuk's: the sum so far is held exactly, as partial sums whose digits do not overlap."""
    partials: list[float] = []
    rough, infinities, has_nan = 0.0, 0.0, False
    for item in iterable:
        rough, term = rough + as_float(item), value_of(as_float(item))
        if math.isfinite(term):
            _add_exactly(partials, term)
        elif math.isinf(term):
            infinities += term
        else:
            has_nan = True
    if math.isnan(infinities):
        raise ValueError
    return refined(rough, math.nan if has_nan else infinities or _rounded(partials))


def _add_exactly(partials: list[float], term: float) -> None:
    kept = 0
    for partial in partials:
        term, lost = term + partial, lost_in_sum(term, partial)
        if lost:
            partials[kept] = lost
            kept += 1
    if not math.isfinite(term):
        give_up("a sum overflowed")
    while len(partials) > kept:
        partials.pop()
    if term:
        partials.append(term)


def _rounded(partials: list[float]) -> float:
    total, lost = 0.0, 0.0
    while partials and not lost:
        partial = partials.pop()
        total, lost = total + partial, lost_in_sum(total, partial)
    # What was lost may be a tie, which the next partial breaks.
    is_past_tie = partials and (lost < 0) == (partials[-1] < 0)
    return total + 2 * lost if is_past_tie and (total + 2 * lost) - total == 2 * lost else total


def sumprod(p: Iterable[Any], q: Iterable[Any], /) -> Any:
    """CPython adds up the leading products of integers exactly, and then those that have a float in
    triple precision. From the first product that is neither, it adds plainly."""
    total, stage = 0, WHOLE
    high, low, tiny = 0.0, 0.0, 0.0
    for a, b in zip(p, q, strict=True):
        kind = max(kind_of(a), kind_of(b)) if is_number(a) and is_number(b) else NUMPY
        product = a * b
        if float in types_of(product) and stage <= kind == REAL and _fits(high, product):
            x, y = float(value_of(a)), float(value_of(b))
            error = lost_in_product(x, y)
            error = error if math.isfinite(error) else 0.0
            carry, middle = lost_in_sum(value_of(high), x * y), low + error
            tiny = tiny + lost_in_sum(low, error) + lost_in_sum(middle, carry)
            high, low, stage = high + product, middle + carry, REAL
        else:
            if stage == REAL:
                total = total + _of_three(high, low, tiny)
            total, stage = total + product, WHOLE if stage == kind == WHOLE else NUMPY
    return total + _of_three(high, low, tiny) if stage == REAL else total


def _fits(high: Any, product: Any) -> bool:
    return math.isfinite(value_of(high) + value_of(product))


def _of_three(high: Any, low: float, tiny: float) -> Any:
    return refined(high, tiny + lost_in_sum(low, value_of(high)) + (low + value_of(high)))


def fma(x: Any, y: Any, z: Any, /) -> Any:
    x, y, z = map(as_float, (x, y, z))
    lost = lost_in_product(value_of(x), value_of(y))
    if not math.isfinite(lost + value_of(z)):
        give_up("fma was given a number that is very large, or NaN")
    return fsum((x * y, lost, z))


for _function in (sumprod, fma):
    if hasattr(math, _function.__name__):
        stands_for(getattr(math, _function.__name__))(_function)


@stands_for(math.hypot)
def hypot(*coordinates: Any) -> Any:
    return _norm(coordinates)


@stands_for(math.dist)
def dist(p: Iterable[Any], q: Iterable[Any], /) -> Any:
    return _norm([as_float(a) - as_float(b) for a, b in zip(p, q, strict=True)])


def _norm(sides: Any) -> Any:
    """One step of Newton's method, on exact squares, mends the rounding as CPython does."""
    rough, squares, lost = 0.0, 0.0, 0.0
    for item in sides:
        side = value_of(as_float(item))
        rough = _hypot(rough, as_float(item)) if value_of(rough) else abs(as_float(item))
        squares, lost = compensated(squares, lost + lost_in_product(side, side), side * side)
    root = value_of(rough)
    if not LEAST_NORM < root < GREATEST_NORM:
        return rough
    excess = (squares - root * root) + (lost - lost_in_product(root, root))
    return refined(rough, root + excess / (2 * root))


@stands_for(math.modf)
def modf(x: Any, /) -> tuple[Any, Any]:
    x = as_float(x)
    if math.isinf(x):
        return math.copysign(0.0, x), x
    fraction, whole = _modf(x)
    return fraction, refined(whole, math.copysign(value_of(whole), value_of(x)))


@stands_for(math.frexp)
def frexp(x: Any, /) -> tuple[Any, int]:
    return _frexp(as_float(x)) if math.isfinite(x) else (as_float(x), 0)


@stands_for(math.ulp)
def ulp(x: Any, /) -> Any:
    return max(_ulp(as_float(x)), math.ulp(0.0)) if math.isfinite(x) else abs(as_float(x))


@stands_for(math.ldexp)
def ldexp(x: Any, i: int, /) -> Any:
    if abs(operator.index(i)) > GREATEST_EXPONENT:
        give_up("ldexp was given a very large exponent")
    scaled = as_float(x) * 2.0**i
    if math.isinf(scaled) and math.isfinite(x):
        raise OverflowError
    return scaled


@stands_for(math.nextafter)
def nextafter(x: Any, y: Any, /, *, steps: int | None = None) -> Any:
    if steps is not None:
        refuse("gives nextafter a number of steps", "call it in a loop")
    return _nextafter(as_float(x), as_float(y))


@stands_for(math.isclose)
def isclose(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> bool:
    if rel_tol < 0 or abs_tol < 0:
        raise ValueError
    return bool(_isclose(as_float(a), as_float(b), rel_tol=rel_tol, abs_tol=abs_tol))
