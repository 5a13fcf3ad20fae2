"""Reading and writing a slot, as statements of a routine."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

from ..._numbers.dual import Dual
from ..._numbers.number import select
from ..obstacles import DeadEnd
from .slots import Compound, Constant, Handle, Lifetime, Scalar, Shape, Slot, Word, words_of
from .symbols import Routine, Symbol, kind_of
from .values import Reference, Union, Value, parts_of, with_parts

# Where a slot is: "state", "constants", "incoming", "outgoing", "local", or an address.
Area = str | Symbol


class Tables(Protocol):
    def tag_of(self, key: Hashable) -> int: ...

    def reference_to(self, real: object, routine: Routine) -> Reference:
        """To an object outside the state."""


@dataclass(frozen=True)
class Place:
    tables: Tables
    routine: Routine
    area: Area

    def read(self, slot: Slot) -> Value:
        slot.users.add()
        if len(slot.shapes) == 1:
            return self._read_shape(*slot.shapes.values())
        if not slot.shapes:
            raise DeadEnd
        options = {self.tables.tag_of(k): self._read_shape(x) for k, x in slot.shapes.items()}
        return Union(self._load(slot.tag), options)

    def _read_shape(self, shape: Shape) -> Value:
        if isinstance(shape, Constant):
            return shape.value
        if isinstance(shape, Scalar):
            number = self._load(shape.value)
            number.kind = shape.kind and self._load(shape.kind)
            return Dual(number, self._load(shape.tangent)) if shape.tangent else number
        if isinstance(shape, Handle):
            return Reference(self._load(shape.word), shape.layout)
        return with_parts(shape.example, [self.read(slot) for slot in shape.slots])

    def _load(self, word: Word) -> Symbol:
        return self.routine.emit("load", self.area, word, types=word.types)

    def assign(self, slot: Slot, value: Value) -> None:
        slot.admit(value)
        self.write(slot, value)

    def write(self, slot: Slot, value: Value, guard: Symbol | bool = True) -> None:
        """The slot has admitted the value. Where ``guard`` is false, it is filled with zeros.

        So equal values have equal words, and no word points to what is no longer held.
        """
        slot.users.add()
        options = value.options.values() if isinstance(value, Union) else (value,)
        tags = value.options if isinstance(value, Union) else ()
        given = {slot.key_of(option): option for option in options}
        if len(slot.shapes) > 1:
            tag = value.tag if tags else self.tables.tag_of(*given)
            self._store(slot.tag, tag, guard)
        for key, shape in slot.shapes.items():
            if isinstance(shape, Constant):
                continue
            if key not in given:
                self._clear(slot, shape)
            elif tags and slot.lifetime is not Lifetime.CALL:
                self._write_shape(shape, given[key], guard & (value.tag == self.tables.tag_of(key)))
            else:
                self._write_shape(shape, given[key], guard)

    def _clear(self, slot: Slot, shape: Shape) -> None:
        if slot.lifetime is not Lifetime.CALL:
            for word in words_of(shape):
                self.routine.emit("clear", self.area, word)

    def _write_shape(self, shape: Shape, value: Value, guard: Symbol | bool) -> None:
        if isinstance(shape, Scalar):
            number, tangent = (
                (value.value, value.tangent) if isinstance(value, Dual) else (value, 0.0)
            )
            self._store(shape.value, number, guard)
            if shape.kind:
                self._store(shape.kind, kind_of(number), guard)
            if shape.tangent:
                self._store(shape.tangent, tangent, guard)
        elif isinstance(shape, Handle):
            if not isinstance(value, Reference):
                value = self.tables.reference_to(value, self.routine)
            self._store(shape.word, value.pointer, guard)
        elif isinstance(shape, Compound):
            for slot, part in zip(shape.slots, parts_of(value) or (), strict=True):
                self.write(slot, part, guard)

    def _store(self, word: Word, value: Value, guard: Symbol | bool) -> None:
        if guard is not True:
            value = select(guard, value, self.routine.emit("zero", types=word.types))
        self.routine.emit("store", self.area, word, value)
