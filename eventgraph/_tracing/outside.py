"""Stand-ins for the lists, arrays and dicts that model functions read from outside the state.

They behave as the originals do, but take a symbol for an index, and refuse to be changed.
"""

import operator
from collections import deque
from collections.abc import Callable
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any, NoReturn, Protocol, TypeVar

import numpy as np
from sortedcontainers import SortedList

from .._model.bytecode import MUTATORS
from .._model.lifting import Lifter
from .._model.reach import settings_in
from .._numbers.dual import Dual
from .._numbers.number import Number
from .ranges import traced_range
from .symbols import Symbol, Untraceable


class Tables(Protocol):
    def table(self, values: Any) -> Any:
        """A view of ``values`` in the constants."""


tables: ContextVar[Tables] = ContextVar("tables")
_is_rewriting_to_trace = ContextVar("is_rewriting_to_trace", default=False)
T = TypeVar("T")


def is_numeric(values: Any) -> bool:
    try:
        return len(values) > 0 and np.asarray(values).dtype.kind in "biuf"
    except ValueError:  # ragged
        return False


def _fits_a_table(values: Any) -> bool:
    """A table's rows read as lists, so they cannot stand for tuples, nor arrays within a list."""
    rows = () if isinstance(values, np.ndarray) else values
    return is_numeric(values) and all(
        _fits_a_table(row) if isinstance(row, list) else np.isscalar(row) for row in rows
    )


def item_of(values: Any, index: Any) -> Any:
    """``values[index]``, for a plain sequence and a symbol."""
    if _fits_a_table(values):
        return tables.get().table(values)[index]
    for position, value in enumerate(values):
        if (index == position) | (index == position - len(values)):
            return value
    raise IndexError


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise Untraceable("changes a container that is outside the state")


def _plain(index: Any) -> Any:
    return index.as_count() if isinstance(index, Dual) else index


class _List(list[Any]):
    def __getitem__(self, index: Any) -> Any:
        index = _plain(index)
        return (
            item_of(list(self), index) if isinstance(index, Symbol) else super().__getitem__(index)
        )


class _Line(_List):
    """A deque or a sorted list."""

    def __init__(self, original: Any) -> None:
        super().__init__(original)
        self._original = original

    def copy(self) -> Any:
        return self._original.copy()


class _Set(set[Any]):
    __iand__ = __isub__ = __ixor__ = _refuse
    difference_update = intersection_update = symmetric_difference_update = _refuse


class _Tuple(tuple[Any, ...]):
    def __getitem__(self, index: Any) -> Any:
        index = _plain(index)
        return (
            item_of(list(self), index) if isinstance(index, Symbol) else super().__getitem__(index)
        )


class _Array(np.ndarray[Any, Any]):
    def __getitem__(self, index: Any) -> Any:
        indices = index if isinstance(index, tuple) else (index,)
        if any(isinstance(_plain(i), Symbol) for i in indices):
            return tables.get().table(np.asarray(self))[index]
        return np.asarray(self)[index]

    def copy(self, *arguments: Any, **options: Any) -> Any:
        return np.asarray(self).copy(*arguments, **options)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        return np.asarray(self).astype(*arguments, **options)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


class _Dict(dict[Any, Any]):
    def _key(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if not any(isinstance(part, Number) for part in parts):
            return key
        return next((known for known in self if operator.eq(key, known)), _refuse)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._key(key))

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(self._key(key))

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(self._key(key), default)


class _Settings(SimpleNamespace):
    __setattr__ = __delattr__ = _refuse


for _frozen in (_List, _Dict, _Set):
    for _name in (*MUTATORS, "__setitem__", "__delitem__", "__iadd__", "__imul__", "__ior__"):
        if hasattr(_frozen, _name):
            setattr(_frozen, _name, _refuse)


def freezing_lifter() -> Lifter:
    """Lifts functions that have no effects outside the state."""

    def freeze(value: Any) -> Any:
        if value is range:
            return traced_range
        if type(value) in (list, tuple):
            items = value if is_numeric(value) and np.ndim(value) == 1 else map(lifter, value)
            return _List(items) if isinstance(value, list) else _Tuple(items)
        if type(value) is dict:
            return _Dict({key: lifter(item) for key, item in value.items()})
        if type(value) is np.ndarray and value.dtype.kind in "biuf":
            array = value.view(_Array)
            array.flags.writeable = False
            return array
        if isinstance(value, tuple) and hasattr(value, "_make"):
            return value._make(map(lifter, value))
        if type(value) is set:
            return _Set(value)
        if isinstance(value, deque | SortedList):
            return _Line(value)
        if (settings := settings_in(value)) is not None:
            return _Settings(**{name: lifter(item) for name, item in settings.items()})
        return value

    lifter = Lifter(freeze)
    return lifter


def lifter_for_rewrite() -> Lifter:
    """Only a rewrite that is about to be traced is kept from the real containers."""
    return freezing_lifter() if _is_rewriting_to_trace.get() else Lifter()


def frozen_rewrite(remake: Callable[[], T]) -> T:
    token = _is_rewriting_to_trace.set(True)
    try:
        return remake()
    finally:
        _is_rewriting_to_trace.reset(token)
