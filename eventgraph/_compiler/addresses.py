"""Where each word of a settled reading lies, and the extents that tell the runtime so."""

from collections.abc import Iterable
from typing import NamedTuple

from .._numbers.dual import Tangent
from .reading.model import Reading
from .runtime import heap
from .types.memory import words_in
from .types.slots import Layout, Scalar, Slot, Word
from .types.symbols import Pointer, machine_type


class Roles(NamedTuple):
    """The offsets for an ``Extent``."""

    size: int
    pointers: list[int]
    wholes: list[int]
    reals: list[int]
    duals: list[int]
    tangents: list[int]


class Addresses:
    def __init__(self, reading: Reading) -> None:
        memory = self._memory = reading.memory
        derivation = reading.plan.graph.derivation
        self.is_taped = derivation is not None and derivation.is_taped
        self.reasons: dict[str, int] = {}
        self.state_size = self._place(memory.state.values(), 0)
        outside = (slot for slot, _ in memory.outside.values())
        self.constants_size = self._place((*memory.parameters.values(), *outside), 0)
        # A record starts with its event.
        self.record_width = max(self._place(slots.values(), 1) for slots in memory.records)
        self._added = {
            x for slots in memory.records for x in [*slots.values()][: reading.plan.added]
        }
        self.layouts = [layout for layout in memory.layouts if layout.merged is layout]
        self._shapes = {}
        for number, layout in enumerate(self.layouts):
            header = heap.LINE_HEADER if layout.item else heap.HEADER
            size = self._place((*layout.slots.values(), layout.identity), header)
            self._shapes[layout] = (
                number,
                size,
                self._place([layout.item] if layout.item else [], 0),
            )

    def _place(self, slots: Iterable[Slot], offset: int) -> int:
        for word in words_in(slots):
            word.offset = offset
            offset += self._memory.width_of(word)
        return offset

    def shape_of(self, layout: Layout) -> tuple[int, int, int]:
        """Its number, its size in words, and that of an item."""
        return self._shapes[layout.merged]

    def number_of_reason(self, reason: str) -> int:
        """Counted from 1."""
        return self.reasons.setdefault(reason, len(self.reasons) + 1)

    def must_be_cleared(self, word: Word) -> bool:
        """What a rewrite adds to a record is never compared, and holds no object."""
        return word.slot.root not in self._added

    def roles(self, slots: Iterable[Slot], size: int) -> Roles:
        slots = list(slots)
        vectors = [x.offset for x in words_in(slots) if machine_type(x.types) is Tangent]
        slots = [slot for slot in slots if slot not in self._added]
        numbers = [x for slot in slots for x in slot.leaves() if isinstance(x, Scalar)]
        beside = {word for number in numbers for word in (number.tangent, number.kind)}
        words = [word for word in words_in(slots) if word not in beside]

        def held_as(*kinds: type) -> list[int]:
            return [word.offset for word in words if machine_type(word.types) in kinds]

        duals = [number.value.offset for number in numbers if number.tangent]
        return Roles(size, held_as(Pointer), held_as(int, bool), held_as(float), duals, vectors)

    def roles_of(self, layout: Layout) -> tuple[Roles, Roles]:
        """Of its fields, and of an item."""
        _, size, width = self.shape_of(layout)
        item = [layout.item] if layout.item else []
        return self.roles(layout.slots.values(), size), self.roles(item, width)
