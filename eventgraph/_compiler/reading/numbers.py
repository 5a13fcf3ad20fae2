"""Conversions, ``math``, NumPy's functions of single numbers, and hashes."""

import enum
import math
import operator
from functools import partial
from typing import Any

import numpy as np

from ..._numbers.dual import Dual, lane_of, value_of, with_lane
from ..._numbers.number import MATH, UFUNCS, Function
from ..obstacles import Unsupported
from ..prelude import primitives
from ..prelude.text import Text
from ..runtime import hashing
from ..types.symbols import (
    FLOAT,
    INT,
    WHOLE_TYPES,
    Symbol,
    Types,
    kind_of,
    kinds_in,
    machine_type,
    result_types,
    types_of,
)
from ..types.values import Reference, Value, is_constant, is_number
from .effects import unseen_use
from .interpreter import Interpreter, intrinsic
from .objects import identity_of
from .protocols import (
    as_number,
    is_opaque,
    is_plain,
    member_of,
    natively,
    python_types,
    special_method,
)


def typed(reader: Interpreter, number: Value, types: Types) -> Value:
    """The number with other types. A dual loses its tangent only if it is made whole."""
    if isinstance(number, Dual) and machine_type(types) is float:
        is_already = python_types(number) == types
        return number if is_already else Dual(typed(reader, number.value, types), number.tangent)
    if isinstance(number, Dual):
        number = number != 0 if machine_type(types) is bool else math.trunc(number)
    if isinstance(number, Symbol) or len(types) > 1:
        return reader.routine.cast(number, types)
    return natively(reader, *types, number)


def _refusal(reader: Interpreter, *values: Value) -> Exception:
    opaque = [value for value in values if is_opaque(reader, value)]
    return unseen_use(reader, opaque[0]) if opaque else reader.throw(TypeError)


def _convert(cls: type, reader: Interpreter, *arguments: Value) -> Value:
    if all(map(is_plain, arguments)):
        return natively(reader, cls, *arguments)
    value, *others = arguments
    if isinstance(value, Text):
        raise Unsupported("reads a number from changing text", "keep the number")
    if is_number(as_number(value)) and not others:
        return typed(reader, as_number(value), frozenset({cls}))
    name = "__float__" if issubclass(cls, float) else "__bool__" if cls is np.bool_ else "__int__"
    if not others and (method := special_method(reader, value, name)):
        return reader.call(cls, reader.call(method))
    raise _refusal(reader, *arguments)


for _cls in (float, int, np.float64, np.int64, np.bool_):
    intrinsic(_cls)(partial(_convert, _cls))


@intrinsic(operator.index)
def index(reader: Interpreter, value: Value) -> Value:
    value = natively(reader, value.as_count) if isinstance(value, Dual) else as_number(value)
    if is_plain(value):
        return natively(reader, operator.index, value)
    if not isinstance(value, Symbol):
        if method := special_method(reader, value, "__index__"):
            return reader.call(method)
        raise _refusal(reader, value)
    if not value.types & (WHOLE_TYPES - {np.bool_}):
        raise reader.throw(TypeError)
    whole = reader.routine.cast(value, INT)
    if machine_type(value.types) is float:
        reader.routine.require(whole == value)
    return whole


def _of_numbers(real: Function, function: Function, reader: Interpreter, *given: Value) -> Value:
    if all(map(is_plain, given)):
        return natively(reader, real, *given)
    numbers = list(map(as_number, given))
    if all(map(is_number, numbers)):
        return natively(reader, function, *numbers)
    if method := special_method(reader, given[0], f"__{real.__name__}__"):
        return reader.call(method, *given[1:])
    raise _refusal(reader, *given)


for _name, _function in MATH.items():
    if not primitives.has_stand_in(getattr(math, _name)):
        intrinsic(getattr(math, _name))(partial(_of_numbers, getattr(math, _name), _function))


@intrinsic(round)
def _round(reader: Interpreter, number: Value, ndigits: Value = None) -> Value:
    digits = () if ndigits is None else (reader.call(operator.index, ndigits),)
    if is_number(number) and not is_constant(digits) and is_constant(number):
        number = reader.routine.cast(number, types_of(number))
    return _of_numbers(round, round, reader, number, *digits)


@intrinsic(primitives.ufunc_of_numbers)
def _ufunc_of_numbers(reader: Interpreter, ufunc: np.ufunc, *given: Value) -> Value:
    numbers = list(map(as_number, given))
    if not all(map(is_number, numbers)):
        raise _refusal(reader, *given)
    is_numpys_own = getattr(np, ufunc.__name__, None) is ufunc
    if is_numpys_own and all(map(is_plain, numbers)):
        return natively(reader, ufunc, *numbers)
    if not is_numpys_own or ufunc.__name__ not in UFUNCS:
        raise unseen_use(reader, ufunc)
    types = natively(reader, result_types, ufunc, tuple(map(python_types, numbers)))
    numbers = [typed(reader, x, _as_numpy(python_types(x))) for x in numbers]
    numbers = [x if isinstance(x, Dual) else reader.routine.cast(x, types_of(x)) for x in numbers]
    reader.routine.is_numpy = True
    try:
        return typed(reader, natively(reader, UFUNCS[ufunc.__name__], *numbers), types)
    finally:
        reader.routine.is_numpy = False


def _as_numpy(types: Types) -> Types:
    return frozenset(np.dtype(cls).type for cls in types)


@intrinsic(primitives.types_of)
def _types_of(reader: Interpreter, value: Value) -> tuple[type, ...]:
    return tuple(sorted(python_types(value), key=str))


class KindsNeeded(BaseException):
    """A result depends on which kind a number has in the run, so the model must be read afresh."""


@intrinsic(primitives.kind_of)
def _kind_of(reader: Interpreter, number: Value) -> Value:
    if reader.memory.could_track_kinds and len(kinds_in(python_types(number))) > 1:
        raise KindsNeeded
    return kind_of(value_of(number))


@intrinsic(primitives.with_types)
def _with_types(reader: Interpreter, number: Value, types: tuple[type, ...]) -> Value:
    if not is_number(as_number(number)):
        raise reader.give_up("something other than a number was put among numbers")
    return typed(reader, as_number(number), frozenset(types))


@intrinsic(lane_of)
def _lane_of(reader: Interpreter, tangent: Value, lane: Value) -> Value:
    return reader.routine.emit("lane", tangent, lane, types=FLOAT)


@intrinsic(with_lane)
def _with_lane(reader: Interpreter, tangent: Value, lane: Value, value: Value) -> Value:
    if reader.memory.lanes == 1:
        return value
    return reader.routine.emit("with_lane", tangent, lane, value, types=reader.memory.tangent)


@intrinsic(hash)
def _hash(reader: Interpreter, value: Value) -> Value:
    """The same as CPython's, so that tables made there can be searched here, and sets keep their
    order."""
    if is_plain(value):
        return natively(reader, hash, value)
    if is_number(value):
        return _hash_of_number(reader, value_of(value))
    if method := special_method(reader, value, "__hash__"):
        return reader.call(method)
    if is_opaque(reader, value):
        raise unseen_use(reader, value)
    if not _is_hashable(reader, value):
        raise reader.throw(TypeError)
    if isinstance(value, Reference):
        return identity_of(reader, value)
    if not is_constant(value):
        raise Unsupported(f"uses a {type(value).__name__} as a key", "use a number or a name")
    return hash(value)


def _hash_of_number(reader: Interpreter, number: Any) -> Value:
    if not isinstance(number, Symbol):
        return hash(number)
    if machine_type(number.types) is not float:
        return reader.routine.emit(hashing.hash_of_int, number, types=INT)
    reader.routine.require(number == number)  # a NaN's depends on its address
    return reader.routine.emit(hashing.hash_of_float, reader.routine.cast(number, FLOAT), types=INT)


@intrinsic(primitives.is_hashable)
def _is_hashable(reader: Interpreter, value: Value) -> bool:
    """Not counting what a tuple holds."""
    cls = value.layout.cls if isinstance(value, Reference) else type(value)
    return isinstance(value, enum.Enum) or member_of(reader, cls, "__hash__") is not None


def _call_kernel(function: Function, reader: Interpreter, *numbers: Value) -> Symbol:
    return reader.routine.emit(function, *numbers, types=INT)


for _function in (
    hashing.with_lane,
    hashing.finished,
    hashing.perturbed,
    hashing.shuffled,
    hashing.dispersed,
):
    intrinsic(_function)(partial(_call_kernel, _function))
