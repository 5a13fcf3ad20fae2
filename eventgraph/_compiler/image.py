"""A model's first state, its parameters and its outside tables, as words of memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._numbers.dual import Dual
from .addresses import Addresses
from .obstacles import Uncompilable
from .reading.model import Reading
from .runtime import heap
from .types.memory import Adopted, identity
from .types.slots import Compound, Handle, Scalar, Slot, Word
from .types.symbols import kind_of, machine_type
from .types.values import parts_of


class Image:
    """The constants, the cells, the first record, and then the objects. Pointers are offsets."""

    def __init__(self, reading: Reading, addresses: Addresses) -> None:
        memory = self._memory = reading.memory
        self._addresses = addresses
        self.cells = addresses.constants_size
        self.first_record = self.cells + addresses.state_size
        self.starts: dict[Any, int] = {}
        self.heap_size = 0
        end = self.first_record + addresses.record_width
        for key, adopted in memory.adopted.items():
            _, size, width = addresses.shape_of(adopted.layout)
            self.starts[key] = end
            end += size + width * len(adopted.items)
            self.heap_size += 0 if adopted.is_outside else heap.WORD * (end - self.starts[key])
        self._words = np.zeros(end + 1, np.int64)
        self._pointers: list[int] = []
        for key, adopted in memory.adopted.items():
            self._put_object(adopted, self.starts[key])
        for slot, real in memory.outside.values():
            self._put(self._words, slot, real, 0)
        for name, value in reading.first_state.items():
            self._put(self._words, memory.state[name], value, self.cells)
        first = reading.plan.first.index
        self._words.view(float)[self.first_record] = first
        for name, value in reading.first_attributes.items():
            self._put(self._words, memory.records[first][name], value, self.first_record)
        self._vectors = {n: x for n, x in reading.params.items() if isinstance(x, np.ndarray)}
        for name, vector in self._vectors.items():
            self._put(self._words, memory.parameters[name], vector, 0)

    def placed(self, params: Mapping[str, Any]) -> NDArray[np.int64]:
        """A copy with these parameters, whose pointers are addresses."""
        words = self._words.copy()
        words[self._pointers] = words[self._pointers] * heap.WORD + words.ctypes.data
        for name, slot in self._memory.parameters.items():
            if name in self._vectors:
                line = self._memory.adopted[id(self._vectors[name])].attributes["_data"]
                self._put_items(words, self._memory.adopted[id(line)], np.ravel(params[name]))
            else:
                try:
                    self._put(words, slot, params[name], 0)
                except OverflowError:
                    raise Uncompilable(f"the parameter {name!r} is 2**63 or more") from None
        return words

    def _put_object(self, adopted: Adopted, start: int) -> None:
        words, layout = self._words, adopted.layout.merged
        words[start + heap.SHAPE], size, _ = self._addresses.shape_of(layout)
        if adopted.is_outside:
            self._point(start + heap.FORWARD, start)
        for name, value in adopted.attributes.items():
            self._put(words, layout.slots[name], value, start)
        if layout.identity.shapes:
            self._put(words, layout.identity, hash(adopted.real), start)
        if layout.item is not None:
            self._point(start + heap.FIRST, start + size)
            words[start + heap.COUNT] = words[start + heap.ROOM] = len(adopted.items)
            self._put_items(words, adopted, adopted.items)

    def _put_items(self, words: NDArray[np.int64], line: Adopted, items: Any) -> None:
        slot = line.layout.merged.item
        assert slot is not None
        _, size, width = self._addresses.shape_of(line.layout)
        first = self.starts[identity(line.real)] + size
        if isinstance(items, np.ndarray) and items.dtype != object and len(items):
            self._put(words, slot, items, first + width * np.arange(len(items)), items[0])
        else:
            for index, item in enumerate(items):
                self._put(words, slot, item, first + width * index)

    def _point(self, at: int, target: int) -> None:
        self._words[at] = target
        self._pointers.append(at)

    def _put(
        self, words: NDArray[np.int64], slot: Slot, value: Any, base: Any, example: Any = None
    ) -> None:
        """With an ``example`` of its numbers, an array can be put at as many bases."""
        key = slot.key_of(value if example is None else example)
        shape = slot.shapes[key]
        if len(slot.shapes) > 1:
            words[base + slot.tag.offset] = self._memory.tag_of(key)
        if isinstance(shape, Scalar):
            self._put_number(
                words, shape.value, value.value if isinstance(value, Dual) else value, base
            )
            if shape.kind:
                words[base + shape.kind.offset] = kind_of(value if example is None else example)
            if isinstance(value, Dual) and shape.tangent:
                self._put_number(words, shape.tangent, value.tangent, base)
        elif isinstance(shape, Handle):
            self._point(base + shape.word.offset, self.starts[identity(value)])
        elif isinstance(shape, Compound):
            for inner, part in zip(shape.slots, parts_of(value) or (), strict=True):
                self._put(words, inner, part, base)

    def _put_number(self, words: NDArray[np.int64], word: Word, number: Any, base: Any) -> None:
        at, width = base + word.offset, self._memory.width_of(word)
        target = words if machine_type(word.types) in (int, bool) else words.view(float)
        target[at if width == 1 else slice(at, at + width)] = number
