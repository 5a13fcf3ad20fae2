"""Whether derivatives agree with the changes in value along a line, on common random numbers."""

from collections.abc import Sequence

import numpy as np

from .arrays import ROUNDING, Floats, Mask
from .sample import CLEAR, Sample, lower_bound

# Jumps, or a bias, matter beyond this share of a change, and of the spread of the changes.
MATERIAL = 0.25


class Line:
    """Two or three samples in order along one. Figures are by function, and for the whole line."""

    def __init__(self, samples: Sequence[Sample], is_pathwise: bool) -> None:
        """Slopes that are not ``pathwise`` are right only on average, unless they never vary."""
        first, last = samples[0], samples[-1]
        move = last.point - first.point
        self._widths = np.diff([x.point @ move for x in samples]) / (move @ move)
        # These two are by sample or by the gap between two, and then by run.
        self._slopes = np.array([np.nan_to_num(x.slopes) @ move for x in samples])
        self._rises = np.diff([x.values for x in samples], axis=0)
        self._changes = last.values - first.values
        self._rounding = ROUNDING * np.abs([x.values for x in samples]).max(axis=(0, 1))
        self._unseen = first.unseen
        self._is_pathwise = is_pathwise | (np.ptp(self._slopes, axis=(0, 1)) <= self._rounding)

    def jumpiness(self) -> Floats:
        """From 0 to 1, how much of the changes lies outside what each run's own slopes allow.

        A continuous path's secant lies between its slopes at the two ends, even across a kink.
        """
        ends, widths = (self._slopes[:-1], self._slopes[1:]), self._widths[:, None, None]
        low, high = widths * np.minimum(*ends), widths * np.maximum(*ends)
        allowed = np.clip(self._rises, low - self._rounding, high + self._rounding)
        jumps = np.square(self._rises - allowed).sum(axis=0).mean(axis=0) * self._is_pathwise
        usual = self._changes.var(axis=0) + (MATERIAL * np.abs(self._rises).sum(0).mean(0)) ** 2
        usual = np.maximum(np.maximum(usual, jumps), np.finfo(float).tiny)
        return np.asarray(np.sqrt(jumps / usual))

    def is_biased(self) -> Mask:
        """Whether the mean change is clearly not the integral of three samples' slopes.

        This finds jumps so small and frequent that curvature hides them in each run.
        """
        if len(self._widths) < 2:
            return np.zeros(len(self._unseen), dtype=bool)
        (first, middle, last), (near, far) = self._slopes, self._widths
        trapezoids = (near * (first + middle) + far * (middle + last)) / 2
        bend = (last - middle) / far - (middle - first) / near
        correction = -bend * (near**3 + far**3) / 6  # to Simpson's rule, whose error it bounds
        misses = self._changes - trapezoids - correction
        least = np.abs(correction.mean(axis=0)) + CLEAR * self._unseen + self._rounding
        least += MATERIAL**2 * np.abs(self._rises.mean(axis=1)).sum(axis=0)
        # Only noise smooths a kink away, and across one the rule is no better than its slopes.
        is_smoothed = np.ptp(misses, axis=0) > self._rounding
        return np.asarray(is_smoothed & (np.maximum(*map(lower_bound, (misses, -misses))) > least))

    def is_noisier_than(self, price: float) -> Mask:
        """Whether the slopes are, than differences which take ``price`` times the runs."""
        noise = self._slopes.var(axis=1).mean(axis=0)
        return np.asarray(noise > price * self._changes.var(axis=0) + self._rounding**2)


class Checks:
    """What differences have shown of one estimator's derivatives."""

    def __init__(self, functions: int, size: int) -> None:
        # By function and coordinate: whether the derivative agreed with the last differences.
        self.is_trusted = np.ones((functions, size), dtype=bool)
        self.is_noisy = ~self.is_trusted  # more so than they were
        # Summed over every run that was checked, since most checks may miss a rare jump.
        self._jumpiness, self._runs = np.zeros((functions, size)), np.zeros(size)

    def add(self, j: int, samples: Sequence[Sample], is_pathwise: bool) -> None:
        """The samples are in order along coordinate ``j``."""
        if any(np.isnan(x.slopes[0, :, j]).all() for x in samples):
            return
        line, runs = Line(samples, is_pathwise), samples[0].runs
        jumpiness = line.jumpiness()
        self._jumpiness[:, j] += runs * jumpiness**2
        self._runs[j] += runs
        jumpiness = np.maximum(jumpiness, np.sqrt(self._jumpiness[:, j] / self._runs[j]))
        # Where a path is known to jump, a wide region's curvature must not hide that again.
        most = np.where(self.is_trusted.all(axis=1), MATERIAL, MATERIAL**3)
        self.is_trusted[:, j] = (jumpiness <= most) & ~line.is_biased()
        # Differences along every coordinate take this many times the runs of a step alone.
        self.is_noisy[:, j] = line.is_noisier_than(1 + len(self._runs))
