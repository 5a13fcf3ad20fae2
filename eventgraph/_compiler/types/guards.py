"""All that a reading took from outside the graph, so that it is never reused once that changes."""

import builtins
import operator
import sys
from collections import deque
from collections.abc import Callable, Hashable
from types import (
    BuiltinMethodType,
    CellType,
    FunctionType,
    GenericAlias,
    MemberDescriptorType,
    MethodType,
    UnionType,
)
from typing import Any

import numpy as np
from sortedcontainers import SortedList

from ..._bytecode.instructions import UNSET
from .origins import is_entity_class, package_of

Probe = Callable[..., Any]


class Guards:
    def __init__(self) -> None:
        self._seen: dict[Hashable, tuple[Probe, tuple[Any, ...], Any]] = {}

    def read(self, probe: Probe, *arguments: Any) -> Any:
        key = probe, *[x if type(x) is str else id(x) for x in arguments]
        if key not in self._seen:
            self._seen[key] = probe, arguments, probe(*arguments)
        return self._seen[key][2]

    def watch_whole(self, value: object) -> None:
        """Guard an object and everything in it."""
        for inner in objects_in(value):
            self.read(contents, inner)

    def size(self) -> int:
        """About how many bytes of data they watch."""
        return sum(_size_of(value) for _, _, value in self._seen.values())

    def hold(self) -> bool:
        return all(_is_same(probe(*given), value) for probe, given, value in self._seen.values())


_ATOMS = (int, float, str, bytes, type(None))


def _size_of(snapshot: Any) -> int:
    inner = sum(map(_size_of, snapshot)) if type(snapshot) is tuple else 0
    return inner + (sys.getsizeof(snapshot) if type(snapshot) in (tuple, *_ATOMS) else 0)


def _is_same(a: Any, b: Any) -> bool:
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, MethodType | BuiltinMethodType | range | frozenset | GenericAlias | UnionType):
        return bool(a == b)  # these are made afresh whenever they are asked for
    if type(a) is tuple:
        return len(a) == len(b) and (all(map(operator.is_, a, b)) or all(map(_is_same, a, b)))
    return repr(a) == repr(b) if type(a) is float else isinstance(a, _ATOMS) and a == b


def outcome(function: Callable[..., Any], names: tuple[str, ...], *given: Any) -> object:
    """Of a call, whose last arguments have these names."""
    count = len(given) - len(names)
    try:
        result = function(*given[:count], **dict(zip(names, given[count:], strict=True)))
    except Exception as error:
        return type(error)
    return tuple(result) if type(result) is list else result


def global_value(function: FunctionType, name: str) -> object:
    return function.__globals__.get(name, vars(builtins).get(name, UNSET))


def cell_value(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return UNSET


def definition(function: FunctionType) -> tuple[Any, ...]:
    keywords = tuple((function.__kwdefaults__ or {}).items())
    return function.__code__, function.__defaults__ or (), keywords


def class_attribute(cls: type, name: str) -> object:
    return next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), UNSET)


def own_attribute(owner: object, name: str) -> object:
    """One that is in its ``__dict__`` or its ``__slots__``."""
    if isinstance(class_attribute(type(owner), name), MemberDescriptorType):
        return getattr(owner, name, UNSET)
    return getattr(owner, "__dict__", {}).get(name, UNSET)


def attributes(owner: object) -> dict[Hashable, object]:
    members = (x for base in type(owner).__mro__ for x in vars(base).items())
    slots = [name for name, member in members if isinstance(member, MemberDescriptorType)]
    found = {name: getattr(owner, name) for name in slots if hasattr(owner, name)}
    return {**found, **getattr(owner, "__dict__", {})}


def contents(value: Any) -> tuple[Any, ...]:
    """A snapshot of what an object holds, without what that holds in turn."""
    if isinstance(value, np.ndarray):
        data = (np.ndarray.tobytes(value), np.asarray(getattr(value, "mask", False)).tobytes())
        items = tuple(value.flat) if value.dtype == object else data
        return value.dtype.str, value.shape, value.flags.writeable, *items
    if package_of(type(value)) == "pandas" and hasattr(value, "ndim"):
        columns = [x for _, x in value.items()] if value.ndim == 2 else []
        parts = (*getattr(value, "axes", ()), *columns)
        own = () if columns else contents(value.to_numpy())[3:]
        return str(getattr(value, "dtype", "")), own, *map(contents, parts)
    if isinstance(value, dict):
        return getattr(value, "default_factory", None), *value, *value.values()
    if isinstance(value, list | tuple | set | frozenset | deque | SortedList):
        return tuple(value)
    if is_entity_class(type(value)) or package_of(type(value)) == "types":
        found = attributes(value)
        return type(value), *found, *found.values()
    return (repr(value),) if package_of(type(value)) == "itertools" else ()


def objects_in(value: object) -> list[object]:
    """Those that can be seen into, and all that they hold but for numbers and strings."""
    found: dict[int, object] = {}
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if not isinstance(value, _ATOMS) and id(value) not in found:
            found[id(value)] = value
            waiting += contents(value)
    return list(found.values())
