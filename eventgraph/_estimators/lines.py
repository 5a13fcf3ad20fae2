"""Follows runs along a line through the parameters, and hunts down their jumps by bisection.

Between two points a distance w apart, a run's *residual* is

    L(b) − L(a) − w × (L′(a) + L′(b)) / 2

It is what the trapezoid rule leaves unexplained. If the path is continuous, the residual is at most
w times the range of its slopes, so it vanishes as the interval is halved. Across a jump it tends to
the size of the jump. So a continuous path cannot be mistaken for one that jumps, however rough it
is.
"""

from typing import NamedTuple

import numpy as np

from .._errors import SimulationError
from .._running.job import Job
from .._running.series import Floats
from .ipa import Ipa
from .nearby import moved, within_reach
from .statistics import ROUNDING, Mask

# The ways to read a run. The last sets the long-run slope against the smoothed value.
PLAIN, SMOOTHED, LONG_RUN = range(3)
HAIR = 1e-9  # of a parameter: beyond the clock's rounding, and seldom past a second jump
# A residual is a jump if it would take slopes so many times the steepest that has been seen.
_EVIDENT = 8
_SHRUNK = 0.25  # the share of a residual that one halving of a smooth curve leaves, at most
_BENDING = 0.1  # of the change in a slope, which curvature and many small kinks may leave over


class Point(NamedTuple):
    distance: float
    values: Floats
    slopes: Floats  # along the line

    def of(self, index: int | slice) -> "Point":
        """One way of reading the runs, or one run."""
        return Point(self.distance, self.values[index], self.slopes[index])


def gaps(a: Point, b: Point) -> Floats:
    """Each residual over the distance, which is a secant less the mean of its two slopes."""
    secants = (b.values - a.values) / (b.distance - a.distance)
    return np.nan_to_num(secants - (a.slopes + b.slopes) / 2)


def slack(a: Point, b: Point) -> Floats:
    """How much of a gap is no sign of anything."""
    rounding = ROUNDING * (np.abs(a.values) + np.abs(b.values)) / abs(b.distance - a.distance)
    return np.asarray(np.nan_to_num(_BENDING * np.abs(a.slopes - b.slopes) + rounding))


class Bracket(NamedTuple):
    """Two jobs whose parameters are close, and a replication that jumps between them."""

    low: Job
    high: Job
    replication: int


class Line:
    """``direction`` has each lane's move for a distance of 1. ``runs`` counts those that it makes.

    ``steepest`` has each cell's largest slope at any point, which shows a slope that is rare.
    """

    def __init__(self, ipa: Ipa, direction: Floats) -> None:
        self._ipa, self.direction, self.runs = ipa, direction, 0
        self._points: dict[float, Point] = {}
        self.steepest = np.zeros(ipa.is_long_run.shape)

    def at(self, step: float, count: int, view: int) -> Point:
        """The first so many runs, as near to that step as the model will go."""
        if step not in self._points or self._points[step].values.shape[1] < count:
            self._points[step] = within_reach(
                lambda distance: self._point(distance, 0, count), step
            )
        return self._points[step].of(view).of(slice(count))

    def _moved(self, distance: float, run: int) -> Ipa:
        if not (distance or run):
            return self._ipa
        self._ipa.prepare(1)
        there = self._ipa.varied(
            lambda runs: moved(runs, self._ipa.lanes, self.direction * distance)
        )
        return there.varied(lambda runs: runs.of(runs.job, runs.first + run))

    def _point(self, distance: float, run: int, count: int) -> Point:
        paths = self._moved(distance, run).paths(count)
        self.runs += count * bool(distance)
        self.steepest = np.fmax(self.steepest, np.abs(paths.slopes).max(axis=0))
        lanes, smoothed = self.direction != 0, paths.values + paths.excesses
        with np.errstate(invalid="ignore"):
            plain, excess, long_run = (
                x[..., lanes] @ self.direction[lanes]
                for x in (paths.slopes, paths.excess_slopes, paths.long_run_slopes)
            )
        values, slopes = [paths.values, smoothed, smoothed], [plain, plain + excess, long_run]
        return Point(distance, np.array(values), np.array(slopes))

    def bracket(self, run: int, *distances: float) -> Bracket:
        centres = (self._moved(distance, run).centre.plain() for distance in distances)
        low, high = sorted(centres, key=lambda x: self._ipa.lanes[self.lane].value_in(x.job.params))
        return Bracket(low.job, high.job, low.first)

    @property
    def lane(self) -> int:
        """The first that it moves."""
        return int(np.flatnonzero(self.direction)[0])

    def bisect(
        self,
        suspect: tuple[int, int],
        ends: tuple[Point, Point],
        view: int,
        tolerance: float,
        to_a_hair: bool,
    ) -> tuple[Mask, Bracket]:
        """Close in on what one run's slopes do not explain of one measure. Gives the measures that
        jump there, and where that is."""
        (run, measure), first_width = suspect, abs(ends[1].distance - ends[0].distance)
        steepest = np.fmax(*(np.abs(np.nan_to_num(x.slopes)).max(axis=0) for x in ends))
        a, b = (x.of(run) for x in ends)
        first = (np.abs(gaps(a, b)) + np.abs(a.slopes - b.slopes))[measure]
        while True:
            gap, width = np.abs(gaps(a, b)), abs(b.distance - a.distance)
            steepest = np.fmax(steepest, np.fmax(np.abs(a.slopes), np.abs(b.slopes)))
            jumps, bend = gap - slack(a, b) > _EVIDENT * steepest, abs(a.slopes - b.slopes)[measure]
            # One kink leaves the secant between its two slopes. It may yet hide a small jump.
            is_slight = gap[measure] <= bend / 2 and bend * width / first_width < tolerance
            has_vanished = is_slight or not gap[measure] + bend >= _SHRUNK * first
            is_found = jumps[measure] and not to_a_hair
            if is_found or width < HAIR or (has_vanished and width < first_width):
                if to_a_hair and view != PLAIN and jumps[measure]:
                    # Two customers who swap places may move a tapered sum, and not the plain one.
                    a, b = (self._point(x.distance, run, 1).of(PLAIN).of(0) for x in (a, b))
                    jumps &= np.abs(gaps(a, b)) - slack(a, b) > _EVIDENT * steepest
                return jumps & jumps[measure], self.bracket(run, a.distance, b.distance)
            try:
                middle = self._point((a.distance + b.distance) / 2, run, 1).of(view).of(0)
            except SimulationError:  # so the path is not continuous there, whatever else it is
                return np.arange(len(gap)) == measure, self.bracket(run, a.distance, b.distance)
            a, b = max((a, middle), (middle, b), key=lambda x: abs(gaps(*x)[measure]))
