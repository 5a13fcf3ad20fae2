"""The same items in another shape or order. Where NumPy gives a view, so do these."""

import operator
from typing import Any

import numpy as np

from ...._numbers.straight_line import straight_line
from ..primitives import (
    RingBuffer,
    each_of,
    give_up,
    is_known,
    is_outside,
    refuse,
    stands_for,
    unroll,
)
from .array import Array, Nest, attribute, method
from .axes import flat_unless, remapped
from .delayed import (
    Delayed,
    as_array,
    delayed,
    flat,
    is_array,
    is_scalar,
    lengths_given,
    of_line,
    places_where,
    reshaped,
    shape_given,
    stored,
    stretched,
    unlabelled,
)
from .dtypes import INT
from .indexing import positions
from .shapes import (
    Shape,
    aligned,
    are_lengths,
    axes_of,
    axis_of,
    c_strides,
    joint_shape,
    other_axes,
    padded,
    pairwise,
    picked,
    share_a_seam,
    size_of,
    step_of,
    stretches_to,
    swapped,
    with_length_found,
)

# Ctrl-C waits for a loop over an array to end, and a stretched one need not fit in memory.
MOST_STRETCHED = 2**31

_VIEW_OR_COPY = "it is not known whether NumPy would reshape an array or copy it; use .copy() first"


@stands_for(np.shape)
def _shape(a: Nest) -> Shape:
    return delayed(a).shape


@stands_for(np.ndim)
def _ndim(a: Nest) -> int:
    return len(delayed(a).shape)


@stands_for(np.size)
def _size(a: Nest, axis: int | None = None) -> int:
    return size_of(_shape(a)) if axis is None else _shape(a)[axis]


def _only(given: tuple[Any, ...]) -> Any:
    """A method takes a tuple, or its items."""
    return given[0] if len(given) == 1 else given


@method("flatten")
def flatten(a: Nest) -> Any:
    return stored(flat(delayed(a)))


def _is_even(a: Array) -> bool:
    """Whether NumPy could see it as one row, without a copy."""
    if not a._is_as_numpy and a.ndim > 1 and not is_outside(a._data):
        give_up(_VIEW_OR_COPY)
    return step_of(a.shape, a._strides)[1]


@method("ravel")
@stands_for(np.ravel)
def _ravel(a: Nest) -> Any:
    if is_array(a) and _is_even(a) and step_of(a.shape, a._strides)[0] == 1:
        return a._view(a._start, (a.size,), (1,))
    return flatten(a)


@stands_for(np.ascontiguousarray)
def _ascontiguousarray(a: Nest, dtype: Any = None) -> Any:
    array = np.asarray(_atleast_1d(a), dtype)
    return _reshape(_ravel(array), array.shape)


@attribute("flat")
def _flat(a: Array) -> Any:
    if not _is_even(a):
        give_up("`flat` was read of an array whose items are not evenly spaced; use .flatten()")
    return _reshape(a, -1)


@method("reshape")
def _reshape_by_method(a: Array, *shape: Any) -> Any:
    return _reshape(a, _only(shape))


@stands_for(np.reshape)
def _reshape(a: Nest, /, shape: Any) -> Any:
    x, given = unlabelled(a), shape_given(shape)
    new = with_length_found(given, size_of(x.shape))
    if size_of(new) != size_of(x.shape) or not are_lengths(new) or given.count(-1) > 1:
        raise ValueError
    if not is_array(a):
        return stored(reshaped(flat(x), new))
    if _is_even(a):
        return a._view(a._start, new, c_strides(new, step_of(a.shape, a._strides)[0]))
    if share_a_seam(a.shape, new):
        give_up(_VIEW_OR_COPY)
    return stored(reshaped(flat(x), new))


def _with_axes(a: Array, axes: Shape) -> Any:
    return a._view(a._start, picked(a.shape, axes), picked(a._strides, axes))


@attribute("T")
@method("transpose")
def _transpose_by_method(a: Array, *axes: Any) -> Any:
    return _transpose(a, _only(axes) if axes else None)


@stands_for(np.transpose)
def _transpose(a: Nest, axes: Any = None) -> Any:
    array = as_array(a)
    order = (
        axes_of(None, array.ndim)[::-1] if axes is None else axes_of(shape_given(axes), array.ndim)
    )
    if len(order) != array.ndim:
        raise ValueError
    return _with_axes(array, order)


@method("swapaxes")
@stands_for(np.swapaxes)
def _swapaxes(a: Nest, axis1: int, axis2: int) -> Any:
    array = as_array(a)
    first, second = axis_of(axis1, array.ndim), axis_of(axis2, array.ndim)
    return _with_axes(array, swapped(axes_of(None, array.ndim), first, second))


@method("squeeze")
@stands_for(np.squeeze)
def _squeeze(a: Nest, axis: Any = None) -> Any:
    array = as_array(a)
    if axis is None and not is_known(array.shape):
        refuse("squeezes an array whose shape changes", "give the axis")
    dropped = _axes_of_one(array.shape) if axis is None else axes_of(axis, array.ndim)
    if size_of(picked(array.shape, dropped)) != 1:
        raise ValueError
    return _with_axes(array, other_axes(dropped, array.ndim))


@straight_line
def _axes_of_one(shape: Shape) -> Shape:
    return tuple(axis for axis, length in enumerate(shape) if length == 1)


@stands_for(np.expand_dims)
def _expand_dims(a: Nest, axis: int) -> Any:
    at = axis_of(axis, np.ndim(a) + 1)
    return np.array((a,)) if is_scalar(a) else np.asarray(a)[(slice(None),) * at + (None,)]


@stands_for(np.atleast_1d)
def _atleast_1d(a: Nest, /) -> Any:
    return np.array((a,)) if is_scalar(a) else np.asarray(a)


@stands_for(np.atleast_2d)
def _atleast_2d(a: Nest, /) -> Any:
    array = _atleast_1d(a)
    return array[None] if array.ndim == 1 else array


@method("diagonal")
@stands_for(np.diagonal)
def _diagonal(a: Nest) -> Any:
    array = as_array(a)
    if array.ndim != 2:
        refuse("takes the diagonal of what is no matrix", "write a loop")
    (rows, columns), (down, across) = array.shape, array._strides
    return array._view(array._start, (min(rows, columns),), (down + across,))._read_only()


@stands_for(np.broadcast_shapes)
def _broadcast_shapes(*shapes: Any) -> Shape:
    shape, fit = joint_shape((), *each_of(lengths_given, shapes))
    if not fit:
        raise ValueError
    return shape


@stands_for(np.broadcast_to)
def _broadcast_to(array: Nest, shape: Any) -> Any:
    a, new = _atleast_1d(array), lengths_given(shape)
    if np.ndim(array) > len(new) or not stretches_to(a.shape, new):
        raise ValueError
    if size_of(new) > MOST_STRETCHED:
        give_up("np.broadcast_to was asked for billions of items")
    view = a._view(a._start, new, padded(aligned(a._strides, a.shape), len(new), 0))
    return view._read_only() if new else view


@stands_for(np.flip)
def _flip(m: Nest, axis: Any = None) -> Any:
    a = as_array(m)
    return a[_reversing(axes_of(axis, a.ndim), a.ndim)]


@straight_line
def _reversing(axes: Shape, ndim: int) -> tuple[slice, ...]:
    return tuple(slice(None, None, -1 if axis in axes else None) for axis in range(ndim))


stands_for(np.flipud)(lambda m: _flip(m, 0))
stands_for(np.fliplr)(lambda m: _flip(m, 1))


@stands_for(np.roll)
def _roll(a: Nest, shift: int, axis: int | None = None) -> Any:
    if not is_scalar(shift):
        return unroll(np.roll, a, shift, axis)
    x = delayed(a)
    rolled = _rolled(*flat_unless(axis, x), operator.index(shift))
    return stored(reshaped(rolled, x.shape) if axis is None else rolled)


def _rolled(x: Delayed, axis: int, shift: int) -> Delayed:
    return remapped(x, axis, x.shape[axis], lambda i: (i - shift) % x.shape[axis])


@stands_for(np.tile)
def _tile(A: Nest, reps: Any) -> Any:
    return _tiled(delayed(A), lengths_given(reps))


def _tiled(x: Delayed, counts: Shape) -> Any:
    def item(*index: int) -> Any:
        return x.item(*pairwise(operator.mod, index[len(index) - len(x.shape) :], x.shape))

    ndim = max(len(x.shape), len(counts))
    shape = pairwise(operator.mul, padded(x.shape, ndim), padded(counts, ndim))
    return stored(Delayed(x.dtype, shape, item))


@method("repeat")
@stands_for(np.repeat)
def _repeat(a: Nest, repeats: Nest, axis: int | None = None) -> Any:
    x, at = flat_unless(axis, unlabelled(a))
    counts, sources = stretched(delayed(repeats), (x.shape[at],)), RingBuffer()
    for i in range(x.shape[at]):
        for _ in range(lengths_given(counts.item(i))[0]):
            sources._push(i)
    return _taken(x, at, of_line(sources, INT))


@method("take")
@stands_for(np.take)
def _take(a: Nest, indices: Nest, axis: int | None = None) -> Any:
    x, at = flat_unless(axis, unlabelled(a))
    return _taken(x, at, positions(indices, x.shape[at]))


def _taken(x: Delayed, axis: int, places: Delayed) -> Any:
    def item(*index: int) -> Any:
        end = axis + len(places.shape)
        return x.item(*index[:axis], places.item(*index[axis:end]), *index[end:])

    return stored(Delayed(x.dtype, x.shape[:axis] + places.shape + x.shape[axis + 1 :], item))


@stands_for(np.delete)
def _delete(arr: Nest, obj: Any, axis: int | None = None) -> Any:
    x, at = flat_unless(axis, delayed(arr))
    is_kept = np.ones(x.shape[at], bool)
    is_kept[list(obj) if isinstance(obj, tuple) else obj] = False
    return _taken(x, at, places_where(delayed(is_kept).item, len(is_kept)))
