"""The types of an array's items.

A dtype here is the tuple of those that they may have, narrowest first. It has several if the array
was made of numbers that are now ints and now floats, and then only Python knows which it is.
"""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...._numbers.straight_line import straight_line
from ..primitives import refuse, with_types

DType = tuple[type, ...]

BOOL: DType = (np.bool_,)
INT: DType = (np.int64,)
FLOAT: DType = (np.float64,)
TEXT: DType = (str,)
OBJECT: DType = (object,)

_NUMERIC = (*BOOL, *INT, *FLOAT)
_PYTHONS = (bool, int, float)


def _of_kinds(types: Iterable[type]) -> DType:
    found = set(types)
    for narrow in found - set(_NUMERIC):
        problem = f"makes an array or a number of type {narrow.__name__}"
        refuse(problem, "use floats or ints", "gap")
    return tuple(x for x in _NUMERIC if x in found)


@straight_line
def dtype_named(given: Any, default: DType = FLOAT) -> DType:
    """From a ``dtype`` argument."""
    return default if given is None else _of_kinds([np.dtype(given).type])


@straight_line
def dtype_holding(types: tuple[type, ...]) -> DType:
    """For items of any of these types. What is no number among numbers is taken not to occur."""
    numbers = [x for x in types if issubclass(x, (int, float, *_NUMERIC))]
    kinds = [next(y for y in (*_PYTHONS, *_NUMERIC) if issubclass(x, y)) for x in numbers]
    if kinds and str not in types:
        return _of_kinds(np.dtype(x).type for x in kinds)
    if kinds:
        refuse("makes an array of numbers and text", "use a list")
    others = set(types) - {type(None)}
    return FLOAT if not others else TEXT if types == (str,) else OBJECT


@straight_line
def is_numeric(dtype: DType) -> bool:
    return dtype not in (TEXT, OBJECT)


@straight_line
def numeric(dtype: DType) -> DType:
    if not is_numeric(dtype):
        refuse("calculates with an array of text or objects", "loop over its items")
    return dtype


@straight_line
def promoted(*dtypes: DType) -> DType:
    if len(set(dtypes)) == 1:
        return dtypes[0]
    return _of_kinds(np.result_type(*x).type for x in itertools.product(*map(numeric, dtypes)))


@straight_line
def summed(dtype: DType) -> DType:
    return promoted(numeric(dtype), INT)


@straight_line
def averaged(dtype: DType) -> DType:
    return promoted(numeric(dtype), FLOAT)


@straight_line
def dtype_from(ufunc: np.ufunc, *dtypes: DType) -> DType:
    """Of the ufunc's result. Raises ``TypeError`` if it takes no such arguments."""
    examples = itertools.product(*map(numeric, dtypes))
    return _of_kinds(type(ufunc(*(cls(1) for cls in types))) for types in examples)


@straight_line
def may_cast(source: DType, target: DType) -> bool:
    """By the rule for ``out``, for the most willing of their types."""
    return np.can_cast(source[0], numeric(target)[-1], "same_kind")


@straight_line
def pythons(dtype: DType) -> DType:
    """What ``item`` and ``tolist`` give."""
    return tuple(_PYTHONS[_NUMERIC.index(x)] for x in dtype) if is_numeric(dtype) else dtype


def converted(item: Any, dtype: DType) -> Any:
    return with_types(item, dtype) if is_numeric(dtype) else item
