"""The default: stochastic approximation that sets its own steps and batches, and averages.

While gradients stand clear of their noise, only their direction is used, and the search closes in
fast. Once they do not, steps follow the gradient in proportion, since its direction alone would
lead to where its median is zero. Batches then grow, and the answer is the average point.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .averaging import LEAST_STEPS, average_of, settled_average
from .problem import Infeasible, Problem, Sample
from .region import Region
from .stride import Stride

_MOST_STEPS = 1500
_GROWTH = 1.035  # of the batch, in each noisy step
_ROUND = 10  # steps between reviews
_NOISY = 0.3  # the share of noise from which gradients count as noisy
_CLEAR_MEMORY, _NOISY_MEMORY, _NOISE_MEMORY = 2, 20, 6  # steps
_MOST_RETREATS = 25


def descend(problem: Problem, first: Sample) -> bool:
    """Returns whether it converged."""
    return _Descent(problem, first).run()


class _Descent:
    def __init__(self, problem: Problem, first: Sample) -> None:
        self._problem, self._space = problem, problem.space
        self._region = Region(problem.space.floors, problem.admits)
        self._stride = Stride(problem.space.size)
        self._batch = max(2.0, problem.runs_left / _MOST_STEPS)
        self._samples = [first]
        self._slopes: list[Any] = []  # free ones, times the root of their runs
        self._noises: list[float] = []
        self._noisy_steps = 0
        self._is_blocked = False

    def run(self) -> bool:
        problem = self._problem
        while problem.runs_left >= 2 and self._step():
            problem.best = self._samples[-1].point
            if self._noisy_steps > LEAST_STEPS:
                problem.best = settled_average(self._recent(), self._space, self._region).point
            if len(self._samples) % _ROUND == 0 and self._review():
                return True
        average = settled_average(self._recent(), self._space, self._region)
        return average.has_converged

    def _recent(self) -> list[Sample]:
        return self._samples[-max(self._noisy_steps, LEAST_STEPS) :]

    def _review(self) -> bool:
        """Whether there is nothing left to gain."""
        average = average_of(
            self._samples[-max(_ROUND, self._noisy_steps // 2) :], self._space, self._region
        )
        if average.is_drifting and self._noisy_steps >= _ROUND:
            axes = self._stride.axes
            self._stride.scale(axes @ (average.slope @ axes), 2.0)
        if not self._samples[-1].slopes.any():
            self._batch *= 2  # whatever moves the objective may be rare
            return False
        is_done = average.is_exact and not average.is_drifting
        if not is_done and len(self._samples) % (3 * _ROUND) == 0:
            self._region.forget_walls()
        return is_done

    def _step(self) -> bool:
        here = self._samples[-1]
        slope, pressed = self._region.free_slope(here.point, here.slope)
        self._slopes.append(slope * np.sqrt(here.runs))
        noise = self._noise(here, slope, pressed)
        if noise > (_NOISY / 3 if self._noisy_steps else _NOISY):
            self._noisy_steps += 1
            self._batch *= _GROWTH
            # Leaving out this gradient keeps the step in proportion to it.
            typical = self._slopes[-min(self._noisy_steps + 3, _NOISY_MEMORY) : -1]
        else:
            self._noisy_steps = 0
            typical = self._slopes[-_CLEAR_MEMORY:]
        frame, step = self._stride.plan(
            slope, np.array(typical or self._slopes) / np.sqrt(here.runs), pressed
        )
        self._stride.learn(frame @ step, min(1.0, noise / (2 * _NOISY)))
        return self._move(here.point, frame, step)

    def _noise(self, sample: Sample, slope: Any, pressed: Any) -> float:
        """The share of recent gradients that is noise."""
        if sample.runs > 1 and slope.any():
            deviations = sample.slopes - sample.slope
            if len(pressed):
                deviations = deviations - deviations @ np.linalg.pinv(pressed) @ pressed
            axes = self._stride.axes
            variances = ((deviations @ axes) ** 2).sum(axis=0) / (sample.runs * (sample.runs - 1))
            totals = variances + (slope @ axes) ** 2
            is_live = totals > 1e-24 * totals.max()
            self._noises.append(2 * np.mean(variances[is_live] / totals[is_live]))
        return float(np.mean(self._noises[-_NOISE_MEMORY:] or [0.0]))

    def _move(self, point: Any, frame: Any, step: Any) -> bool:
        """Take the step, or as much of it as the model allows."""
        problem = self._problem
        for retreat in range(_MOST_RETREATS):
            runs = round(self._batch)
            runs = problem.runs_left if problem.runs_left < 1.5 * runs else runs
            if runs < 1:
                return False
            target = self._space.tidied(self._region.nearest(point, frame, step), point)
            try:
                self._samples.append(problem.sample(target, problem.fresh(runs)))
            except Infeasible as refusal:
                error = refusal.error
            else:
                return True
            if retreat < 3 and self._region.learn_wall(point, target):
                continue
            self._stride.scale(target - point, 0.7)
            step = step / 2
            if retreat >= 5:  # the point itself fails on some seeds
                point = self._samples[max(len(self._samples) + 3 - retreat, 0)].point
        raise error
