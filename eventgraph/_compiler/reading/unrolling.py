"""Has NumPy itself make a call, on arrays of symbols whose shapes are known while compiling.

It takes a statement for each step of the work, and fails at the first comparison. The same call on
examples gives the dtype, and shows that the function means on objects what it does on numbers.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ..._bytecode import forms
from ..._bytecode.instructions import UNSET
from ..obstacles import DeadEnd, Unsupported
from ..prelude import primitives
from ..prelude.arrays import Array, unrolled
from ..prelude.arrays.dtypes import DType, dtype_holding, dtype_named, is_numeric
from ..prelude.arrays.shapes import Shape, place_of
from ..prelude.primitives import RingBuffer
from ..prelude.sequences import List
from ..types import guards
from ..types.values import UNKNOWN, Reference, Value, is_constant, is_number
from .effects import name_of
from .interpreter import Interpreter, intrinsic
from .protocols import is_plain, python_types

# Beyond these, one call would take LLVM more than about a second.
MAX_ITEMS, MAX_STATEMENTS = 400, 4000

_ROUNDING = 1e-9  # by which a sum of objects may differ from NumPy's own, with room to spare
_NARROWEST, _WIDEST = 0, -1  # places in a dtype


class _CannotUnroll(Exception):
    """The message goes after the function's name."""


@dataclass(eq=False)
class _Operand:
    """An array or a number that changes as the model runs."""

    source: Value
    types: DType
    items: list[Value]
    shape: Shape = ()
    strides: Shape = ()

    def examples(self, place: int) -> list[Any]:
        """They differ, and the floats are not whole, so that a cast or a slip would show."""
        return [self.types[place](1.3 + k % 5 * 0.7) for k in range(len(self.items))]

    def laid_out(self, items: list[Any], dtype: type) -> NDArray[Any]:
        reaches = [max(n - 1, 0) * step for n, step in zip(self.shape, self.strides, strict=True)]
        line: NDArray[Any] = np.zeros(sum(map(abs, reaches)) + 1, dtype)
        start = -sum(reach for reach in reaches if reach < 0)
        array = as_strided(line[start:], self.shape, [x * line.itemsize for x in self.strides])
        for index, item in zip(np.ndindex(self.shape), items, strict=True):
            array[index] = item
        return array


@intrinsic(primitives.unroll)
def unroll(reader: Interpreter, function: Any, /, *arguments: Value, **keywords: Value) -> Value:
    try:
        return _Call(reader, function, arguments, keywords).result()
    except _CannotUnroll as found:
        problem = f"calls {name_of(reader, function)} {found}"
        reader.note(Unsupported(problem, "write it with a loop, or with commoner functions", "gap"))
        return UNKNOWN  # but its arguments still hold what they did


class _Call:
    def __init__(
        self,
        reader: Interpreter,
        function: Callable[..., Any],
        arguments: tuple[Value, ...],
        keywords: dict[str, Value],
    ) -> None:
        self._reader, self._function = reader, function
        self._operands: list[_Operand] = []
        self._arguments = [self._described(x) for x in arguments]
        self._keywords = {name: self._described(x) for name, x in keywords.items()}
        self._arrays: dict[_Operand, NDArray[np.object_]] = {}
        self._is_as_numpy: Value = True
        for operand in self._operands:
            if operand.shape:
                self._is_as_numpy &= reader.call(getattr, operand.source, "_is_as_numpy")

    def _described(self, value: Value) -> Any:
        """With an operand in place of each part that changes."""
        reader = self._reader
        if is_plain(value):
            return value
        if is_number(value):
            types = sorted(python_types(value), key=np.dtype)
            self._operands.append(_Operand(value, tuple(types), [value]))
            return self._operands[-1]
        if type(value) in (tuple, list):
            if type(value) is list:
                reader.memory.guards.read(guards.contents, value)
            return type(value)(map(self._described, value))
        if type(value) is np.ndarray and value.dtype.kind in "biuf":
            reader.memory.guards.read(guards.contents, value)
            return np.broadcast_to(value, value.shape)  # which is read-only
        if isinstance(value, Reference) and value.layout.cls is List:
            return [self._described(x) for x in self._items_of_list(value)]
        if isinstance(value, Reference) and issubclass(value.layout.cls, Array):
            self._operands.append(self._array(value, value.layout.cls._dtype))
            return self._operands[-1]
        raise _CannotUnroll("on something other than numbers")

    def _items_of_list(self, items: Reference) -> Iterator[Value]:
        items.layout.users.add()
        if items.layout.written is None:
            raise _CannotUnroll("on a list whose length may change")
        for i, item in enumerate(items.layout.written):
            yield self._reader.call(RingBuffer._get, items, i) if item is UNSET else item

    def _array(self, array: Reference, dtype: DType) -> _Operand:
        call = self._reader.call
        data, start, shape, strides = (
            call(getattr, array, name) for name in ("_data", "_start", "shape", "_strides")
        )
        if not is_constant((shape, strides)):
            raise _CannotUnroll("on an array whose shape may change")
        if not is_numeric(dtype):
            raise _CannotUnroll("on something other than numbers")
        _check_size(np.prod(shape), MAX_ITEMS)
        places = (start + place_of(0, strides, index) for index in np.ndindex(shape))
        items = [call(RingBuffer._get, data, place) for place in places]
        return _Operand(array, dtype, items, shape, strides)

    def _on(self, given: Callable[[_Operand], Any]) -> Any:
        def filled(x: Any, is_inner: bool = False) -> Any:
            if type(x) in (tuple, list):
                return type(x)(filled(item, is_inner=True) for item in x)
            if not isinstance(x, _Operand):
                return x
            found = given(x)
            return found[()] if is_inner and isinstance(found, np.ndarray) else found

        keywords = {name: filled(x, is_inner=True) for name, x in self._keywords.items()}
        try:
            with np.errstate(all="ignore"):
                return self._function(*map(filled, self._arguments), **keywords)
        except DeadEnd:
            raise
        except Exception:
            raise _CannotUnroll("in a way that the compiler cannot follow") from None

    def _example(self, place: int) -> Any:
        def numbers(x: _Operand) -> Any:
            items = x.examples(place)
            return x.laid_out(items, x.types[place]) if x.shape else items[0]

        real, boxed = self._on(numbers), self._on(lambda x: x.laid_out(x.examples(place), object))
        if not _are_alike(real, boxed):
            raise _CannotUnroll("on numbers whose type would decide what that means")
        return real

    def result(self) -> Value:
        reader = self._reader
        if self._function in unrolled.BY_LAYOUT:
            reader.call(unrolled.require_layout, self._is_as_numpy)
        examples = self._example(_NARROWEST), self._example(_WIDEST)
        self._arrays = {x: x.laid_out(x.items, object) for x in self._operands}
        statements = reader.routine.block.statements
        count = len(statements)
        found = self._on(self._arrays.__getitem__)
        _check_size(len(statements) - count, MAX_STATEMENTS)
        for operand, array in self._arrays.items():
            for index, item in zip(np.ndindex(operand.shape), operand.items, strict=True):
                if array[index] is not item:
                    reader.call(operator.setitem, operand.source, index, _number(array[index]))
        return self._built(found, *examples)

    def _built(self, found: Any, narrow: Any, wide: Any) -> Value:
        call = self._reader.call
        if type(wide) in (tuple, list):
            parts = tuple(map(self._built, found, narrow, wide))
            return parts if type(wide) is tuple else call(forms.make_list, *parts)
        if wide is None or (is_plain(wide) and not self._operands):
            return wide
        if not (type(wide) is np.ndarray or is_number(wide)):
            raise _CannotUnroll(f"for a {type(wide).__name__}")
        if np.ndim(wide) == 0:
            types = tuple(dict.fromkeys(type(_number(x)) for x in (narrow, wide)))
            dtype_holding(types)
            return call(primitives.with_types, _number(found), types)
        for operand, array in self._arrays.items():
            if operand.shape and np.may_share_memory(found, array):
                shift = (found.ctypes.data - array.ctypes.data) // array.itemsize
                strides = tuple(x // array.itemsize for x in found.strides)
                view = shift, found.shape, strides, found.flags.writeable
                return call(unrolled.view_of, operand.source, *view)
        _check_size(found.size, MAX_ITEMS)
        dtype = tuple(dict.fromkeys(dtype_named(x.dtype)[0] for x in (narrow, wide)))
        data = call(unrolled.room_for, dtype, found.shape)
        for i, item in enumerate(found.flat):
            call(RingBuffer._set, data, i, call(primitives.with_types, _number(item), dtype))
        is_as_numpy = wide.ndim == 1 or (wide.flags.c_contiguous and self._is_as_numpy)
        return call(unrolled.array_of, data, found.shape, wide.flags.writeable, is_as_numpy)


def _number(item: Any) -> Value:
    return _number(item[()]) if isinstance(item, np.ndarray) else item


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise _CannotUnroll("on arrays that are too large")


def _are_alike(real: Any, boxed: Any) -> bool:
    if type(real) in (tuple, list):
        return len(real) == len(boxed) and all(map(_are_alike, real, boxed))
    if np.asarray(real).dtype.kind not in "biuf":
        return real is None and boxed is None
    numbers = np.asarray(boxed, float)
    is_alike = numbers.shape == np.shape(real)
    return is_alike and np.allclose(numbers, real, _ROUNDING, _ROUNDING, equal_nan=True)
