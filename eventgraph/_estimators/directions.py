"""Moves many parameters at once, so that one pair of runs can test them all."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._derivatives.lanes import Lane
from .._errors import SimulationError
from .._running.job import Job
from .._running.series import Floats, RunSequence
from .interface import Mask, lanes_in

# A moved parameter may keep a run from ending. So many times its usual length is enough to tell.
_RUNAWAY = 1000
_LEAST_EFFORT = 1 / 8  # however often the lanes are halved, so that a jump is not lost on the way
_LEFT_OVER = 0.4  # of the largest lane's slope, the least that a direction must keep to test it
_SIZES = 0.6, 1.0  # of a lane's move, beside the step
_DRAWS = 6  # of a direction, since each leaves two lanes to cancel less than half of the time
_KEPT_LANES = 2**18  # over all the points whose runs are kept; halving visits some for each lane


class Immovable(SimulationError):
    """The model refuses every nearby value of a parameter."""


def cancel_out(slopes: Floats, direction: Floats, wanted: Mask | bool = True) -> Mask:
    """By measure, whether its lanes nearly do so along the direction, as for two parameters that
    act through their ratio. Their biases may then cancel too. ``slopes`` are by run first."""
    slopes = np.nan_to_num(slopes)
    each = np.square(slopes).mean(axis=0) * direction**2 * wanted
    return np.asarray(np.square(slopes @ direction).mean(axis=0) < _LEFT_OVER**2 * each.max(axis=1))


def random_direction(job: Job, lanes: tuple[Lane, ...], slopes: Floats | None = None) -> Floats:
    """Of a few, the first along which the fewest of the ``slopes`` cancel out."""
    random, count = np.random.default_rng(job.key), len(lanes)
    scales = np.array([lane.scale_in(job.params) for lane in lanes])

    def drawn() -> Floats:
        """Its signs vary, and no two sizes are alike, so that no ratio or difference stays put."""
        places = (random.permutation(count) + random.uniform(0.25, 0.75, count)) / count
        signs = random.choice([-1, 1], count)
        return np.asarray(np.interp(places, (0, 1), _SIZES) * signs * scales)

    if slopes is None:
        return drawn()
    return min((drawn() for _ in range(_DRAWS)), key=lambda x: cancel_out(slopes, x).sum())


class Directions:
    """The runs at points along parts of one direction."""

    def __init__(
        self, centre: RunSequence, lanes: tuple[Lane, ...], events: float, whole: Floats
    ) -> None:
        self.centre, self._lanes, self._events, self._whole = centre, lanes, events, whole
        self._runs: dict[bytes, RunSequence] = {}

    def among(self, lanes: Mask) -> Floats:
        return np.where(lanes, self._whole, 0.0)

    def at(self, offsets: Floats) -> RunSequence:
        key = offsets.tobytes()
        if key not in self._runs:
            if len(self._runs) * len(self._lanes) > _KEPT_LANES:
                del self._runs[next(iter(self._runs))]
            steps = {self._lanes[i]: offsets.item(i) for i in np.flatnonzero(offsets).tolist()}
            self._runs[key] = moved(self.centre, steps, self._events)
        return self._runs[key]

    def reachable(self, direction: Floats, distance: float, count: int) -> float:
        """That distance if the model will run there; or else the other way, or a shorter one."""
        for share in (1.0, -1.0, 0.1, -0.1):
            try:
                self.at(direction * distance * share).rows(count)
            except SimulationError as error:
                refusal = error
            else:
                return distance * share
        raise Immovable(str(refusal)) from refusal


def moved(centre: RunSequence, steps: dict[Lane, float], events: float) -> RunSequence:
    """For a pilot, which need not wait long on a run that far outlasts the usual ``events``."""
    job = centre.job.moved(steps)
    most = min(job.stop.max_events, int(_RUNAWAY * events))
    return centre.of(replace(job, stop=replace(job.stop, max_events=most)))


# Is given the derivatives in question, and a share of the usual effort. Says which measures pass.
Test = Callable[[Mask, float], Mask]


def passing(test: Test, wanted: Mask, effort: float = 1.0) -> Mask:
    """By measure and lane, those that pass a test which moves all their lanes together.

    Where one fails, each half of the lanes is tested by itself.
    """
    lanes = np.flatnonzero(lanes_in(wanted))
    if not len(lanes):
        return wanted
    try:
        passed = wanted & test(wanted, effort)[:, None]
    except Immovable:
        if len(lanes) == 1:
            raise
        passed = np.zeros_like(wanted)
    if len(lanes) > 1:
        is_first = np.arange(wanted.shape[1]) < lanes[len(lanes) // 2]
        for half in (is_first, ~is_first):
            passed |= passing(
                test, wanted & ~passed & half, max(effort / math.sqrt(2), _LEAST_EFFORT)
            )
    return passed
