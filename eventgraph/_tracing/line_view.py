"""The stand-in for a container whose length varies."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sortedcontainers import SortedList

from .._numbers.number import holds, larger, select, smaller
from .paths import DeadEnd
from .shapes import Line
from .symbols import Kind, Symbol, Untraceable, negation, truth
from .views import View, checked_index, whole

if TYPE_CHECKING:
    from .places import Place


class LineView(View):
    """A deque, a list that grows, or a sorted list."""

    def __init__(self, place: "Place") -> None:
        super().__init__(place)
        assert isinstance(place.slot.shape, Line)
        self._shape = place.slot.shape
        self._imitated = self._shape.maker
        self._buffer = place.load()

    def _do(self, action: str, *arguments: Any, kind: Kind = "pointer") -> Symbol:
        if action not in ("length", "item"):
            self._place.check_writable()
        return self._place.paths.emit("line", self._at, self._buffer, action, *arguments, kind=kind)

    def _item(self, pointer: Symbol) -> "Place":
        return replace(self._at, slot=self._shape.item, area=pointer, offset=0)

    def put(self, action: str, value: Any, *arguments: Any) -> None:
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
        if isinstance(index, slice):
            raise Untraceable(f"slices the line {self._at.path[0]}, whose length varies")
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

    def insert(self, index: Any, value: Any) -> None:
        self._only(list, deque)
        length = self.traced_length()
        if self._shape.maxlen is not None:
            holds(length < self._shape.maxlen)
        index = whole(index)
        index = select(index < 0, larger(index + length, 0), smaller(index, length))
        self.put("insert", value, index)

    def extend(self, values: Any) -> None:
        for value in values:
            self.append(value)

    def __iadd__(self, values: Any) -> "LineView":
        self.extend(values)
        return self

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
