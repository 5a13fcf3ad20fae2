"""Searches some runs along one line for a jump in each of some measures.

In most models that jump, a gross gap in the first few runs ends the search. Otherwise the most
suspect of all the gaps are bisected, until as many runs as it was given have been spent in vain.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._running.series import Floats
from .lines import Bracket, Line, Point, gaps, slack
from .statistics import SUSPICION, TINY, Mask, least_size, moments

_GROSS = 0.5  # a suspicion, of a gap that is as large as the bending of the slopes
_PATIENCE = 32  # runs, which is about what it takes to close in on one jump
_FIRST_LOOK = 8  # most jumps show in the first of so many parts of the runs


class Hunt:
    """By measure, a jump term below its ``tolerances`` does not matter.

    If it ``is_thorough``, it closes in on each jump to a hair, however long that takes.
    """

    def __init__(
        self, line: Line, view: int, runs: int, tolerances: Floats, is_thorough: bool
    ) -> None:
        self._line, self._view, self._runs = line, view, runs
        self._tolerances, self._is_thorough = tolerances, is_thorough
        self._found: dict[int, Bracket | None] = {}
        self._spent, self._patience = 0, min(runs, _PATIENCE) * (1 + is_thorough)

    def jumps(self, wanted: Mask, steps: Sequence[float]) -> dict[int, Bracket | None]:
        """For each of the wanted measures that jumps, where it does, if that has been found."""
        self._left = wanted.copy()
        for step in steps:
            if self._left.any():
                centre, [end] = self._points([step], math.ceil(self._runs / _FIRST_LOOK))
                self._bisect(centre, [end], self._suspicions(centre, end)[None], _GROSS)
        if self._left.any():
            centre, ends = self._points(steps, self._runs)
            suspicions = np.array([self._suspicions(centre, end) for end in ends])
            # Where the gaps agree, a rough path may be hiding many small jumps.
            is_amiss = self._left & np.any([self._are_amiss(centre, end) for end in ends], axis=0)
            self._patience = max(self._patience, 2 * _PATIENCE if is_amiss.any() else 1)
            self._bisect(centre, ends, suspicions + is_amiss * (suspicions > 0), 0.0)
        return self._found

    def _points(self, steps: Sequence[float], count: int) -> tuple[Point, list[Point]]:
        centre, *ends = (self._line.at(step, count, self._view) for step in (0.0, *steps))
        return centre, ends

    def _bisect(self, centre: Point, ends: list[Point], suspicions: Floats, least: float) -> None:
        """The ``suspicions`` are by end, run and measure. It follows those above the ``least``."""
        while self._patience > 0 and (suspicions := suspicions * self._left).max() > least:
            if self._found and self._spent > _PATIENCE and not self._is_thorough:
                # Each measure may have jumps of its own, which would take too long to find.
                self._note(suspicions.max(axis=(0, 1)) > _GROSS / 2, None)
                return
            end, run, m = map(int, np.unravel_index(suspicions.argmax(), suspicions.shape))
            suspicions[end, run, m], before = 0.0, self._line.runs
            points, tolerance = (centre, ends[end]), self._tolerances[m]
            jumps, bracket = self._line.bisect(
                (run, m), points, self._view, tolerance, self._is_thorough
            )
            self._spent += (spent := self._line.runs - before)
            self._patience -= 0 if jumps.any() else max(1, spent)
            self._note(jumps, bracket)

    def _note(self, jumps: Mask, bracket: Bracket | None) -> None:
        self._found |= dict.fromkeys(np.flatnonzero(jumps & self._left).tolist(), bracket)
        self._left &= ~jumps

    def _suspicions(self, a: Point, b: Point) -> Floats:
        """By run and measure, from 0 to 1: how much of a gap is beyond what bending slopes leave.

        It is 0 for a measure whose gaps would not matter, even if they were all jumps.
        """
        sizes = np.maximum(np.abs(gaps(a, b)) - slack(a, b), 0.0)
        most = sizes.sum(axis=0) + 2 * np.sqrt(np.square(sizes).sum(axis=0))
        bends = np.nan_to_num(np.abs(a.slopes - b.slopes))
        shares = sizes / (bends + bends.mean(axis=0) + sizes + TINY)
        return np.asarray(shares * (most > self._tolerances * self._runs))

    def _are_amiss(self, a: Point, b: Point) -> Mask:
        """By measure, whether the mean secant is surely outside the two mean slopes."""
        allowed = np.abs(moments(a.slopes - b.slopes)[0]) / 2 + self._tolerances
        return (least_size(gaps(a, b), len(allowed), SUSPICION) > allowed) & (self._runs > 1)
