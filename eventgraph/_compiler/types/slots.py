"""Slots, which widen to hold each value that is stored in them, and the layouts of objects.

Functions are read again whenever a slot that they use widens, until none does.
"""

import enum
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from ..._bytecode.instructions import UNSET
from ..._numbers.dual import Dual, value_of
from ..obstacles import Unsupported
from ..prelude.primitives import ByValue, RingBuffer
from .symbols import FLOAT, INT, POINTER, Routine, Symbol, Types, kinds_in, types_of
from .values import Local, Reference, Union, Value, has_attributes, is_number, parts_of

NUMBER = "number"  # the key of every number
# Past these a slot is taken to be growing for ever, as `s.route += (stop,)` makes it.
MAX_NESTING = 12
MAX_TUPLE_LENGTHS = 20


class Inference(Protocol):
    """What slots need from the model that they belong to."""

    tangent: Types
    tracks_kinds: bool
    reading: Hashable  # the function being read
    stale: dict[Hashable, None]  # the functions to read again
    merges: list[tuple["Layout", "Layout"]]  # the one under way, and those that it has led to

    def class_of(self, real: object) -> type | None:
        """The class of its layout, if it is an object that memory can hold."""

    def is_fixed(self, real: object) -> bool:
        """Whether it is outside the state, and so is the same in every replication."""

    def adopt(self, real: object, likely: "Layout | None") -> "Layout": ...


class Lifetime(enum.Enum):
    CALL = enum.auto()  # a local variable
    EVENT = enum.auto()  # an attribute of a pending event
    RUN = enum.auto()


@dataclass(eq=False)
class Word:
    """Eight bytes, or for a tangent eight for each lane."""

    slot: "Slot"
    types: Types
    offset: int = -1  # in words, once every slot has settled


@dataclass(eq=False)
class Constant:
    value: Value


@dataclass(eq=False)
class Scalar:
    value: Word
    tangent: Word | None = None
    kind: Word | None = None  # if it may have several, and they are tracked


@dataclass(eq=False)
class Handle:
    word: Word
    layout: "Layout"


@dataclass(eq=False)
class Compound:
    example: Value
    slots: list["Slot"]


Shape = Constant | Scalar | Handle | Compound


@dataclass(eq=False)
class Users:
    """The functions whose code depends on something."""

    inference: Inference
    readings: dict[Hashable, None] = field(default_factory=dict)

    def add(self) -> None:
        self.readings[self.inference.reading] = None

    def outdate(self) -> None:
        self.inference.stale.update(self.readings)
        self.readings = {}


class Slot:
    """Holds a value of one of some shapes. If there are several, a tag says which."""

    def __init__(
        self,
        inference: Inference,
        lifetime: Lifetime,
        keeps_constants: bool = True,
        outer: "Slot | None" = None,
    ) -> None:
        self.inference, self.lifetime = inference, lifetime
        self.keeps_constants = keeps_constants  # or else numbers get a word at once
        self.root: Slot = outer.root if outer else self
        self.users: Users = outer.users if outer else Users(inference)
        self._depth: int = 0
        self.shapes: dict[Hashable, Shape] = {}
        self.tag = Word(self, INT)

    def key_of(self, value: Value) -> Hashable:
        """Values with one key share a shape."""
        if is_number(value):
            return NUMBER
        if isinstance(value, Reference):
            return value.layout.cls
        if isinstance(value, ByValue):
            return value._kind
        if cls := self.inference.class_of(value):
            return cls
        kind: type = type(value)
        if has_attributes(value):
            return Constant, id(value)
        if isinstance(value, tuple | slice):
            return kind, len(parts_of(value) or ())
        try:
            hash(value)
        except TypeError:
            return Constant, id(value)
        return Constant, kind, value

    def admit(self, value: Value) -> None:
        if isinstance(value, Union):
            for option in value.options.values():
                self.admit(option)
            return
        key = self.key_of(value)
        shape = self.shapes.get(key)
        if isinstance(shape, Constant):
            if isinstance(key, tuple) or _is_same(shape.value, value):
                return
            self._become(key, self._general(key, shape.value))
            self.admit(value)
        elif shape is None:
            self._become(key, self._narrowest(key, value))
            self.admit(value)
        elif isinstance(shape, Scalar):
            self._admit_number(shape, value)
        elif isinstance(shape, Handle):
            shape.layout.merged.merge(self._layout_of(value, shape.layout.merged))
        else:
            for slot, part in zip(shape.slots, parts_of(value) or (), strict=True):
                slot.admit(part)

    def _become(self, key: Hashable, shape: Shape) -> None:
        self.shapes[key] = shape
        self.users.outdate()

    def _narrowest(self, key: Hashable, value: Value) -> Shape:
        if key == NUMBER:
            is_kept = self.keeps_constants and not isinstance(value, Symbol | Dual)
        elif isinstance(value, Reference):
            is_kept = False
        elif self.inference.class_of(value):
            is_kept = self.inference.is_fixed(value)
        elif (parts := parts_of(value)) is not None and not has_attributes(value):
            return self._compound(value, len(parts))
        elif isinstance(value, Local) and self.lifetime is not Lifetime.CALL:
            raise Unsupported(
                "keeps a generator, or a function that shares a changing local variable",
                "keep a list, or give the function the value as a default",
            )
        else:
            is_kept = True
        return Constant(value) if is_kept else self._general(key, value)

    def _general(self, key: Hashable, value: Value) -> Shape:
        if key == NUMBER:
            return Scalar(Word(self, types_of(value_of(value))))
        return Handle(Word(self, POINTER), self._layout_of(value, None))

    def _compound(self, example: Value, count: int) -> Compound:
        lengths = sum(isinstance(shape, Compound) for shape in self.shapes.values())
        if self._depth == MAX_NESTING or lengths == MAX_TUPLE_LENGTHS:
            raise Unsupported("builds ever longer or deeper tuples or text", "use a list")
        keeps = self.keeps_constants
        slots = [Slot(self.inference, self.lifetime, keeps, self) for _ in range(count)]
        for slot in slots:  # nothing can nest for ever without a tuple in it
            slot._depth = self._depth + isinstance(example, tuple)
        return Compound(example, slots)

    def _admit_number(self, shape: Scalar, number: Value) -> None:
        types = types_of(value_of(number))
        if not types <= shape.value.types:
            shape.value.types |= types
            self.users.outdate()
        if self.inference.tracks_kinds and not shape.kind and len(kinds_in(shape.value.types)) > 1:
            shape.kind = Word(self, INT)
            self.users.outdate()
        if isinstance(number, Dual) and number.has_tangent and shape.tangent is None:
            shape.tangent = Word(self, self.inference.tangent)
            self.users.outdate()

    def _layout_of(self, value: Value, likely: "Layout | None") -> "Layout":
        return value.layout if isinstance(value, Reference) else self.inference.adopt(value, likely)

    def absorb(self, other: "Slot") -> None:
        """Admit all that another slot does."""
        for key, shape in list(other.shapes.items()):
            if isinstance(shape, Compound):
                if key not in self.shapes:
                    self._become(key, self._compound(shape.example, len(shape.slots)))
                ours = self.shapes[key]
                assert isinstance(ours, Compound)
                for mine, theirs in zip(ours.slots, shape.slots, strict=True):
                    mine.absorb(theirs)
            elif isinstance(shape, Scalar):
                number = example_of(shape.value.types)
                self.admit(Dual(number, 0.0) if shape.tangent else number)
            elif isinstance(shape, Handle):
                self.admit(Reference(example_of(POINTER), shape.layout))
            else:
                self.admit(shape.value)

    def leaves(self) -> Iterator[Shape]:
        """Every shape in it, other than those made of more."""
        for shape in self.shapes.values():
            if isinstance(shape, Compound):
                yield from (leaf for slot in shape.slots for leaf in slot.leaves())
            else:
                yield shape

    def words(self) -> Iterator[Word]:
        if len(self.shapes) > 1:
            yield self.tag
        for shape in self.shapes.values():
            yield from words_of(shape)


def words_of(shape: Shape) -> Iterator[Word]:
    if isinstance(shape, Scalar):
        yield from filter(None, (shape.value, shape.tangent, shape.kind))
    elif isinstance(shape, Handle):
        yield shape.word
    elif isinstance(shape, Compound):
        yield from (word for slot in shape.slots for word in slot.words())


def example_of(types: Types = FLOAT) -> Symbol:
    """A symbol that is only for admitting."""
    return Symbol(_NOWHERE, "example", (), types)


_NOWHERE = Routine()


def _is_same(a: Value, b: Value) -> bool:
    is_plain = is_number(a) and type(a) is type(b)
    return a is b or (is_plain and repr(a) == repr(b))


class Layout:
    """The slots of the objects of one class that can meet in a variable.

    Each place that makes an object has its own, and layouts are merged as their objects meet.
    """

    def __init__(self, inference: Inference, cls: type, keeps_constants: bool) -> None:
        self.cls, self._inference, self._keeps_constants = cls, inference, keeps_constants
        self._successor: Layout | None = None
        self.slots: dict[Hashable, Slot] = {}
        self.item = Slot(inference, Lifetime.RUN, False) if issubclass(cls, RingBuffer) else None
        self.identity = Slot(inference, Lifetime.RUN, False)  # a number, if it is ever hashed
        self.users = Users(inference)  # of the rest
        # The names that every object starts with; in one order, unless `is_ordered` is False.
        self.always: tuple[Hashable, ...] | None = None
        self.is_ordered = True
        self.is_made_by_model = False
        self.outside: dict[str, None] = {}  # how the model names those that it did not make
        self.makers: set[Hashable] = set()
        # Of lists that keep the length that they start with: each constant item, or else UNSET.
        self.written: tuple[Value, ...] | None = None

    @property
    def merged(self) -> "Layout":
        layout = self
        while layout._successor is not None:
            layout = layout._successor
        return layout

    def slot(self, name: Hashable) -> Slot:
        if name not in self.slots:
            self.slots[name] = Slot(self._inference, Lifetime.RUN, self._keeps_constants)
            if self.always is not None and name not in self.always:
                self.slots[name].admit(UNSET)
            self.users.outdate()
        return self.slots[name]

    def starts_with(self, names: tuple[Hashable, ...]) -> None:
        """Note the attributes of a new object. Any other may be found to have no value."""
        if self.always is not None and names != self.always:
            names = tuple(name for name in self.always if name in names)
            self.lose_order()
        self.always = names
        for name, slot in list(self.slots.items()):
            if name not in names:
                slot.admit(UNSET)

    def may_hold(self, items: tuple[Value, ...] | None) -> None:
        """Keep only as much of ``written`` as these agree with."""
        if self.written is None:
            return
        if items is None or len(items) != len(self.written):
            self.written = None
        elif all(x is UNSET or _is_same(x, y) for x, y in zip(self.written, items, strict=True)):
            return
        else:
            pairs = zip(self.written, items, strict=True)
            self.written = tuple(x if _is_same(x, y) else UNSET for x, y in pairs)
        self.users.outdate()

    def lose_order(self) -> None:
        self._update(is_ordered=False)

    def comes_from(self, maker: Hashable, outside: str | None = None) -> None:
        self.makers.add(maker)
        if outside is None:
            self._update(is_made_by_model=True)
        elif outside not in self.outside:
            self._update(outside={**self.outside, outside: None})

    def _update(self, **facts: Any) -> None:
        if any(getattr(self, name) != fact for name, fact in facts.items()):
            vars(self).update(facts)
            self.users.outdate()

    def merge(self, other: "Layout") -> None:
        merges = self._inference.merges
        if other is self:
            return
        merges.append((self, other))
        if len(merges) == 1:
            try:
                for kept, dropped in merges:  # it grows as the slots' own layouts meet
                    if kept.merged is not dropped.merged:
                        kept.merged._absorb(dropped.merged)
            finally:
                merges.clear()

    def _absorb(self, other: "Layout") -> None:
        other._successor = self
        for users in (other.users, *(slot.users for slot in other.all_slots())):
            users.outdate()
        self.makers |= other.makers
        self.may_hold(other.written)
        self._update(
            is_ordered=self.is_ordered and other.is_ordered,
            is_made_by_model=self.is_made_by_model or other.is_made_by_model,
            outside=self.outside | other.outside,
        )
        for name, slot in list(other.slots.items()):
            self.slot(name).absorb(slot)
        self.identity.absorb(other.identity)
        if self.item and other.item:
            self.item.absorb(other.item)
        if other.always is not None:
            self.starts_with(other.always)

    def all_slots(self) -> list[Slot]:
        return [*self.slots.values(), self.identity, *([self.item] if self.item else [])]
