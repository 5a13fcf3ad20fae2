"""Notices from the objective's values that a search has strayed.

Where slopes are gentle beside their noise, steps that are too long make a random walk, and nothing
in the gradients shows it. The values do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .problem import Sample

_WINDOWS = (1, 2, 4, 8, 16)  # steps
# Standard errors. An earlier window is the best of many, so it is allowed more luck.
_BAD_LUCK, _GOOD_LUCK = 2.0, 2.5
_MEMORY = 12  # steps whose runs give the noise
_LEAST_FREEDOM = 6


def strayed(samples: Sequence[Sample]) -> tuple[int, Any] | None:
    """How many of the last steps were clearly worse than earlier ones, and where those were."""
    samples = samples[-4 * _WINDOWS[-1] :]
    values, runs, squares = np.array(
        [(x.value, x.runs, x.runs * x.values.var()) for x in samples]
    ).T
    if (runs - 1).sum() < _LEAST_FREEDOM:
        return None

    def variance(start: int, end: int) -> Any:
        return squares[start:end].sum() / max((runs[start:end] - 1).sum(), 1)

    size = len(samples)
    recent = variance(max(size - _MEMORY, 0), size)
    for end in (size - width for width in _WINDOWS if width < size):
        error = np.sqrt(max(recent, variance(end, size)) / runs[end:].sum())
        floor = np.average(values[end:], weights=runs[end:]) - _BAD_LUCK * error
        for width in (width for width in reversed(_WINDOWS) if width <= end):
            counts = np.convolve(runs[:end], np.ones(width), "valid")
            means = np.convolve((runs * values)[:end], np.ones(width), "valid") / counts
            first = int(means.argmin())
            local = variance(max(first - 2, 0), first + width + 2)
            if means[first] + _GOOD_LUCK * np.sqrt(max(recent, local) / counts[first]) < floor:
                home = slice(first, first + width)
                points = [x.point for x in samples[home]]
                return size - end, np.average(points, axis=0, weights=runs[home])
    return None
