"""Fixes the random numbers, which makes the objective an ordinary function, and calls SciPy."""

import contextlib
from typing import Any

import numpy as np

from .problem import Infeasible, Problem, Sample

_TOLERANCE = 1e-10  # of what the search has gained
_FIRST_STEP = 0.1  # of the bounds


class _OutOfBudget(Exception):
    pass


def solve(problem: Problem, start: Any, indices: range, reserve: int = 0) -> bool:
    """Stops with at least ``reserve`` runs left. Returns whether it converged."""
    with contextlib.suppress(_OutOfBudget):
        path = _SamplePath(problem, indices, reserve, start)
        first, reach = path.best.value, _FIRST_STEP
        # A new start forgets curvature that was learnt somewhere far steeper or flatter.
        while path.best.slope.any():
            before = path.best
            path.descend(reach)
            if before.value - path.best.value <= _TOLERANCE * (first - path.best.value):
                break
            reach = min(_FIRST_STEP, np.abs(path.best.point - before.point).max() / 10)
        return not path.is_blocked
    return False


class _SamplePath:
    def __init__(self, problem: Problem, indices: range, reserve: int, start: Any) -> None:
        self._problem, self._indices, self._reserve = problem, indices, reserve
        self.best = self._sample(start)
        self.is_blocked = False

    def _sample(self, point: Any) -> Sample:
        if self._problem.runs_left - len(self._indices) < self._reserve:
            raise _OutOfBudget
        return self._problem.sample(point, self._indices)

    def descend(self, reach: float) -> None:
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
            options={"ftol": _TOLERANCE, "gtol": 1e-9, "maxls": 10},
        )
