"""Python's data model, for the interpreter's values: their types, and their special methods."""

import enum
import functools
from collections.abc import Callable
from types import (
    BuiltinFunctionType,
    FunctionType,
    GeneratorType,
    GenericAlias,
    MethodType,
    ModuleType,
    UnionType,
)
from typing import Any

import numpy as np

from ..._bytecode.instructions import UNSET
from ..._numbers.dual import Dual
from ..._numbers.straight_line import is_straight_line
from ..obstacles import DeadEnd, Unsupported
from ..prelude.numbers import Real
from ..prelude.primitives import StandIn
from ..prelude.sequences import Range, TupleMethods
from ..types import guards
from ..types.origins import is_ours, is_users
from ..types.symbols import EXAMPLES, Symbol, Types
from ..types.values import Bound, Closure, Raised, Reference, Value, is_constant, is_number
from .frames import Generator
from .interpreter import Interpreter

_PLAIN = frozenset((*EXAMPLES, str, bytes, type(None), range, type(...), type(NotImplemented)))
_CHANGING = frozenset((Symbol, Dual, Reference))
_CODE = (type, FunctionType, BuiltinFunctionType, ModuleType, np.ufunc)
_DESCRIPTIONS = (np.dtype, GenericAlias, UnionType)


def is_plain(value: Value) -> bool:
    """Whether it is a constant that never changes, and on which Python runs no user's code."""
    if type(value) in _CHANGING:
        return False
    if type(value) in _PLAIN or isinstance(value, _CODE + _DESCRIPTIONS):
        return True
    if isinstance(value, tuple | frozenset):
        return not _has_special_methods(type(value)) and all(map(is_plain, value))
    if isinstance(value, slice):
        return is_plain((value.start, value.stop, value.step))
    return isinstance(value, enum.Enum) and not _has_special_methods(type(value))


def _has_special_methods(cls: type) -> bool:
    members = (x for base in cls.__mro__ if base not in _BASES for x in vars(base).items())
    return any(
        name.startswith("__") and name not in _HARMLESS and is_users_function(member)
        for name, member in members
    )


_BASES = (object, tuple, frozenset, int, float, str, enum.Enum)  # which have none of the user's
_HARMLESS = ("__init__", "__new__", "__repr__", "__str__", "__format__")


def is_users_function(member: object) -> bool:
    return isinstance(member, FunctionType) and is_users(member)


def is_opaque(reader: Interpreter, value: Value) -> bool:
    """Whether it is an object of which the compiler knows nothing."""
    is_known = isinstance(value, tuple | enum.Enum | slice) or is_plain(value) or is_number(value)
    return not (
        is_known or not is_constant(value) or is_ours(type(value)) or reader.memory.class_of(value)
    )


def as_number(value: Value) -> Value:
    """A member of an IntEnum counts as its number."""
    return value.value if isinstance(value, enum.Enum) and isinstance(value, int | float) else value


def python_types(value: Value) -> Types:
    if isinstance(value, Dual):
        return python_types(value.value)
    if isinstance(value, Symbol):
        return value.types
    cls = value.layout.cls if isinstance(value, Reference) else type(value)
    if issubclass(cls, StandIn):
        cls = cls._imitates or cls
    elif isinstance(value, Raised):
        cls = value.cls
    return frozenset({_IMITATED.get(cls, cls)})


_IMITATED: dict[type, type] = {Closure: FunctionType, Bound: FunctionType, Generator: GeneratorType}


def receiver(reader: Interpreter, value: Value) -> tuple[Value, type | None]:
    """The value as its methods take it, and the class that has them, if any does."""
    if isinstance(value, Reference):
        return value, value.layout.cls
    if isinstance(value, StandIn):
        return value, type(value)
    if isinstance(value, range):
        return Range(value.start, value.stop, value.step), Range
    if is_number(value):
        return value, Real
    cls = reader.memory.class_of(value)
    if cls is not None and issubclass(cls, StandIn):
        return reader.memory.reference_to(value, reader.routine), cls
    if cls is not None:
        reader.memory.guards.read(type, value)  # which can be assigned
    return value, TupleMethods if isinstance(value, tuple) else cls


_member_of_stand_in: Callable[[type, str], object] = functools.cache(guards.class_attribute)


def member_of(reader: Interpreter, cls: type, name: str) -> Any:
    if issubclass(cls, StandIn):
        return _member_of_stand_in(cls, name)
    return reader.memory.guards.read(guards.class_attribute, cls, name)


def special_method(reader: Interpreter, value: Value, name: str) -> Bound | None:
    if isinstance(value, tuple | enum.Enum) and type(value) is not tuple:
        member = member_of(reader, type(value), name)
        if is_users_function(member):
            return Bound(member, (value,))
    value, cls = receiver(reader, value)
    member = UNSET if cls is None else member_of(reader, cls, name)
    return Bound(member, (value,)) if isinstance(member, FunctionType) else None


def _may_read_users_data(function: Callable[..., Any], given: tuple[Value, ...]) -> bool:
    """A class, or a member of an Enum, is a constant. But what is kept on it may change."""
    if isinstance(function, MethodType) or is_straight_line(function):  # these may write code
        return False
    return any(map(_is_users_constant, given)) and all(map(is_plain, given))


def _is_users_constant(value: Value) -> bool:
    if type(value) in _PLAIN or type(value) in _CHANGING:
        return False
    if type(value) in (tuple, frozenset):
        return any(map(_is_users_constant, value))
    return is_users(value if isinstance(value, type | FunctionType) else type(value))


def natively(
    reader: Interpreter, function: Callable[..., Any], /, *arguments: Value, **keywords: Value
) -> Value:
    """Let Python itself make the call, on constants or on numbers of any kind."""
    given = (*arguments, *keywords.values())
    if _may_read_users_data(function, given):
        reader.memory.guards.read(guards.outcome, function, tuple(keywords), *given)
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)
    except (Unsupported, DeadEnd, RecursionError):
        raise
    except Exception as error:
        raise reader.throw(type(error)) from None
