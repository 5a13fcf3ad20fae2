"""From a search's last steps, its answer and whether that has converged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .problem import Sample
from .region import Region
from .space import Space

LEAST_STEPS = 6
_DRIFT = 2.5  # standard errors
_CLOSE = 0.02  # of a parameter's size, as a standard error
_SLIGHT = 0.02  # of the standard deviation of one run's objective, as a gain
_CORRELATION = 2.5  # how much it widens the standard error of the average of successive points
_EXACT = 1e-4  # of a parameter's size, as a spread


@dataclass(frozen=True)
class Average:
    """Of some consecutive steps, each weighted by its runs."""

    point: Any
    is_drifting: bool  # the slope is too large to be noise
    is_exact: bool  # the points have all but stopped moving
    is_close: bool  # noise leaves little doubt about the point, or little to gain

    @property
    def has_converged(self) -> bool:
        return self.is_close and not self.is_drifting


def settled_average(samples: Sequence[Sample], space: Space, region: Region) -> Average:
    """Over the longest stretch, up to the last three quarters of the runs, that has no drift."""
    after = np.cumsum([sample.runs for sample in reversed(samples)])
    count = int(np.searchsorted(after, 0.75 * after[-1])) + 1
    while (
        average := average_of(samples[-count:], space, region)
    ).is_drifting and count > LEAST_STEPS:
        count = max(count * 2 // 3, LEAST_STEPS)
    return average


def average_of(samples: Sequence[Sample], space: Space, region: Region) -> Average:
    weights = np.array([sample.runs for sample in samples], dtype=float)
    weights /= weights.sum()
    points, slopes = np.array([x.point for x in samples]), np.array([x.slope for x in samples])
    point, slope = weights @ points, weights @ slopes
    steps = 1 / (weights @ weights)
    errors = np.sqrt(weights @ (slopes - slope) ** 2 / max(steps - 1, 1))
    # Noise only ever knocks a point inward from a bound, so there the average is too far in.
    for bound, outward in ((space.floors, slope > errors), (1.0, slope < -errors)):
        point = np.where(outward & (weights @ (points == bound) > 0.3), bound, point)
    point = np.clip(point, space.floors, 1)
    slope, _ = region.free_slope(point, slope, np.linalg.norm(points - point, axis=1).max() / 4)
    spreads = np.sqrt(weights @ (points - point) ** 2)
    misses = spreads * min(1, _CORRELATION / np.sqrt(steps))
    threshold = np.sqrt(_DRIFT**2 + 2 * np.log(space.size))
    noise = np.hstack([sample.values - sample.value for sample in samples]).std()
    sizes = space.sizes(point)
    return Average(
        point,
        is_drifting=bool((np.abs(slope) > threshold * errors).any()),
        is_exact=bool((spreads < _EXACT * sizes).all()),
        is_close=bool((misses < _CLOSE * sizes).all() or misses @ errors / 2 < _SLIGHT * noise),
    )
