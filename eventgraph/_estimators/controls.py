"""Control variates: takes off the part of a sample's noise that its run's luck explains.

A run whose service times happen to be long has a longer queue, and a steeper slope too. For each
stream of random numbers, a run's *control* is the sum of −log(1 − u) − 1 over about as many numbers
u as a run draws from that stream. A control's mean is exactly zero. So for any coefficients β

    E[y − β·c] = E[y]

and least squares finds those that leave the least noise. Each run takes its β from all the other
runs, since its own would bias it. A stream's numbers depend only on the seed and the replication,
so the controls take no further runs.
"""

from typing import Any

import numpy as np

from .._numbers.kernel import MASK
from .._numbers.uniforms import INCREMENT, mix, stream_key, uniform_at
from .._running.replications import stream_positions
from .._running.series import Floats, RunSequence
from .effort import FEW
from .statistics import moments

_RUNS_EACH = 8  # for each coefficient, whose own noise then costs about a seventh of the variance
_BLOCK = 2**14  # numbers at a time, which fit in the processor's cache
_TRIAL = 256  # runs, on which the controls must gain before they are worked out for the rest


class Controls:
    """Those of some runs, and so of all the runs that share their random numbers."""

    def __init__(self, runs: RunSequence) -> None:
        self._runs = runs
        self._draws: list[tuple[int, int]] | None = None
        self._values = np.empty((0, 0))

    def applied(self, samples: Floats) -> Floats:
        """By run and cell. A cell that would gain nothing is left as it is."""
        if len(samples) < 2 * _RUNS_EACH or not self._runs.job.survey.is_random:
            return samples
        if len(samples) > FEW * _TRIAL:
            before, after = (
                moments(x)[1] for x in (samples[:_TRIAL], self.applied(samples[:_TRIAL]))
            )
            if (after >= (1 - 1 / _RUNS_EACH) * before).all():
                return samples
        controls = self._of(len(samples))[:, : len(samples) // _RUNS_EACH]
        adjusted = _less_regression(samples, controls)
        gains = moments(adjusted)[1] < (1 - 1 / _RUNS_EACH) * moments(samples)[1]
        return np.where(gains & np.isfinite(adjusted).all(axis=0), adjusted, samples)

    def _of(self, count: int) -> Floats:
        """By run and stream, from the busiest stream down."""
        job, first = self._runs.job, self._runs.first
        if self._draws is None:
            self._draws = _draws_in_a_run(self._runs)
        if len(self._values) < count:
            replications: Any = np.arange(first, first + count, dtype=np.uint64)
            sums = [_sums(stream_key(job.key, replications, x), n) for n, x in self._draws]
            self._values = np.reshape(sums, (-1, count)).T
        return self._values[:count]


def _draws_in_a_run(runs: RunSequence) -> list[tuple[int, int]]:
    """With each stream's name. A stream's position moves on by ``INCREMENT`` at each draw."""
    job, inverse = runs.job, pow(INCREMENT, -1, MASK + 1)
    found = [
        ((position - stream_key(job.key, runs.first, name)) * inverse & MASK, name)
        for name, position in stream_positions(job, runs.first).items()
    ]
    return sorted((x for x in found if x[0]), reverse=True)[: FEW * FEW]


def _sums(keys: Any, draws: int) -> Floats:
    """The controls of the streams that have these keys, scaled to a variance of 1."""
    sums, rows = np.zeros(len(keys)), max(1, _BLOCK // draws)
    for start in range(0, draws, _BLOCK):
        steps = np.arange(start + 1, min(draws, start + _BLOCK) + 1, dtype=np.uint64) * INCREMENT
        for row in range(0, len(keys), rows):
            some = keys[row : row + rows, None]
            sums[row : row + rows] -= np.log(1 - uniform_at(some + steps, mix(some))).sum(axis=1)
    return np.asarray((sums - draws) / np.sqrt(draws))


def _less_regression(samples: Floats, controls: Floats) -> Floats:
    """Leaving a run out moves the coefficients by its residual, over 1 less its leverage."""
    design = np.column_stack([np.ones(len(controls)), controls])
    weights = design @ np.linalg.inv(design.T @ design)
    coefficients = weights.T @ samples
    residuals = (samples - design @ coefficients) / (1 - (weights * design).sum(axis=1))[:, None]
    return np.asarray(residuals + coefficients[0] - weights[:, :1] * residuals)
