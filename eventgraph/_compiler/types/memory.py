"""A model's memory: its slots, and the Python objects that it starts with or reads from outside."""

import enum
import functools
from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._bytecode.instructions import UNSET
from .. import prelude
from ..prelude.mappings import Fields
from ..prelude.primitives import ByValue, RingBuffer, StandIn
from ..prelude.sequences import Tuple
from .guards import Guards, attributes, contents, objects_in
from .origins import is_entity_class
from .places import Place
from .slots import Handle, Layout, Lifetime, Slot, Word, example_of
from .symbols import FLOAT, POINTER, TANGENT, Routine, Types
from .values import Reference, Value, has_attributes, is_constant

# A longer tuple of constants is a table in memory, since each item of a tuple has its own code.
MAX_TUPLE = 16
# Likewise for the keys of a dict that is used as a record.
MAX_FIELDS = 32


@dataclass(frozen=True)
class Adopted:
    """A Python object that compiled code has a copy of."""

    real: object
    attributes: dict[Hashable, object]
    items: Collection[object]
    layout: Layout
    is_outside: bool


class Memory:
    """``tables`` names the dicts that are known not to be records, by who makes them.

    If it ``tracks_kinds``, a number that may be an int, a float or NumPy's has a word that says
    which. None means that it does not, but that the model may be read again so that it does.
    """

    def __init__(self, lanes: int, tables: frozenset[Hashable], tracks_kinds: bool | None) -> None:
        self.lanes = lanes
        self.tracks_kinds, self.could_track_kinds = bool(tracks_kinds), tracks_kinds is None
        self.tangent: Types = TANGENT if lanes > 1 else FLOAT
        self.tables = tables
        self.guards = Guards()
        self._is_entity_class = functools.cache(is_entity_class)
        self.reading: Hashable = None
        self.stale: dict[Hashable, None] = {}
        self.merges: list[tuple[Layout, Layout]] = []
        self.state: dict[str, Slot] = {}
        self.parameters: dict[str, Slot] = {}
        self.outside: dict[Hashable, tuple[Slot, object]] = {}
        self.records: list[dict[str, Slot]] = []  # by event, its attributes
        self.adopted: dict[Hashable, Adopted] = {}
        self.layouts: list[Layout] = []
        self.names: dict[int, str] = {}  # what the model calls outside objects, by their ids
        self.own: set[int] = set()  # the ids of the objects in the first state
        self._tags: dict[Hashable, int] = {}
        self.tag_for(UNSET)  # its tag is 0, so new memory holds it
        self._is_adopting_state = False
        self._holder = "an object"

    def new_slot(self, lifetime: Lifetime, keeps_constants: bool = True) -> Slot:
        return Slot(self, lifetime, keeps_constants)

    def new_layout(self, cls: type) -> Layout:
        # What a stand-in keeps about itself, such as an array's shape, seldom varies.
        self.layouts.append(Layout(self, cls, issubclass(cls, StandIn) and cls is not Fields))
        return self.layouts[-1]

    def slot_for(self, value: object, lifetime: Lifetime = Lifetime.RUN) -> Slot:
        """One that starts with a value of which each replication has its own copy."""
        slot = self.new_slot(lifetime, keeps_constants=False)
        self.own.update(map(id, objects_in(value)))
        self._is_adopting_state = True
        try:
            slot.admit(value)
        finally:
            self._is_adopting_state = False
        return slot

    def tag_of(self, key: Hashable) -> int:
        return self._tags.setdefault(key, len(self._tags))

    def tag_for(self, value: Value) -> int:
        return self.tag_of(self.new_slot(Lifetime.CALL).key_of(value))

    def is_fixed(self, real: object) -> bool:
        return not (self._is_adopting_state or isinstance(real, StandIn))

    def class_of(self, real: object) -> type | None:
        cls: type = type(real)
        if cls in _NEVER_OBJECTS:
            return None
        if isinstance(real, StandIn):
            return None if isinstance(real, ByValue) else cls
        if isinstance(real, tuple):
            if cls.__dictoffset__ and is_constant(real):  # it may yet be given attributes
                self.guards.read(has_attributes, real)
            return Tuple if cls is tuple and len(real) > MAX_TUPLE and is_constant(real) else None
        if isinstance(real, dict) and cls is dict and real and self.is_record(real, id(real)):
            return Fields
        return prelude.class_for(real) or (cls if self._is_entity_class(cls) else None)

    def is_record(self, keys: Collection[Value], maker: Hashable) -> bool:
        are_names = all(isinstance(key, str | enum.Enum) for key in keys)
        return are_names and len(keys) <= MAX_FIELDS and maker not in self.tables

    def adopt(self, real: object, likely: Layout | None) -> Layout:
        if (known := self.adopted.get(identity(real))) is not None:
            return known.layout.merged
        cls, is_outside = self.class_of(real), not self._is_adopting_state
        assert cls is not None
        layout = likely or self.new_layout(cls)
        written = (UNSET,) * len(real) if type(real) is list else None
        if likely is None:
            layout.written = written
        layout.may_hold(written)
        twin = real
        if not isinstance(real, StandIn):
            twin = cls._of(real) if issubclass(cls, StandIn) else real
            if is_outside:
                self.guards.read(contents, real)
        own = attributes(twin)
        items = own.pop("_items") if isinstance(twin, RingBuffer) else ()
        self.adopted[identity(real)] = Adopted(real, own, items, layout, is_outside)  # type: ignore[arg-type]
        holder, self._holder = self._holder, self.names.get(id(real), self._holder)
        layout.comes_from(id(real), self._holder if is_outside else None)
        try:
            self._fill(layout, self.adopted[identity(real)])
        finally:
            self._holder = holder
        return layout.merged

    def _fill(self, layout: Layout, adopted: Adopted) -> None:
        items = adopted.items
        if isinstance(items, np.ndarray) and items.dtype != object:
            items = items[:1] if len(items) else np.zeros(1, items.dtype)
        for name, value in adopted.attributes.items():
            layout.slot(name).admit(value)
        layout.starts_with(tuple(adopted.attributes))
        for item in items:
            assert layout.item is not None
            layout.item.admit(item)
        if layout.merged is not layout:  # something in it has led back to it
            self._fill(layout.merged, adopted)

    def reference_to(self, real: object, routine: Routine) -> Reference:
        if identity(real) not in self.outside:
            slot = self.new_slot(Lifetime.RUN)
            slot.admit(Reference(example_of(POINTER), self.adopt(real, None)))
            self.outside[identity(real)] = slot, real
        reference: Reference = Place(self, routine, "constants").read(
            self.outside[identity(real)][0]
        )
        return reference

    def layouts_within(self, slots: Iterable[Slot]) -> list[Layout]:
        """Of every object that can be reached from these."""
        found: dict[Layout, None] = {}
        waiting = list(slots)
        while waiting:
            for shape in waiting.pop().leaves():
                if isinstance(shape, Handle) and shape.layout.merged not in found:
                    found[shape.layout.merged] = None
                    waiting += shape.layout.merged.all_slots()
        return list(found)

    def width_of(self, word: Word) -> int:
        return self.lanes if word.types >= TANGENT else 1


_NEVER_OBJECTS = frozenset((int, float, bool, str, type(None), type))


def identity(real: object) -> Hashable:
    """A long tuple may be made afresh at each reading, so its items stand for it."""
    if type(real) is not tuple:
        return id(real)
    return tuple(repr(x) if type(x) in _NEVER_OBJECTS - {type} else identity(x) for x in real)


def words_in(slots: Iterable[Slot]) -> Iterator[Word]:
    return (word for slot in slots for word in slot.words())
