"""The stand-in for a NumPy array that lives in a traced model's memory."""

import functools
import math
import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._numbers.arrays import REDUCTIONS, elementwise
from .._numbers.dual import value_of
from .._numbers.number import Number, apply
from .integer_arrays import guarded, require_whole
from .shapes import Array, Slot
from .symbols import Untraceable, kind_of, truth
from .views import View, checked_index

if TYPE_CHECKING:
    from .places import Place

_COPYING = (
    *("argsort", "clip", "copy", "cumprod", "cumsum", "dot", "flatten", "nonzero", "prod"),
    *("searchsorted", "std", "tolist", "var"),
)


class ArrayView(View, np.lib.mixins.NDArrayOperatorsMixin):
    """The item at ``index`` is in the cell ``start + offsets[index]`` of the whole array.

    Slicing the offsets gives another view of the same cells, just as it does in NumPy.
    """

    _imitated = np.ndarray
    __eq__ = np.lib.mixins.NDArrayOperatorsMixin.__eq__

    def __init__(self, place: "Place", offsets: Any = None, start: Any = 0) -> None:
        super().__init__(place)
        assert isinstance(place.slot.shape, Array)
        self._array = place.slot.shape
        lengths, self._slot = _axes(place.slot)
        self._is_whole = offsets is None
        self._offsets = _positions(lengths) if offsets is None else offsets
        self._start = start
        self.shape = self._offsets.shape
        self.ndim, self.size = len(self.shape), self._offsets.size

    def is_at(self, place: "Place") -> bool:
        return self._is_whole and super().is_at(place)

    @property
    def T(self) -> "ArrayView":
        return ArrayView(self._place, self._offsets.T, self._start)

    def _cell(self, position: Any) -> "Place":
        return self._place.inside(self._slot, position * self._slot.width, position)

    def _locate(self, index: Any) -> tuple[Any, Any, bool]:
        """The start and offsets of a part, and whether NumPy would copy it."""
        indices = list(index) if isinstance(index, tuple) else [index]
        start, is_copy = self._start, False
        for axis, i in enumerate(indices):
            if isinstance(i, Number):
                if kind_of(value_of(i)) == "flag" or any(x is None or x is ... for x in indices):
                    raise Untraceable(f"indexes {self._at.path[0]} by True, None or an ellipsis")
                stride = self._offsets.strides[axis] // self._offsets.itemsize
                step = checked_index(i, self.shape[axis])
                start, indices[axis] = start + (step if stride == 1 else step * stride), 0
            elif not isinstance(i, int | np.integer | slice) and i is not None and i is not ...:
                if np.asarray(i).dtype == object:
                    raise Untraceable(f"indexes {self._at.path[0]} by an array that changes")
                is_copy = True
        return start, self._offsets[tuple(indices)], is_copy

    def __getitem__(self, index: Any) -> Any:
        start, offsets, is_copy = self._locate(index)
        if offsets.ndim == 0:
            return self._cell(_shifted(start, offsets)).read()
        part = ArrayView(self._place, offsets, start)
        return guarded(np.array(part)) if is_copy else part

    def __setitem__(self, index: Any, value: Any) -> None:
        start, offsets, _ = self._locate(index)
        self._check_unrolling(offsets.size)
        values = np.broadcast_to(np.array(value, dtype=object), offsets.shape)
        for offset, x in zip(offsets.flat, values.flat, strict=True):
            self._cell(_shifted(start, offset)).assign(self._converted(x))

    def _converted(self, x: Any) -> Any:
        """As NumPy converts what is stored in an array of integers or of booleans."""
        if not isinstance(x, Number | int | float | np.number | np.bool_):
            raise Untraceable(f"keeps a {type(x).__name__} in the array {self._at.path[0]}")
        if self._array.dtype.kind == "i":
            return apply(math.trunc, x)
        if self._array.dtype.kind == "b":
            return truth(x)
        if self._array.may_truncate:
            require_whole(x)
        return x

    def __len__(self) -> int:
        return len(self._offsets)

    def __bool__(self) -> bool:
        return bool(np.array(self))

    def __iter__(self) -> Iterator[Any]:
        self._check_unrolling(len(self))
        return (self[index] for index in range(len(self)))

    def __contains__(self, value: Any) -> bool:
        return any(x == value for x in np.array(self).flat)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if dtype not in (None, object):
            raise Untraceable(f"converts {self._at.path[0]} to another type of array")
        self._check_unrolling(self.size)
        items = [self._cell(_shifted(self._start, x)).read() for x in self._offsets.flat]
        array = np.array(items, dtype=object).reshape(self.shape)
        if not copy:  # NumPy takes this for the array itself
            array.flags.writeable = False
            self._place.paths.aliases.add(self._at.path[0], array)
        return array

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        if method == "at":
            return NotImplemented
        if ufunc is np.invert and self._array.dtype == bool:
            ufunc = np.logical_not
        call = elementwise(ufunc) if method == "__call__" else getattr(ufunc, method)
        result = call(*(np.array(x) if isinstance(x, View) else x for x in inputs), **options)
        if target is None:
            return guarded(result)
        if isinstance(target, ArrayView) and target._array.dtype.kind == "i":
            require_whole(result)  # NumPy will not truncate in place
        target[...] = result
        return target

    def fill(self, value: Any) -> None:
        self[...] = value

    def __getattr__(self, name: str) -> Any:
        if name in REDUCTIONS:
            return functools.partial(REDUCTIONS[name], np.array(self))
        if name in _COPYING:
            return getattr(guarded(np.array(self)), name)
        return super().__getattr__(name)


def _axes(slot: Slot) -> tuple[tuple[int, ...], Slot]:
    """An array's shape, and the slot of each number in it."""
    if not isinstance(slot.shape, Array):
        return (), slot
    inner, item = _axes(slot.shape.item)
    return (slot.shape.length, *inner), item


@functools.lru_cache(maxsize=16)
def _positions(shape: tuple[int, ...]) -> Any:
    return np.arange(math.prod(shape)).reshape(shape)


def _shifted(start: Any, offset: Any) -> Any:
    return start + operator.index(offset) if offset else start
