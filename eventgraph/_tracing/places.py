"""Reading and writing memory in a trace."""

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .._numbers.dual import Dual, tangent_of
from .array_view import ArrayView
from .line_view import LineView
from .paths import DeadEnd, Paths
from .shapes import Array, Line, Record, Scalar, Slot
from .symbols import Kind, Symbol, Untraceable
from .views import DictView, ListView, View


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
        at = self.offset + offset if offset else self.offset
        symbol = self.paths.emit("load", self, at, kind=kind)
        symbol.may_be = self.slot.may_be
        return symbol

    def store(self, offset: int, value: Any) -> None:
        at = self.offset + offset if offset else self.offset
        self.paths.emit("store", self, at, value, kind="effect")

    def fields(self) -> Iterator[tuple[Any, "Place"]]:
        assert isinstance(self.slot.shape, Record)
        offset = self.slot.tag_width
        for key, slot in self.slot.shape.slots.items():
            yield key, self.inside(slot, offset, key)
            offset += slot.width

    def read(self) -> Any:
        slot, start = self.slot, self.slot.tag_width
        if slot.labels and (tag := self._tag()) >= 0:
            return slot.labels[tag]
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

    def _tag(self) -> int:
        """Which label the slot holds, or -1. The trace forks on it only the first time."""
        known = self.paths.tags.get(self.path[0], {})
        if self._address in known:
            return known[self._address]
        *others, last = [*range(len(self.slot.labels)), *([-1] if self.slot.shape else [])]
        cell = self.load()
        return self._remember(next((tag for tag in others if cell == tag), last))

    def _store_tag(self, tag: int) -> None:
        self.store(0, tag)
        self.paths.tags.pop(self.path[0], None)  # an index may have been a symbol
        self._remember(tag)

    def _remember(self, tag: int) -> int:
        if self._address is not None:
            self.paths.tags.setdefault(self.path[0], {})[self._address] = tag
        return tag

    @property
    def _address(self) -> tuple[str, int] | None:
        is_fixed = isinstance(self.area, str) and not isinstance(self.offset, Symbol)
        return (self.area, self.offset) if is_fixed else None

    def assign(self, value: Any) -> None:
        """What the model's ``=`` does."""
        if isinstance(value, View):
            if value.is_at(self):
                return  # the second half of `s.x += y`
            raise Untraceable(f"makes s.{self.path[0]} a second name for a container; copy it")
        self.check_writable()
        self.slot.admit(value, by_value=not (isinstance(self.area, str) and self.area == "cells"))
        if self.slot.is_mutable:
            self.paths.replaced.append(self.path[0])
        self.write(value)
        self.paths.aliases.add(self.path[0], value)

    def check_writable(self) -> None:
        name, area = self.path[0], "cells" if isinstance(self.area, Symbol) else self.area
        is_in_seed = name.startswith("_") and len(self.path) > 1  # a parameter, as duals
        if area == "constants" and not name.isidentifier():
            raise Untraceable("changes a container that is outside the state")
        if area == "constants" or is_in_seed:
            raise DeadEnd  # the Python executor words the error
        if area == "cells":
            self.paths.aliases.check_unheld(name)

    def write(self, value: Any) -> None:
        slot, start = self.slot, self.slot.tag_width
        if value is None or isinstance(value, str | enum.Enum):
            self._store_tag(slot.labels.index(value))
            for offset, role in enumerate(slot.roles()):
                if offset and role and self.path[0] not in self.paths.added_parameters:
                    self.store(offset, 0.0)  # so that equal values have equal cells
            return
        if slot.labels:
            self._store_tag(-1)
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
