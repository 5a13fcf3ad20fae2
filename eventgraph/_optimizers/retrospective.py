"""Fixes the random numbers, which makes the objective an ordinary function, and calls SciPy."""

import contextlib
from typing import Any

import numpy as np

from .problem import Batch, Infeasible, Problem, Sample

_FIRST_STEP = 0.1  # of the bounds


class _OutOfBudget(Exception):
    pass


def solve(problem: Problem, start: Any, batch: Batch, tolerance: float, reserve: int = 0) -> bool:
    """Returns whether it converged, which is when a search gains less than ``tolerance`` of all
    that has been gained. At least ``reserve`` runs are left over."""
    with contextlib.suppress(_OutOfBudget):
        path = _SamplePath(problem, batch, reserve, start)
        first, reach = path.best.value, _FIRST_STEP
        # A new start forgets curvature that was learnt somewhere far steeper or flatter.
        while path.best.slope.any():
            before = path.best
            path.descend(reach, tolerance)
            if before.value - path.best.value <= tolerance * (first - path.best.value):
                break
            reach = min(_FIRST_STEP, np.abs(path.best.point - before.point).max() / 10)
        return not path.is_blocked
    return False


class _SamplePath:
    def __init__(self, problem: Problem, batch: Batch, reserve: int, start: Any) -> None:
        self._problem, self._batch, self._reserve = problem, batch, reserve
        self.best = self._sample(start)
        self.is_blocked = False

    def _sample(self, point: Any) -> Sample:
        if self._problem.runs_left - self._batch.runs < self._reserve:
            raise _OutOfBudget
        return self._problem.sample(point, self._batch)

    def descend(self, reach: float, tolerance: float) -> None:
        """L-BFGS-B, in units that make its first step as long as ``reach``."""
        from scipy.optimize import minimize  # slow to import

        origin, floors = self.best, self._problem.space.floors
        is_held = np.where(origin.slope > 0, origin.point <= floors, origin.point >= 1)
        unit = reach * np.linalg.norm(origin.slope[~is_held])
        if unit == 0:
            return
        self.is_blocked = False

        def objective(offset: Any) -> tuple[float, Any]:
            point = np.clip(origin.point + reach * offset, floors, 1)
            point = np.where(offset <= lows, floors, np.where(offset >= highs, 1.0, point))
            try:
                sample = self._sample(point) if offset.any() else origin
            except Infeasible:
                # As if the objective had turned and climbed, which halves the step.
                self.is_blocked = True
                rise = abs(self.best.slope @ (point - self.best.point))
                return (
                    self.best.value + rise - origin.value
                ) / unit, -self.best.slope * reach / unit
            if sample.value < self.best.value:
                self.best, self._problem.best = sample, point
            return (sample.value - origin.value) / unit, sample.slope * reach / unit

        lows, highs = (floors - origin.point) / reach, (1 - origin.point) / reach
        minimize(
            objective,
            np.zeros(len(floors)),
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(lows, highs, strict=True)),
            options={"ftol": tolerance, "gtol": 1e-9, "maxls": 10},
        )
