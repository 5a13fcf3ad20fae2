"""The means and medians of ``statistics``."""

import math
import statistics
from collections.abc import Iterable
from statistics import StatisticsError
from typing import Any

import numpy as np

from .numbers import lost_in_product, refined, value_of
from .primitives import give_up, stands_for, types_of, with_types
from .reals import as_float

# Newer versions do not round each weight's product.
_sumprod = getattr(math, "sumprod", None)


def _some(items: list[Any]) -> list[Any]:
    if not items:
        raise StatisticsError
    return items


@stands_for(statistics.mean)
def mean(data: Iterable[Any]) -> Any:
    """The real one works in fractions, so it rounds once, and whole numbers may stay so."""
    items = _some(list(data))
    count, types = len(items), types_of(items[0])
    if np.int64 in types or np.bool_ in types:
        give_up("statistics.mean was given NumPy's integers; use np.mean")
    if float not in types and np.float64 not in types:
        total = sum(items)
        return total / count if total % count else total // count
    rough = sum(items) / count
    guess = as_float(value_of(rough))
    if not math.isfinite(guess * count):
        give_up("statistics.mean was given a number that is very large, or NaN")
    rest = [*map(value_of, items), -guess * count, -lost_in_product(guess, count)]
    step = math.fsum(rest) / count
    last = math.fsum([*rest, -step * count, -lost_in_product(step, count)]) / count  # for a tie
    mean = math.fsum([guess, step, last])
    return refined(rough, with_types(mean, types_of(value_of(rough))))


@stands_for(statistics.fmean)
def fmean(data: Iterable[Any], weights: Iterable[Any] | None = None) -> Any:
    items = _some(list(data))
    if weights is None:
        return math.fsum(items) / len(items)
    weights = list(weights)
    if len(weights) != len(items) or not math.fsum(weights):
        raise StatisticsError
    if _sumprod is not None:
        return _sumprod(items, weights) / math.fsum(weights)
    return math.fsum(x * w for x, w in zip(items, weights, strict=True)) / math.fsum(weights)


@stands_for(statistics.median)
def median(data: Iterable[Any]) -> Any:
    items = _some(sorted(data))
    middle = len(items) // 2
    return items[middle] if len(items) % 2 else (items[middle - 1] + items[middle]) / 2


@stands_for(statistics.median_low)
def median_low(data: Iterable[Any]) -> Any:
    items = _some(sorted(data))
    return items[(len(items) - 1) // 2]


@stands_for(statistics.median_high)
def median_high(data: Iterable[Any]) -> Any:
    items = _some(sorted(data))
    return items[len(items) // 2]
