"""Stand-ins for the lists and dicts that live in a traced model's memory."""

import math
import operator
from collections.abc import ItemsView, Iterator, KeysView, ValuesView
from typing import TYPE_CHECKING, Any

from .._numbers.dual import Dual
from .._numbers.number import Number, holds, select
from .paths import DeadEnd
from .shapes import Array
from .symbols import MayBe, Symbol, Untraceable, as_text

if TYPE_CHECKING:
    from .places import Place

MAX_UNROLLED = 2000


class View:
    """A container in memory."""

    _imitated: type

    def __init__(self, place: "Place") -> None:
        self._at = place
        self._born = len(place.paths.replaced)

    @property
    def _place(self) -> "Place":
        if self._at.path[0] in self._at.paths.replaced[self._born :]:
            raise Untraceable(f"uses a container after replacing it in s.{self._at.path[0]}")
        return self._at

    def is_at(self, place: "Place") -> bool:
        mine, theirs = self._place.path, place.path
        return len(mine) == len(theirs) and all(map(_is_same_key, mine, theirs))

    def _check_unrolling(self, count: int) -> None:
        if count > MAX_UNROLLED:
            raise Untraceable(f"loops over the {count:,} items of {self._at.path[0]}")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._imitated, name):
            raise AttributeError(f"{self._imitated.__name__!r} object has no attribute {name!r}")
        raise Untraceable(f"uses .{name} of {self._at.path[0]}")

    def __eq__(self, other: object) -> Any:
        raise Untraceable(f"compares the whole of {self._at.path[0]}")

    def __repr__(self) -> str:
        return as_text()


def _is_same_key(a: Any, b: Any) -> bool:
    if not (isinstance(a, Symbol) and isinstance(b, Symbol)):
        return not isinstance(a, Symbol) and not isinstance(b, Symbol) and bool(a == b)
    is_same_formula = callable(a.operation) and a.operation is b.operation
    return a is b or (is_same_formula and all(map(_is_same_key, a.arguments, b.arguments)))


def whole(index: Any) -> Any:
    index = index.as_count() if isinstance(index, Dual) else index
    if not isinstance(index, Symbol):
        return operator.index(index)
    if MayBe.INTEGER not in index.may_be:
        raise DeadEnd  # the Python executor words the error
    holds(index == math.floor(index))
    return index


def checked_index(index: Any, length: Any) -> Any:
    """An index as Python means it, counted from the front."""
    index = whole(index)
    index = select(index < 0, index + length, index)
    if not holds((index >= 0) & (index < length)):
        raise IndexError(index)
    return index


class ListView(View):
    """A list whose length has not been seen to change."""

    _imitated = list

    @property
    def _shape(self) -> Array:
        if not isinstance(self._place.slot.shape, Array):
            raise DeadEnd  # it has just become a line
        return self._place.slot.shape

    def _item(self, index: Any) -> "Place":
        index = checked_index(index, len(self))
        return self._place.inside(self._shape.item, index * self._shape.item.width, index)

    def __len__(self) -> int:
        return self._shape.length

    def __iter__(self) -> Iterator[Any]:
        self._check_unrolling(len(self))
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        return self._item(index).read()

    def __setitem__(self, index: Any, value: Any) -> None:
        if not isinstance(index, slice):
            return self._item(index).assign(value)
        chosen, values = range(len(self))[index], list(value)
        if len(chosen) != len(values):
            raise Untraceable(f"changes the length of {self._at.path[0]} through a slice")
        for i, x in zip(chosen, values, strict=True):
            self[i] = x

    def __getattr__(self, name: str) -> Any:
        if name in ("append", "pop", "remove", "insert", "clear", "extend"):
            return self._grow
        return super().__getattr__(name)

    def copy(self) -> list[Any]:
        return list(self)

    def index(self, value: Any) -> Any:
        position: Any = -1
        for i in reversed(range(len(self))):
            position = select(self[i] == value, i, position)
        if not holds(position >= 0):
            raise DeadEnd
        return position

    def count(self, value: Any) -> Any:
        return sum(item == value for item in self)

    def sort(self, **options: Any) -> None:
        self[:] = sorted(self, **options)

    def reverse(self) -> None:
        self[:] = self[::-1]

    def _grow(self, *_: Any) -> Any:
        self._place.check_writable()
        if isinstance(self._place.slot.shape, Array):
            self._place.slot.let_grow()
        raise DeadEnd

    __delitem__ = __iadd__ = _grow

    def __add__(self, other: Any) -> Any:
        return list(self) + (list(other) if isinstance(other, ListView) else other)

    def __radd__(self, other: Any) -> Any:
        return other + list(self)

    def __eq__(self, other: object) -> Any:
        return list(self) == (list(other) if isinstance(other, ListView) else other)


class DictView(View):
    """A dict whose keys never change."""

    _imitated = dict

    def _find(self, key: Any) -> "Place | None":
        return next((place for known, place in self._place.fields() if key == known), None)

    def __getitem__(self, key: Any) -> Any:
        place = self._find(key)
        if place is None:
            raise KeyError(key)
        return place.read()

    def __setitem__(self, key: Any, value: Any) -> None:
        place = self._find(key)
        if place is None:
            parts = key if isinstance(key, tuple) else (key,)
            if any(isinstance(part, Number) for part in parts) and len(self):
                raise KeyError(key)  # the Python executor takes over, if it ever happens
            raise Untraceable(f"adds keys to the dict {self._at.path[0]}")
        place.assign(value)

    def __contains__(self, key: Any) -> bool:
        return self._find(key) is not None

    def get(self, key: Any, default: Any = None) -> Any:
        place = self._find(key)
        return default if place is None else place.read()

    def keys(self) -> Any:
        return KeysView(self)

    def values(self) -> Any:
        return ValuesView(self)

    def items(self) -> Any:
        return ItemsView(self)

    def __iter__(self) -> Iterator[Any]:
        return (key for key, _ in self._place.fields())

    def __len__(self) -> int:
        return sum(1 for _ in self)
