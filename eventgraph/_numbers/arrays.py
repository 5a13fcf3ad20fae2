"""NumPy's functions for arrays of objects, which is where duals and symbols are kept.

NumPy's own versions fail on such arrays, or fork a trace at every comparison.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .number import UFUNCS, Function, Number, outranks, select

_TESTS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")


def holds_objects(x: Any) -> bool:
    """Whether ``x`` is a collection that NumPy would make into an array of objects."""
    is_collection = hasattr(x, "__len__") and not isinstance(x, Number)
    return is_collection and np.asarray(x).dtype == object


def elementwise(ufunc: Any) -> Function:
    name = ufunc.__name__
    if name not in UFUNCS or name in _TESTS:
        return ufunc  # type: ignore[no-any-return]
    on_objects = np.frompyfunc(UFUNCS[name], ufunc.nin, 1)

    def call(*inputs: Any, **options: Any) -> Any:
        if options or len(inputs) != ufunc.nin or not any(map(holds_objects, inputs)):
            return ufunc(*inputs, **options)
        result = on_objects(*(np.asarray(x, dtype=object) for x in inputs))
        return result.astype(bool) if name.startswith(("is", "logical")) else result

    return call


def _position(items: Sequence[Any], is_highest: bool) -> Any:
    position, best = 0, items[0]
    for i, item in enumerate(items[1:], 1):
        wins = outranks(item, best, is_highest)
        position, best = select(wins, i, position), select(wins, item, best)
    return position


def _reduction(original: Function, of_items: Function) -> Function:
    def reduce(a: Any, *arguments: Any, **options: Any) -> Any:
        is_plain = not arguments[1:] and all(options[n] is None for n in options.keys() - {"axis"})
        if not (is_plain and holds_objects(a)):
            return original(a, *arguments, **options)
        axis = arguments[0] if arguments else options.get("axis")
        array = np.asarray(a)
        if array.size == 0 or isinstance(axis, tuple):
            return original(array, axis)
        if axis is None or array.ndim == 1:
            return of_items(list(array.flat))
        rows = np.moveaxis(array, axis, -1)
        results = [of_items(list(rows[index])) for index in np.ndindex(rows.shape[:-1])]
        return np.array(results).reshape(rows.shape[:-1])

    return reduce


_OF_ITEMS: dict[str, Function] = {
    "all": all,
    "any": any,
    "argmax": lambda items: _position(items, is_highest=True),
    "argmin": lambda items: _position(items, is_highest=False),
    "max": lambda items: functools.reduce(UFUNCS["maximum"], items),
    "mean": lambda items: sum(items) / len(items),
    "min": lambda items: functools.reduce(UFUNCS["minimum"], items),
    "sum": sum,
}
REDUCTIONS = {name: _reduction(getattr(np, name), f) for name, f in _OF_ITEMS.items()}


def where(*arguments: Any) -> Any:
    """For numbers, a number: NumPy's array of no dimensions would hide a dual."""
    is_scalar = all(isinstance(x, Number | int | float | np.generic) for x in arguments)
    return select(*arguments) if is_scalar and len(arguments) == 3 else np.where(*arguments)
