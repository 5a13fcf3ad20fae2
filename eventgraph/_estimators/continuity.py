"""Looks for jumps in sample paths, by setting IPA against a paired difference, run by run.

Where a path is continuous, its secant over a short step lies between its slopes at the two ends,
even across a kink. A jump puts it outside, by more the shorter the step.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import SimulationError
from .._running.series import Floats, RunSequence
from .directions import Directions
from .interface import Mask, moments

# Shares of each parameter. The long step meets rare jumps. The short one meets frequent small
# ones, which curvature would hide. The middle one meets those that both would miss.
LONG_STEP, _MIDDLE_STEP, SHORT_STEP = 0.1, -0.02, -0.003
ROUNDING = 1e-9  # of a value, which quadrature and long sums may lose
_UNCHANGED = 1e-10  # of a value
_FIRST_LOOK = 8  # most failures show on one run in this many
_SUSPECTS, _HALVINGS = 3, 12
_HALVINGS_OF_FLAT = 8  # a jump can then hide behind 1/256 of what the slope adds over the step
_VANISHED = 0.1  # the share of an excess that is left once kinks have been told apart
# Beyond these, beside the spread of the slopes, a difference may well be the better estimator.
_GROSS_EXCESS, _ROUGH_SLOPES, _CALMER_SECANTS = 0.5, 0.3, 0.4
_CURVATURE = 0.01  # of the slope, which the trapezoid rule may always miss by
_OFF_MIDDLE = 0.1  # of two slopes' gap plus their spread, which a long smooth run seldom exceeds
ENOUGH_FOR_SPREAD = 8  # runs

# Gives some runs' values, by run and measure, and their slopes, by run, measure and lane.
Reader = Callable[[RunSequence, int], tuple[Floats, Floats]]


class Point(NamedTuple):
    distance: float
    values: Floats
    slopes: Floats  # along the direction

    def of(self, run: int) -> "Point":
        return Point(self.distance, self.values[run], self.slopes[run])


def secant(a: Point, b: Point) -> Floats:
    return (b.values - a.values) / (b.distance - a.distance)


def off_middle(a: Point, b: Point) -> Floats:
    """The secant less the mean of the two slopes."""
    return secant(a, b) - (a.slopes + b.slopes) / 2


def are_same(values: Floats, others: Floats) -> Mask:
    return np.asarray(np.isclose(values, others, _UNCHANGED, 0, equal_nan=True))


def excess(a: Point, b: Point) -> Floats:
    """How far the secant lies outside the two slopes."""
    slack = ROUNDING * np.abs(a.values) / abs(b.distance - a.distance)
    low, high = np.minimum(a.slopes, b.slopes) - slack, np.maximum(a.slopes, b.slopes) + slack
    return np.nan_to_num(secant(a, b) - np.clip(secant(a, b), low, high))


class Paths:
    """Some runs, as functions of the distance along one direction."""

    def __init__(self, directions: Directions, read: Reader, lanes: Mask) -> None:
        self._directions, self._read = directions, read
        self.direction = directions.among(lanes)

    def at(self, distance: float, count: int) -> Point:
        directions = self._directions
        runs = directions.at(self.direction * distance) if distance else directions.centre
        return self._point(distance, runs, count)

    def near(self, distance: float, count: int) -> Point:
        return self.at(self._directions.reachable(self.direction, distance, count), count)

    def _point(self, distance: float, runs: RunSequence, count: int) -> Point:
        values, slopes = self._read(runs, count)
        return Point(distance, values, slopes @ self.direction)

    def jumps(self, run: int, measure: int, a: Point, b: Point) -> bool:
        """Whether one run's excess outlasts bisection, as that from a few kinks does not."""
        a, b = a.of(run), b.of(run)
        first = abs(excess(a, b)[measure])
        for _ in range(_HALVINGS):
            if (middle := self._between(run, a, b)) is None:
                break
            a, b = max((a, middle), (middle, b), key=lambda ends: abs(excess(*ends)[measure]))
            if abs(excess(a, b)[measure]) < _VANISHED * first:
                return False
        return True

    def set_off_by_jump(self, runs: NDArray[np.intp], measure: int, a: Point, b: Point) -> bool:
        """Whether the most suspect of these runs jumps, as it leaves its value or later."""
        sizes = np.abs(excess(a, b)[runs, measure])
        run = int(runs[sizes.argmax()])
        if sizes.max() > 0 and self.jumps(run, measure, a, b):
            return True
        a, b = a.of(run), b.of(run)
        for _ in range(_HALVINGS_OF_FLAT):
            if (middle := self._between(run, a, b)) is None:
                return True
            a, b = (middle, b) if are_same(middle.values, a.values)[measure] else (a, middle)
        return bool(excess(a, b)[measure])

    def _between(self, run: int, a: Point, b: Point) -> Point | None:
        """One run at the midpoint, unless it fails there."""
        distance = (a.distance + b.distance) / 2
        runs = self._directions.at(self.direction * distance)
        try:
            return self._point(distance, runs.of(runs.job, runs.first + run), 1).of(0)
        except SimulationError:
            return None


class Limits(NamedTuple):
    """By measure, along the direction."""

    bias: Floats  # that would not matter
    spread: Floats  # of the slopes; infinite where every excess is to be looked into


def are_continuous(ends: list[Paths], wanted: Mask, limits: Limits, count: int) -> Mask:
    """By measure, whether the jumps in so many runs are too slight to matter.

    ``ends`` are the same runs, stopped at different events. A jump must show in all of them.
    """
    for step in (LONG_STEP, _MIDDLE_STEP, SHORT_STEP):
        for runs in dict.fromkeys((max(1, count // _FIRST_LOOK), count)):
            found = np.full((runs, len(wanted)), np.inf)
            for paths in ends:
                a, b = paths.at(0.0, runs), paths.near(step, runs)
                found = np.where(np.abs(latest := excess(a, b)) < np.abs(found), latest, found)
                # Runs that are not yet made count as zeros, so an early failure is a final one.
                size = np.sqrt(np.square(found).sum(axis=0))
                matters = wanted & (np.abs(found.sum(axis=0)) + 2 * size > limits.bias * count)
                if not matters.any():
                    break
            is_gross: Mask = size > _GROSS_EXCESS * limits.spread * math.sqrt(count)
            wanted = np.asarray(wanted & ~(matters & is_gross))
            if not wanted.any():
                return wanted
        if (suspects := matters & wanted).any():
            sizes = np.abs(found) * suspects / np.where(suspects, size, 1.0)
            for place in np.argsort(-sizes, axis=None)[:_SUSPECTS]:
                run, measure = divmod(int(place), len(wanted))
                if sizes[run, measure] > 0 and paths.jumps(run, measure, a, b):
                    wanted = wanted & ~suspects
                    break
    return wanted


def are_midway(ends: list[Paths], limits: Limits, count: int) -> Mask:
    """By measure, whether secants over the shorter steps lie near the middle of their two slopes.

    On a long run, many kinks put them there. Jumps put them anywhere, often between the slopes.
    """

    def is_midway(paths: Paths, step: float) -> Mask:
        a, b = paths.at(0.0, count), paths.near(step, count)
        allowed = limits.bias + _OFF_MIDDLE * (np.abs(a.slopes - b.slopes) + limits.spread)
        allowed += ROUNDING * np.abs(a.values / b.distance)
        return np.asarray(~(np.abs(off_middle(a, b)) > allowed).any(axis=0))

    found = [[is_midway(x, step) for x in ends] for step in (_MIDDLE_STEP, SHORT_STEP)]
    return np.asarray(np.any(found, axis=1).all(axis=0))


def misses(paths: Paths, count: int) -> tuple[Floats, Floats]:
    """Over the long step, each secant less the mean of its two slopes; and, by measure, how much
    of that curvature explains, if the slope is like a power of the parameter."""
    a, b = paths.at(0.0, count), paths.near(LONG_STEP, count)
    first, second = moments(a.slopes)[0], moments(b.slopes)[0]
    size = np.abs(first) + np.abs(second)
    curvature = (first - second) ** 2 / np.where(size > 0, 2 * size, 1.0) + _CURVATURE * size
    rounding = ROUNDING * np.abs(moments(a.values)[0]) / LONG_STEP
    return off_middle(a, b), curvature + rounding


def swing(paths: Paths, limits: Limits, count: int) -> Mask:
    """By measure, whether the slopes change wholly within even the short step."""
    a, b = paths.at(0.0, count), paths.near(SHORT_STEP, count)
    missed = np.abs(np.nan_to_num(off_middle(a, b)))
    swings = np.sqrt(np.square(missed - np.abs(excess(a, b))).mean(axis=0))
    allowed = _ROUGH_SLOPES * limits.spread + _CURVATURE * np.abs(moments(a.slopes)[0])
    allowed += limits.bias + ROUNDING * np.abs(moments(a.values)[0] / b.distance)
    return np.asarray((swings > allowed) & (limits.spread > 0))


def are_calmer(paths: Paths, limits: Limits, count: int) -> Mask:
    """By measure, whether secants over the long step are far less noisy than the slopes."""
    a, b = paths.at(0.0, count), paths.near(LONG_STEP, count)
    least = _CALMER_SECANTS * limits.spread - ROUNDING * np.abs(moments(a.values)[0])
    return np.asarray((np.sqrt(moments(secant(a, b))[1]) < least) & (count >= ENOUGH_FOR_SPREAD))
