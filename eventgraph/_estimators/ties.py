"""Finds where there is no derivative: the mean jumps, or has a kink, at the parameter's value."""

import numpy as np

from .._errors import SimulationError
from .._numbers.rules import BUILT_IN_RULES, RULES
from .._running.series import Floats, RunSequence
from .audit import stopped_after
from .continuity import Paths, secant
from .directions import Directions, passing, random_direction
from .effort import runs_in
from .interface import ACTS_AS_COUNT, Cell, Mask, is_significant, lanes_in, moments
from .ipa import Ipa

WRONG_RULE = "a difference disagrees with it: check the rules given to eg.register_derivative"

_STEP = 1e-9  # of the parameter: beyond the clock's rounding, and seldom past a chance jump
_NOTHING = 1e-5  # an elasticity that so short a step and rounding can explain
_ALIKE = 0.01  # two slopes, as a share of their size
_ERRORS = 4.0
_LONGEST = 2000  # events; a tie that matters to a longer run comes up in so many
_EVENTS, _FEWEST, _MOST = {"compiled": 5000, "python": 1000}, 4, 200


class Ties:
    def __init__(self, ipa: Ipa) -> None:
        self._ipa, runs = ipa, ipa.values
        self._count = min(_MOST, max(_FEWEST, runs_in(runs, _EVENTS[runs.job.backend])))
        self._count = self._count if runs.job.survey.is_random else 1
        if runs.events() > _LONGEST and runs.job.survey.is_random:
            runs = stopped_after(runs, _LONGEST)
        direction = random_direction(runs.job, ipa.lanes)
        self._directions = Directions(runs, ipa.lanes, ipa.values.events(), direction)

    def among(self, wanted: Mask) -> dict[Cell, str]:
        """The reason for each of these derivatives that does not exist."""
        is_clear = passing(lambda some, _: self._faults(lanes_in(some)) == "", wanted)
        lanes = np.arange(wanted.shape[1])
        return {
            (m, self._ipa.lanes[lane]): self._faults(lanes == lane)[m]
            for m, lane in np.argwhere(wanted & ~is_clear).tolist()
        }

    def _read(self, runs: RunSequence, count: int) -> tuple[Floats, Floats]:
        slopes = self._ipa.slopes(runs, count)
        return slopes.values, slopes.plain

    def _faults(self, lanes: Mask) -> np.ndarray[tuple[int], np.dtype[np.object_]]:
        """By measure, what is wrong along these lanes, if anything."""
        paths = Paths(self._directions, self._read, lanes)
        faults = np.full(len(self._ipa.measures), "", object)
        try:
            a, b = (paths.at(side * _STEP, self._count) for side in (-1, 1))
        except SimulationError:  # at the end of a parameter's range, only one side counts
            faults[:] = "" if lanes.sum() == 1 else "one of them is at the end of its range"
            return faults
        size = np.abs(moments(a.slopes)[0]) + np.abs(moments(b.slopes)[0])
        nothing = _NOTHING * (np.abs(moments(a.values)[0]) + _ALIKE)

        def shows(samples: Floats, least: Floats) -> Mask:
            return is_significant(samples, _ERRORS) & (np.abs(moments(samples)[0]) > least)

        if RULES != BUILT_IN_RULES:
            faults[shows(secant(a, b) - a.slopes, _ALIKE * size + nothing)] = WRONG_RULE
        unit = paths.direction.sum()
        sides = [moments(x.slopes)[0] / unit for x in (a, b)][:: 1 if unit > 0 else -1]
        for m in np.flatnonzero(shows(b.slopes - a.slopes, _ALIKE * size + nothing)):
            faults[m] = (
                "the parameter sits on a kink, so there is no derivative: the paths' slope is "
                f"{sides[0][m]:.3g} below it and {sides[1][m]:.3g} above"
            )
        rises = b.values - a.values
        for m in np.flatnonzero(shows(rises, _NOTHING**-1 * _STEP * size + _ALIKE * nothing)):
            faults[m] = f"the mean jumps here, so there is no derivative: {ACTS_AS_COUNT}"
        return faults
