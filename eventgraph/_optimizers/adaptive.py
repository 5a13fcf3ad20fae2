"""The default: stochastic approximation that sets its own steps and batches, and averages.

Each step is taken on a batch of fresh runs. Once gradients are noisy the batches grow, and the
answer is the average of the later points.
"""

from typing import Any

import numpy as np

from .averaging import LEAST_STEPS, Average, average_of, settled_average
from .axes import quietening, straightening
from .problem import Infeasible, Problem, Sample
from .region import Region
from .stride import Stride
from .tether import strayed

_MOST_STEPS = 1500
_GROWTH = 1.03  # of the batch, in each noisy step
_ROUND = 10  # steps between reviews
_SURVEYING = 0.12  # of the budget, at most, on looking for valleys
_SURVEY_RUNS = 4
_CHASTENED = 0.6  # what is left of the stride after straying
_MOST_RETREATS = 25
_INSIDE = 1e-3  # of the bounds


def descend(problem: Problem, first: Sample, is_near: bool = False) -> bool:
    """Returns whether it converged. If the optimum ``is_near``, the first steps are short."""
    return _Descent(problem, first, is_near).run()


class _Descent:
    def __init__(self, problem: Problem, first: Sample, is_near: bool) -> None:
        self._problem, self._space = problem, problem.space
        self._region = Region(problem.space.floors, problem.admits)
        self._stride = Stride(problem.space.size)
        if is_near:
            self._stride.scale(np.maximum(problem.space.sizes(first.point) / 2, 0.05))
        self._batch = max(2.0, problem.runs_left / _MOST_STEPS)
        self._samples = [first]
        self._noisy_steps = 0
        self._survey_runs_left = _SURVEYING * problem.runs_left
        self._next_survey = _ROUND
        self._has_valley = False
        self._steps = self._last_return = 0

    def run(self) -> bool:
        problem = self._problem
        while problem.runs_left >= 2 and self._step():
            is_averaging = self._noisy_steps > LEAST_STEPS
            problem.best = self._average().point if is_averaging else self._samples[-1].point
            if self._steps % _ROUND == 0 and self._review():
                return True
        # Without noise, slopes that average to zero may only be zigzagging down a valley.
        average = self._average()
        return average.has_converged and (self._noisy_steps > 0 or average.is_exact)

    def _average(self) -> Average:
        recent = self._samples[-max(self._noisy_steps, LEAST_STEPS) :]
        return settled_average(recent, self._space, self._region)

    def _review(self) -> bool:
        """Whether there is nothing left to gain."""
        steps = self._steps
        recent = self._samples[-max(_ROUND, self._noisy_steps // 2) :]
        if not any(sample.slopes.any() for sample in recent):
            self._batch *= 4  # whatever moves the objective may be rare
            return False
        average = average_of(recent, self._space, self._region)
        is_done = average.is_exact and not average.is_drifting
        if self._space.size > 1 and (is_done or steps >= self._next_survey):
            has_turned = self._straighten()
            self._next_survey = steps + _ROUND if has_turned else 2 * steps
            is_done = is_done and not has_turned
        self._quieten()
        if not is_done and steps % (3 * _ROUND) == 0:
            self._region.forget_walls()
        return is_done

    def _straighten(self) -> bool:
        problem, stride = self._problem, self._stride
        runs = max(_SURVEY_RUNS, round(self._batch / 4))
        cost = runs * (self._space.size + 1)
        if cost > min(self._survey_runs_left, problem.runs_left / 4):
            return False
        self._survey_runs_left -= cost
        lengths = np.maximum(stride.lengths, 1e-9)
        steps, point = stride.axes * lengths, self._samples[-1].point
        mixing = straightening(problem, point, steps, self._free_axes(), runs)
        if mixing is not None:
            stride.turn(lengths[:, None] * mixing, self._recent_slopes())
            self._has_valley = True
        return mixing is not None

    def _quieten(self) -> None:
        """A valley's axes come first."""
        if self._noisy_steps and not self._has_valley:
            recent = self._samples[-2 * _ROUND :]
            mixing = quietening(recent, self._stride.axes, self._free_axes())
            if mixing is not None:
                self._stride.turn(mixing, self._recent_slopes())

    def _free_axes(self) -> Any:
        held = self._space.is_on_simplex | self._is_held()
        return np.flatnonzero(~self._stride.axes[held].any(axis=0))

    def _is_held(self) -> Any:
        """By coordinate, whether it has lately stayed at a bound."""
        points = np.array([sample.point for sample in self._samples[-LEAST_STEPS:]])
        return ((points <= self._space.floors) | (points >= 1)).mean(axis=0) > 0.6

    def _recent_slopes(self) -> Any:
        return np.array([sample.slope for sample in self._samples[-LEAST_STEPS:]])

    def _step(self) -> bool:
        self._steps += 1
        if self._noisy_steps and (stray := strayed(self._samples[self._last_return :])):
            return self._return(*stray)
        here = self._samples[-1]
        slope, pressed = self._region.free_slope(here.point, here.slope)
        if self._stride.unturn(self._is_held(), self._recent_slopes()):
            self._next_survey = self._steps + _ROUND // 2
        frame, step = self._stride.plan(here, slope)
        if len(pressed):  # keep to those sides of the region
            along = np.linalg.qr((pressed @ frame).T, mode="complete")[0][:, len(pressed) :]
            frame, step = frame @ along, step @ along
        self._noisy_steps = self._noisy_steps + 1 if self._stride.is_noisy else 0
        self._batch *= _GROWTH if self._noisy_steps else 1
        return self._move(self._off_dead_bounds(here), frame, step)

    def _return(self, wasted_steps: int, home: Any) -> bool:
        del self._samples[-wasted_steps:]
        self._noisy_steps = max(1, self._noisy_steps - wasted_steps)
        self._last_return = len(self._samples)  # home's own values may have been luck
        self._stride.restart(_CHASTENED)
        return self._move(home, self._stride.axes, np.zeros(self._space.size))

    def _off_dead_bounds(self, here: Sample) -> Any:
        """A slope of exactly zero at a bound, as of x² at 0, says nothing of what lies inside."""
        is_dead = self._problem.has_moved & ~here.slopes.any(axis=0)
        inside = np.clip(here.point, self._space.floors + _INSIDE, 1 - _INSIDE)
        return np.where(is_dead, inside, here.point)

    def _move(self, point: Any, frame: Any, step: Any) -> bool:
        """Take the step, or as much of it as the model allows."""
        problem = self._problem
        for retreat in range(_MOST_RETREATS):
            runs = round(self._batch)
            runs = problem.runs_left if problem.runs_left < 1.5 * runs else runs
            if runs < 1:
                return False
            aim = self._region.nearest(point, frame, step)
            target = self._space.tidied(aim, point)
            try:
                self._samples.append(problem.sample(target, problem.fresh(runs)))
            except Infeasible as refusal:
                error = refusal.error
            else:
                if (target != aim)[~self._space.is_on_simplex].any():
                    self._stride.note_shortfall(frame @ step, target - point)
                return True
            if retreat < 3 and self._region.learn_wall(point, target):
                continue
            self._stride.scale(0.8)
            step = step / 2
            if retreat >= 5:  # the point itself fails, on some seeds
                point = self._samples[-min(2 ** (retreat - 4), len(self._samples))].point
        raise error
