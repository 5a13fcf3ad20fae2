"""The score function, or likelihood ratio: the covariance of a measure with its draws' score."""

import copy
import functools
import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._derivatives.lanes import Lane
from .._derivatives.scoring import scored
from .._model.stopping import NO_EVENT
from .._model.tallies import CLOCK, FIRST_MEASURE, row_width
from .._running.job import Job
from .._running.replications import plain_batch
from .._running.series import Floats, RunSequence
from .interface import Cell, Verdict, is_significant, moments
from .rewrites import rewritten
from .windowed_batch import windowed_batch
from .windows import LAGS

_COST, _COST_OF_LANE = 1.3, 0.04  # in plain runs, as measured on compiled queues
_LEAST_BLOCK = 8  # events, which repay closing it
_FEWEST_WINDOWS = 4  # in a run, at the longest level
_FEWEST_LEVELS, _MOST_LEVELS = 3, 10

# If the model forgets geometrically, doubling a window squares the share that it misses. Several
# rates of forgetting at once leave a few times that.
_MISSED = 3.0
_TOLERATED = 0.5  # what is missed, in standard errors
_CONVERGING = 0.3  # the most that the last doubling may have added, as a share of the whole
_RESOLVED = 2.5  # standard errors; with less, all of an effect may yet lie beyond the window
# A slow effect, as a priority queue has through its other class: its share, and how many more
# doublings of the window take in most of it.
_SLOW, _SLOWER = 0.05, 2
_NEXT_DIFFERS, _LATER_DIFFERS = 2.0, 3.5  # standard errors, for the longer windows


class _Window(NamedTuple):
    level: int
    allowance: float


class Scores:
    """``seen`` are runs of the job, which show how long its blocks should be."""

    def __init__(self, seen: RunSequence, lanes: tuple[Lane, ...], first: int) -> None:
        job = seen.plain().job
        self.lanes, self._measures = lanes, list(job.graph.measures.values())
        self.cost = _COST + _COST_OF_LANE * len(lanes)
        job = rewritten(job, scored, lanes)
        self._centres = moments(seen.values(len(seen)))[0]
        self._levels, make_batch = self._count_levels(job, seen.events()), plain_batch
        if self._levels:
            layout = {
                "block": seen.rows(len(seen))[:, CLOCK].mean() * self._block / seen.events(),
                "levels": self._levels,
                "measures": len(self._measures),
                "lanes": len(lanes),
                "is_average": [int(m.kind == "average") for m in self._measures],
                "row_width": row_width(job.plan()),
            }
            if layout["block"] > 0:
                make_batch = functools.partial(windowed_batch, layout)
            else:
                self._levels = 0
        self.values = RunSequence(job, first, seen.workers, make_batch)
        self.planned = 1.0  # the runs that a pilot is to choose its windows for
        self.windows: dict[Cell, _Window] = {}  # a pilot's

    @property
    def _block(self) -> int:
        return max(_LEAST_BLOCK, len(self._measures) * len(self.lanes))

    def _count_levels(self, job: Job, events: float) -> int:
        if job.stop.horizon == math.inf and job.stop.counted == NO_EVENT:
            return 0
        levels = int(math.log2(2 * events / (_FEWEST_WINDOWS * LAGS * self._block)))
        return min(levels, _MOST_LEVELS) if levels >= _FEWEST_LEVELS else 0

    @property
    def finished(self) -> int:
        return len(self.values)

    def at(self, job: Job, first: int) -> Self:
        twin = copy.copy(self)
        twin.values = self.values.of(self.values.job.like(job), first)
        return twin

    def run(self, count: int) -> None:
        self.values.rows(count)

    def is_windowed(self, cell: Cell) -> bool:
        return self.windows[cell].level < self._levels

    def has_score(self, count: int, lane: Lane) -> bool:
        return bool(np.isfinite(self._score(count, lane)).all())

    def _score(self, count: int, lane: Lane) -> Floats:
        column = FIRST_MEASURE + len(self._measures) + self.lanes.index(lane)
        return self.values.rows(count)[:, column]

    def verdict(self, count: int, cell: Cell) -> Verdict | None:
        m, lane = cell[0], self.lanes.index(cell[1])
        rows = self.values.rows(count)
        values, score = rows[:, FIRST_MEASURE + m], self._score(count, cell[1])
        # One that no draw reads may yet act through a decision that these runs never came near.
        if not (self.has_score(count, cell[1]) and score.any()):
            return None
        is_known = ~np.isnan(values)
        centres = _others(np.nan_to_num(values), self._centres[m]) / _others(1.0 * is_known, 1.0)
        by_level = [*self._windowed(rows, m, lane), (values - centres) * score]
        samples = np.array(by_level) / cell[1].scale_in(self.values.job.params)
        window = _doubled(self._window(samples, cell), samples)
        known = np.sort(values[is_known])  # np.median would import numpy.ma, which is slow
        middle = known[(len(known) - 1) // 2 : len(known) // 2 + 1]
        informative = int((known != middle.mean()).sum()) if len(known) else 0
        verdict = Verdict(samples[window.level], "score", "corrected", (), window.allowance)
        return replace(verdict, informative=informative if count > 2 else None)

    def _windowed(self, rows: Floats, m: int, lane: int) -> Floats:
        """By level and run."""
        kind, stop = self._measures[m].kind, self.values.job.stop
        is_sum = kind in ("total", "integral")
        if not self._levels or kind == "final" or (is_sum and stop.horizon == math.inf):
            return np.empty((0, len(rows)))
        measures, lanes = len(self._measures), len(self.lanes)
        tallies = rows[:, FIRST_MEASURE + measures + lanes :]
        sums = tallies[:, 2 * (measures + 1) :].reshape(-1, self._levels, measures, 2, lanes)
        amounts = tallies[:, 2 * m + 1] if kind == "average" else rows[:, CLOCK] - stop.warmup
        amount = float(amounts.mean()) or 1.0
        centre = self._centres[m] * (1.0 if is_sum else amount)
        rates = _others(tallies[:, 2 * m], centre) / _others(amounts, amount)
        by_total, by_amount = sums[:, :, m, :, lane].transpose(2, 1, 0)
        return np.asarray((by_total - rates * by_amount) / (1.0 if is_sum else amount))

    def _window(self, samples: Floats, cell: Cell) -> _Window:
        """The shortest that misses little. The last level is the whole run, and misses nothing."""
        runs, whole = samples.shape[1], _Window(len(samples) - 1, 0.0)
        piloted = self.windows.get(cell)
        if piloted and runs < 2 * _FEWEST_WINDOWS:
            return piloted
        (means, variances), chosen = moments(samples.T), whole
        added, noise = moments(np.diff(samples, axis=0).T)
        for level in range(1, whole.level):
            size, last = abs(means[level]), abs(added[level - 1])
            is_resolved = size**2 * runs > _RESOLVED**2 * variances[level]
            if piloted and piloted.level <= level and not is_resolved:
                chosen = piloted._replace(level=level)
            elif is_resolved and last <= _CONVERGING * size:
                missed = _MISSED * max(0.0, last**2 - noise[level - 1] / runs) / size
                error = math.sqrt(variances[level] / max(runs, self.planned))
                chosen = _Window(level, missed) if missed <= _TOLERATED * error else whole
            beyond = (samples[level + 1 :] - samples[level]).T
            is_short = is_significant(beyond[:, 0], _NEXT_DIFFERS)
            if chosen is not whole and not (
                is_short or is_significant(beyond, _LATER_DIFFERS).any()
            ):
                break
            chosen = whole
        if piloted is None:
            self.windows[cell] = chosen
        return chosen


def _doubled(window: _Window, samples: Floats) -> _Window:
    """A slow effect hides in the noise by which a window was chosen. So take the next, and allow
    for as much again as it adds; or for a slow effect, if longer windows cannot rule one out."""
    longest = len(samples) - 2  # the last level is the whole run
    if window.level > longest:
        return window
    level, (means, variances) = min(window.level + 1, longest), moments(samples.T)
    noise = math.sqrt(variances[min(level + _SLOWER, longest)] / samples.shape[1])
    slow = max(abs(means[level] - means[window.level]), min(noise, _SLOW * abs(means[level])))
    return _Window(level, math.hypot(window.allowance, slow))


def _others(numbers: Floats, before: float) -> Floats:
    """For each run, the sum over all the others and one figure from before.

    A centre made from a run's own value would bias its product with the score.
    """
    return np.asarray(numbers.sum() + before - numbers)
