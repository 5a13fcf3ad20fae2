"""Reading and writing memory in a trace, and the stand-ins for containers that live there."""

import enum
import math
import operator
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sortedcontainers import SortedList

from .._numbers.dual import Dual, tangent_of
from .._numbers.number import Number, apply, holds, select
from .paths import DeadEnd, Paths
from .shapes import Array, Line, Record, Scalar, Slot
from .symbols import SPOILT, Kind, Symbol, Untraceable, negation, truth


@dataclass(frozen=True, eq=False)
class Place:
    """Where a slot is: an area ("cells", "constants", "incoming", "outgoing" or a pointer to a
    line's item) and an offset. ``path`` names it: a variable, then any indices."""

    paths: Paths
    slot: Slot
    area: Any
    offset: Any
    path: tuple[Any, ...]

    def inside(self, slot: Slot, offset: Any, key: Any) -> "Place":
        return Place(self.paths, slot, self.area, self.offset + offset, (*self.path, key))

    def load(self, offset: int = 0, kind: Kind = "number") -> Symbol:
        return self.paths.emit(
            "load", self, self.offset + offset if offset else self.offset, kind=kind
        )

    def store(self, offset: int, value: Any) -> None:
        at = self.offset + offset if offset else self.offset
        if self.path[0] in self.paths.sliced:
            raise Untraceable(f"changes {self.path[0]} while it holds a slice of it")
        self.paths.emit("store", self, at, value, kind="effect")

    def fields(self) -> Iterator[tuple[Any, "Place"]]:
        assert isinstance(self.slot.shape, Record)
        offset = self.slot.tag_width
        for key, slot in self.slot.shape.slots.items():
            yield key, self.inside(slot, offset, key)
            offset += slot.width

    def read(self) -> Any:
        slot, start = self.slot, self.slot.tag_width
        if slot.labels:
            tag = self.load()
            for index, label in enumerate(slot.labels):
                is_only_one_left = slot.shape is None and index == len(slot.labels) - 1
                if is_only_one_left or tag == index:
                    return label
        wide: Kind = "tangent" if slot.widening.lanes > 1 else "number"
        match slot.shape:
            case Scalar("dual"):
                return Dual(self.load(start), self.load(start + 1, wide))
            case Scalar(kind):
                return self.load(start, kind)  # type: ignore[arg-type]
            case Record(maker) if maker is dict:
                return DictView(self)
            case Record() as record:
                return record.make([place.read() for _, place in self.fields()])
            case Array(dtype):
                return ListView(self) if dtype is None else ArrayView(self)
            case Line():
                return LineView(self)
        raise DeadEnd

    def assign(self, value: Any) -> None:
        """What the model's ``=`` does."""
        self.check_writable()
        if isinstance(value, View):
            if value.is_at(self):
                return  # the second half of `s.x += y`
            raise Untraceable(f"makes {self.path[0]} a second name for a container; copy it")
        self.slot.admit(value, by_value=not (isinstance(self.area, str) and self.area == "cells"))
        if self.slot.is_mutable:
            self.paths.replace_container(self.path[0], value)
        self.write(value)

    def check_writable(self) -> None:
        if isinstance(self.area, str) and self.area == "constants":
            raise Untraceable(f"changes {self.path[0]}, which is not in the state")

    def write(self, value: Any) -> None:
        slot, start = self.slot, self.slot.tag_width
        if value is None or isinstance(value, str | enum.Enum):
            self.store(0, slot.labels.index(value))
            for offset, role in enumerate(slot.roles()):
                if offset and role and self.path[0] not in self.paths.added_parameters:
                    self.store(offset, 0.0)  # so that equal values have equal cells
            return
        if slot.labels:
            self.store(0, -1)
        match slot.shape:
            case Scalar("dual"):
                dual = (
                    value
                    if isinstance(value, Dual)
                    else Dual(value, tangent_of(slot.widening.lanes))
                )
                self.store(start, dual.value)
                self.store(start + 1, dual.tangent)
            case Scalar():
                self.store(start, value)
            case Record():
                for key, place in self.fields():
                    place.write(value[key])
            case Array(_, _, item):
                for index, x in enumerate(value):
                    self.inside(item, index * item.width, index).write(x)
            case Line():
                line = LineView(self)
                line.clear()
                for x in value:
                    line.put("push", x)


class View:
    """A container in memory."""

    def __init__(self, place: Place) -> None:
        self._at = place
        self._born = len(place.paths.replaced)

    @property
    def _place(self) -> Place:
        if self._at.path[0] in self._at.paths.replaced[self._born :]:
            raise Untraceable(f"uses a container after replacing it in s.{self._at.path[0]}")
        return self._at

    def is_at(self, place: Place) -> bool:
        mine, theirs = self._at.path, place.path
        same = (
            a is b or (type(a) is type(b) is not Symbol and a == b)
            for a, b in zip(mine, theirs, strict=False)
        )
        return len(mine) == len(theirs) and all(same)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "traced_length":
            raise AttributeError(name)
        raise Untraceable(f"calls .{name} on {self._at.path[0]}")

    def __eq__(self, other: object) -> Any:
        raise Untraceable(f"compares the whole of {self._at.path[0]}")

    def __repr__(self) -> str:
        return SPOILT


def checked_index(index: Any, length: Any) -> Any:
    """An index as Python means it, counted from the front."""
    index = index.as_count() if isinstance(index, Dual) else index
    if isinstance(index, Symbol):
        holds(index == math.floor(index))
        index = select(index < 0, index + length, index)
    else:
        index = operator.index(index)
        index = index + length if index < 0 else index
    if not holds((index >= 0) & (index < length)):
        raise IndexError(index)
    return index


class FixedView(View):
    """What lists of fixed length and arrays share."""

    @property
    def _shape(self) -> Array:
        if not isinstance(self._place.slot.shape, Array):
            raise DeadEnd  # it has just become a line
        return self._place.slot.shape

    def _item(self, index: Any) -> Place:
        index = checked_index(index, len(self))
        return self._place.inside(self._shape.item, index * self._shape.item.width, index)

    def __len__(self) -> int:
        return self._shape.length

    def __iter__(self) -> Iterator[Any]:
        if len(self) > 2000:
            raise Untraceable(f"loops over the {len(self):,} items of {self._at.path[0]}")
        return (self._item(index).read() for index in range(len(self)))


class ListView(FixedView):
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        return self._item(index).read()

    def __setitem__(self, index: Any, value: Any) -> None:
        self._item(index).assign(value)

    def __getattr__(self, name: str) -> Any:
        if name in ("append", "pop", "remove", "insert", "clear", "extend"):
            return self._grow
        if name in ("index", "count", "copy"):
            return getattr(list(self), name)
        return super().__getattr__(name)

    def _grow(self, *_: Any) -> Any:
        self._place.check_writable()
        self._place.slot.let_grow()
        raise DeadEnd

    __delitem__ = __iadd__ = _grow

    def __add__(self, other: Any) -> Any:
        return [*self, *other]

    def __radd__(self, other: Any) -> Any:
        return [*other, *self]


class ArrayView(FixedView, np.lib.mixins.NDArrayOperatorsMixin):  # type: ignore[misc]
    _READING = (
        *("all", "any", "argmax", "argmin", "copy", "cumsum", "dot", "max", "mean", "min"),
        *("ndim", "prod", "shape", "size", "sum", "tolist"),
    )
    __eq__ = np.lib.mixins.NDArrayOperatorsMixin.__eq__

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if dtype not in (None, object):
            raise Untraceable(f"converts {self._at.path[0]} to another type of array")
        return np.array([np.asarray(x) if isinstance(x, View) else x for x in self], dtype=object)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        arrays = [np.asarray(x) if isinstance(x, View) else x for x in inputs]
        result = getattr(ufunc, method)(*arrays, **options)
        if target is None:
            return result
        target[:] = result
        return target

    def __getitem__(self, index: Any) -> Any:
        indices = index if isinstance(index, tuple) else (index,)
        if all(isinstance(i, int | np.integer | Number) for i in indices):
            item = self._item(indices[0]).read()
            return item[indices[1:]] if indices[1:] else item
        part = np.asarray(self)[index]
        part.flags.writeable = False  # a write to it would not reach the state
        self._place.paths.sliced.add(self._at.path[0])
        return part

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, tuple) and len(index) > 1 and not isinstance(index[0], slice):
            self[index[0]][index[1:] if index[2:] else index[1]] = value
        elif isinstance(index, slice):
            chosen = range(len(self))[index]
            values = list(value) if np.ndim(value) else [value] * len(chosen)
            for i, x in zip(chosen, values, strict=True):
                self[i] = x
        elif self._shape.item.is_mutable:
            self[index][:] = value
        else:
            convert: dict[str, Callable[[Any], Any]] = {
                "i": lambda x: apply(math.trunc, x),
                "b": truth,
            }
            self._item(index).assign(convert.get(self._shape.dtype.kind, lambda x: x)(value))

    def __getattr__(self, name: str) -> Any:
        if name == "fill":
            return lambda value: self.__setitem__(slice(None), value)
        return (
            getattr(np.asarray(self), name) if name in self._READING else super().__getattr__(name)
        )


class DictView(View):
    def _find(self, key: Any) -> Place | None:
        return next((place for known, place in self._place.fields() if key == known), None)

    def __getitem__(self, key: Any) -> Any:
        place = self._find(key)
        if place is None:
            raise KeyError(key)
        return place.read()

    def __setitem__(self, key: Any, value: Any) -> None:
        place = self._find(key)
        if place is None:
            if isinstance(key, Number) and len(self):
                raise KeyError(key)  # the Python executor takes over, if it ever happens
            raise Untraceable(f"adds keys to the dict {self._at.path[0]}")
        place.assign(value)

    def get(self, key: Any, default: Any = None) -> Any:
        place = self._find(key)
        return default if place is None else place.read()

    def keys(self) -> list[Any]:
        return [key for key, _ in self._place.fields()]

    def values(self) -> list[Any]:
        return [place.read() for _, place in self._place.fields()]

    def items(self) -> list[tuple[Any, Any]]:
        return list(zip(self.keys(), self.values(), strict=True))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self.keys())


class LineView(View):
    """A deque, a list that grows, or a sorted list."""

    def __init__(self, place: Place) -> None:
        super().__init__(place)
        assert isinstance(place.slot.shape, Line)
        self._shape = place.slot.shape
        self._buffer = place.load()

    def _do(self, action: str, *arguments: Any, kind: Kind = "pointer") -> Symbol:
        return self._place.paths.emit("line", self._at, self._buffer, action, *arguments, kind=kind)

    def _item(self, pointer: Symbol) -> Place:
        return replace(self._at, slot=self._shape.item, area=pointer, offset=0)

    def put(self, action: str, value: Any, *arguments: Any) -> None:
        self._place.check_writable()
        self._shape.item.admit(value, by_value=True)
        self._item(self._do(action, *arguments)).write(value)

    def _only(self, *makers: type) -> None:
        if self._shape.maker not in makers:
            raise DeadEnd  # the Python executor words the error

    def traced_length(self) -> Symbol:
        return self._do("length", kind="number")

    def __bool__(self) -> bool:
        return bool(self.traced_length() > 0)

    def __len__(self) -> int:
        raise Untraceable(f"needs the length of {self._at.path[0]} inside a library function")

    def __iter__(self) -> Iterator[Any]:
        raise Untraceable(f"loops over the line {self._at.path[0]}, whose length varies")

    def __getitem__(self, index: Any) -> Any:
        return self._item(self._do("item", checked_index(index, self.traced_length()))).read()

    def __setitem__(self, index: Any, value: Any) -> None:
        self._only(list, deque)
        self.put("item", value, checked_index(index, self.traced_length()))

    def __delitem__(self, index: Any) -> None:
        self._do("remove", checked_index(index, self.traced_length()), kind="effect")

    def __contains__(self, value: Any) -> bool:
        return bool(self._find(value) >= 0)

    def append(self, value: Any) -> None:
        self._only(list, deque)
        self.put("push", value)
        if self._shape.maxlen is not None and self.traced_length() > self._shape.maxlen:
            del self[0]

    def appendleft(self, value: Any) -> None:
        self._only(deque)
        self.put("insert", value, 0)
        if self._shape.maxlen is not None and self.traced_length() > self._shape.maxlen:
            del self[-1]

    def extend(self, values: Any) -> None:
        for value in values:
            self.append(value)

    def add(self, value: Any) -> None:
        self._only(SortedList)
        self._shape.item.admit(value, by_value=True)
        key = self._at.paths.lift(self._shape.key) or (lambda x: x)
        rank = key(value)
        self.put("insert", value, self._search("bisect", lambda x: self._precedes(rank, key(x))))

    def popleft(self) -> Any:
        self._only(deque)
        holds(self.traced_length() > 0)
        return self._item(self._do("shift")).read()

    def pop(self, index: Any = None) -> Any:
        if index is not None:
            self._only(list, SortedList)
        index = -1 if index is None else index
        value = self[index]
        del self[index]
        return value

    def index(self, value: Any) -> Symbol:
        index = self._find(value)
        holds(index >= 0)
        return index

    def remove(self, value: Any) -> None:
        self._do("remove", self.index(value), kind="effect")

    def discard(self, value: Any) -> None:
        self._only(SortedList)
        index = self._find(value)
        if index >= 0:
            self._do("remove", index, kind="effect")

    def clear(self) -> None:
        self._do("clear", kind="effect")

    def _find(self, value: Any) -> Symbol:
        return self._search("find", lambda item: _equal(item, value))

    def _search(self, method: str, test: Callable[[Any], Any]) -> Symbol:
        """A loop over the line, whose body is ``test`` traced on an item."""
        with self._at.paths.loop_body() as body:
            pointer = self._at.paths.emit("cursor", kind="pointer")
            result = truth(test(self._item(pointer).read()))
        return self._at.paths.emit("search", self._at, self._buffer, method, body, result)

    def _precedes(self, a: Any, b: Any) -> Any:
        if not isinstance(a, tuple):
            return a < b
        less: Any = False
        tied: Any = True
        for x, y in zip(a, b, strict=True):
            with self._at.paths.only_if(tied):
                same = _equal(x, y)
            with self._at.paths.only_if(tied & negation(same)):
                less = less | (tied & self._precedes(x, y))
            tied = tied & same
        return less


def _equal(a: Any, b: Any) -> Any:
    if not (isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b)):
        return a == b
    same: Any = True
    for x, y in zip(a, b, strict=True):
        same = same & _equal(x, y)
    return same
