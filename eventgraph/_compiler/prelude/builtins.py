"""Built-in functions, and the small ones of ``operator`` and ``functools``."""

import enum
import functools
import math
import operator
import sys
from collections.abc import Callable, Iterable
from typing import Any

from ..._bytecode import forms
from ..._numbers.number import larger, smaller
from ..._numbers.straight_line import straight_line
from .integers import modular_power
from .numbers import compensated
from .primitives import (
    NUMPY,
    REAL,
    WHOLE,
    each_of,
    is_entity,
    is_number,
    kind_of,
    refuse,
    stands_for,
    types_of,
)
from .sequences import Key

COMPENSATES_SUMS = sys.version_info >= (3, 12)
COMPENSATES_WHOLES = sys.version_info >= (3, 14)  # for integers that are added to a float


class _Missing:
    """Stands for an argument that was not given."""


def _extreme(given: tuple[Any, ...], key: Key, default: Any, beats: Any, of_two: Any) -> Any:
    if len(given) > 1 and default is not _Missing:
        raise TypeError
    if key is None and len(given) == 2 and is_number(given[0]) and is_number(given[1]):
        return of_two(given[0], given[1])
    items = iter(given[0] if len(given) == 1 else given)
    for best in items:
        if key is None:
            for item in items:
                best = item if beats(item, best) else best
            return best
        best_rank = key(best)
        for item in items:
            rank = key(item)
            if beats(rank, best_rank):
                best, best_rank = item, rank
        return best
    if default is _Missing:
        raise ValueError
    return default


@stands_for(max)
def max_(*given: Any, key: Key = None, default: Any = _Missing) -> Any:
    return _extreme(given, key, default, operator.gt, larger)


@stands_for(min)
def min_(*given: Any, key: Key = None, default: Any = _Missing) -> Any:
    return _extreme(given, key, default, operator.lt, smaller)


@stands_for(sum)
def sum_(iterable: Iterable[Any], /, start: Any = 0) -> Any:
    """CPython makes up for rounding only while the total is one of its own floats."""
    if not (COMPENSATES_SUMS and is_number(start)) or types_of(start) == (bool,):
        for item in iterable:
            start = start + item
        return start
    lost, stage = 0.0, kind_of(start)
    for item in iterable:
        kind = kind_of(item) if is_number(item) else NUMPY
        is_made_up = kind == REAL or (COMPENSATES_WHOLES and kind == WHOLE)
        if is_made_up and _may_be_float(start) and stage == REAL:
            start, lost = compensated(start, lost, item)
        elif kind == NUMPY:
            start, lost, stage = _made_up(start, lost) + item, 0.0, NUMPY
        else:
            start, stage = start + item, max(stage, kind)
    return _made_up(start, lost)


def _made_up(total: Any, lost: float) -> Any:
    return total + lost if _may_be_float(total) and lost != 0 and math.isfinite(lost) else total


def _may_be_float(x: Any) -> bool:
    """Python's own, and not NumPy's."""
    return is_number(x) and float in types_of(x)


@stands_for(any)
def any_(iterable: Iterable[Any], /) -> bool:
    for item in iterable:  # noqa: SIM110
        if item:
            return True
    return False


@stands_for(all)
def all_(iterable: Iterable[Any], /) -> bool:
    for item in iterable:  # noqa: SIM110
        if not item:
            return False
    return True


@stands_for(divmod)
def divmod_(a: Any, b: Any, /) -> tuple[Any, Any]:
    return a.__divmod__(b) if is_entity(a) else (a // b, a % b)


@stands_for(pow)
def pow_(base: Any, exp: Any, mod: Any = None) -> Any:
    if mod is not None:
        return modular_power(base, exp, mod)
    return base**exp


@stands_for(str)
def str_(value: object = "") -> str:
    return forms.formatted(value, str, "")


@stands_for(repr)
def repr_(value: object, /) -> str:
    return forms.formatted(value, repr, "")


@stands_for(format)
def format_(value: object, specification: str = "", /) -> str:
    return forms.formatted(value, None, specification)


def member_with_value(cls: Any, value: Any) -> Any:
    for member in cls:
        if member is value or member.value == value:
            return member
    if _makes_members(cls):
        refuse(f"calls {cls.__name__}, which has a _missing_", "look the member up in a dict")
    raise ValueError


@straight_line
def _makes_members(cls: enum.EnumType) -> bool:
    return any("_missing_" in vars(base) for base in cls.__mro__ if base is not enum.Enum)


@stands_for(functools.reduce)
def reduce(function: Callable[[Any, Any], Any], iterable: Any, initial: Any = _Missing, /) -> Any:
    items = iter(iterable)
    for total in items if initial is _Missing else (initial,):
        for item in items:
            total = function(total, item)
        return total
    raise TypeError


@stands_for(operator.itemgetter)
def itemgetter(*keys: Any) -> Any:
    return functools.partial(_gather, operator.getitem, keys)


@stands_for(operator.attrgetter)
def attrgetter(*names: str) -> Any:
    return functools.partial(_gather, _dotted, names)


def _gather(get: Callable[[Any, Any], Any], keys: tuple[Any, ...], owner: Any) -> Any:
    return get(owner, keys[0]) if len(keys) == 1 else each_of(functools.partial(get, owner), keys)


def _dotted(owner: Any, path: str) -> Any:
    name, _, rest = path.partition(".")
    return _dotted(getattr(owner, name), rest) if rest else getattr(owner, name)


@stands_for(operator.methodcaller)
def methodcaller(name: str, /, *arguments: Any, **keywords: Any) -> Any:
    return lambda owner: getattr(owner, name)(*arguments, **keywords)
