"""The values that the interpreter works with.

A value is a number (a constant, a symbol, or a dual of those); a ``Reference`` to an object in the
model's memory; a tuple, a slice or a ``ByValue`` of other values; a ``Union``; or any other Python
object, which is then known when compiling.
"""

import enum
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import TYPE_CHECKING, Any, TypeAlias

from ..._numbers.dual import Dual, Tangent
from ..prelude.primitives import ByValue
from .symbols import EXAMPLES, Symbol

if TYPE_CHECKING:
    from .slots import Layout, Slot

Value: TypeAlias = Any

_NUMBERS = frozenset((*EXAMPLES, Symbol, Dual, Tangent))


class Marker(enum.Enum):
    UNKNOWN = enum.auto()  # comes of something unsupported; lets the search for obstacles go on
    FINISHED = enum.auto()  # the state of a generator that has returned
    BROKEN = enum.auto()  # of one that has raised, where the iterator that it stands for goes on


UNKNOWN, FINISHED, BROKEN = Marker


@dataclass(eq=False, slots=True)
class Union:
    """One of several values that have nothing in common. ``tag`` holds the key of which."""

    tag: Symbol
    options: dict[int, Value]


@dataclass(eq=False, slots=True)
class Reference:
    pointer: Symbol
    _layout: "Layout"

    @property
    def layout(self) -> "Layout":
        return self._layout.merged


@dataclass(eq=False)
class Local:
    """Something that can change, but that lives only while one model function runs."""

    slot: "Slot"


class Cell(Local):
    """A variable that an inner function shares."""


@dataclass(frozen=True, eq=False)
class FixedCell(ByValue):
    """A shared variable that is not assigned once it is shared, so can be copied."""

    contents: Value


@dataclass(frozen=True, eq=False)
class Closure(ByValue):
    """A function made while the model runs. It has the globals of ``maker``."""

    code: CodeType
    maker: FunctionType
    defaults: tuple[Value, ...] = ()
    kwdefaults: tuple[tuple[str, Value], ...] = ()
    closure: tuple[Value, ...] = ()

    @property
    def _kind(self) -> object:
        return self.code, self.maker


@dataclass(frozen=True, eq=False)
class Bound(ByValue):
    """A method with its object, or a function with some of its arguments."""

    function: Value
    arguments: tuple[Value, ...]
    keywords: tuple[tuple[str, Value], ...] = ()

    @property
    def _kind(self) -> object:
        return Bound, self.function if isinstance(self.function, FunctionType) else None


@dataclass(frozen=True, eq=False)
class Keywords(ByValue):
    """The keyword arguments of a call with ``**``, while they are gathered."""

    items: tuple[tuple[str, Value], ...]


@dataclass(frozen=True, eq=False)
class Raised(ByValue):
    """An exception. Only its class is kept."""

    cls: type[BaseException]

    @property
    def _kind(self) -> object:
        return Raised, self.cls


@dataclass(frozen=True, eq=False)
class Suspended(ByValue):
    """Where a generator will resume, with its live variables in order of name, and its stack."""

    start: int
    variables: tuple[Value, ...]
    stack: tuple[Value, ...]

    @property
    def _kind(self) -> object:
        return Suspended, self.start


def is_number(value: Value) -> bool:
    return type(value) in _NUMBERS or isinstance(value, Dual)


def parts_of(value: Value) -> tuple[Value, ...] | None:
    """What a value that is held by value is made of."""
    if isinstance(value, tuple):
        return tuple(value)
    if isinstance(value, ByValue):
        return tuple(vars(value).values())
    return (value.start, value.stop, value.step) if isinstance(value, slice) else None


def has_attributes(value: Value) -> bool:
    """Whether it is a tuple that is more than its items, and so cannot be taken apart."""
    return isinstance(value, tuple) and bool(getattr(value, "__dict__", None))


def with_parts(example: Value, parts: list[Value]) -> Value:
    if isinstance(example, tuple):
        return tuple.__new__(type(example), parts)
    return type(example)(*parts)


def is_constant(value: Value) -> bool:
    if isinstance(value, tuple | slice):
        return all(map(is_constant, parts_of(value) or ()))
    return not isinstance(value, Symbol | Dual | Reference | Union | Local | ByValue | Marker)


def locals_in(value: Value) -> list[Local]:
    if isinstance(value, Symbol | Reference | Dual):
        return []
    parts = value.options.values() if isinstance(value, Union) else parts_of(value) or ()
    return [value] if isinstance(value, Local) else [x for part in parts for x in locals_in(part)]
