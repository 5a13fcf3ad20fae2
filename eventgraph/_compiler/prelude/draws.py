"""Draws that take arrays, or a ``size``, or that come from a table of quantiles."""

import bisect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._model.draws import Random, arrays
from ..._model.values import is_missing
from ..._numbers.straight_line import straight_line
from ..quantile_tables import TERMS
from .arrays.array import Nest
from .arrays.delayed import delayed, flat, lengths_given, stretched
from .arrays.dtypes import converted, pythons
from .arrays.shapes import size_of
from .primitives import each_of, stands_for

Draw = Callable[..., Any]


@straight_line
def by_name(
    draw: Draw, random: Random, stream: str | None, names: tuple[str, ...], *numbers: Any
) -> Any:
    return draw(random, **dict(zip(names, numbers, strict=True)), stream=stream)


def broadcast(draw: Draw, given: tuple[Nest, ...], size: Any) -> Any:
    """``draw`` takes a number from each of those given."""
    shape = np.broadcast_shapes(*each_of(_shape, given)) if size is None else lengths_given(size)
    arrays.check_room(size_of(shape))
    readers = each_of(lambda x: _reader(x, shape), given)
    return shaped([draw(*_read(readers, i)) for i in range(size_of(shape))], shape)


def _shape(x: Nest) -> tuple[int, ...]:
    return () if x is None else np.shape(x)


def _reader(x: Nest, shape: tuple[int, ...]) -> Callable[[int], Any]:
    if not _shape(x):
        return lambda _: x
    if np.ndim(x) > len(shape):
        raise ValueError
    row = flat(stretched(delayed(x), shape))
    return lambda i: converted(row.item(i), pythons(row.dtype))


def _read(readers: tuple[Callable[[int], Any], ...], i: int) -> tuple[Any, ...]:
    return each_of(lambda read: read(i), readers)


def from_table(
    edges: list[float],
    values: list[float],
    coefficients: list[float],
    loc: float,
    scale: float,
    u: float,
) -> float:
    logit = math.log(u / (1.0 - u))
    piece = bisect.bisect_right(edges, logit) - 1
    x = 2.0 * (logit - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1.0
    last, before = 0.0, 0.0  # of Clenshaw's recurrence
    for term in range(TERMS - 1, 0, -1):
        last, before = coefficients[piece * TERMS + term] + 2.0 * x * last - before, last
    z = coefficients[piece * TERMS] + x * last - before
    return loc + scale * min(max(z, values[piece]), values[piece + 1])


@stands_for(arrays.shaped)
def shaped(values: list[Any], size: Any) -> Any:
    return np.reshape(values, size)


@stands_for(arrays.array_of)
def _array_of(values: Any) -> Any:
    return np.array(values)


@stands_for(is_missing)
def _is_missing(value: object) -> bool:
    """Compiled code can be given nothing that is."""
    return False
