"""Chooses the step of a difference from a pilot, and measures its bias.

A long step has less noise and more bias. The pilot halves it until the bias is under control.
Two neighbouring steps give the bias by Richardson's extrapolation.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from .._derivatives.lanes import Lane
from .._errors import SimulationError
from .._running.series import Floats, RunSequence
from .differences import Differences, with_advice
from .directions import Immovable, moved
from .effort import race_runs
from .interface import ACTS_AS_COUNT, Candidate, Mask, is_significant, moments

_LONGEST = 0.4  # of the parameter
_HALVINGS = 16
_RUNGS_FOR_BOTH_SIDES = 6  # after which a side that the model still refuses is given up
_FAR_SHORTER = 3  # halvings
_PILOT_SHARE = 0.2  # of the reported runs, which balances its cost against the noise of its bias

# The share of the bias that extrapolation may leave: at least the first; and the second times the
# bias's own share of the derivative. A geometric series leaves half that, and a sigmoid more.
_LEAST_LEFT, _LEFT_BY_SHARE = 0.15, 8.0
# Across a sigmoid, as a queue's length is of its load, two steps can have the same bias. The fourth
# difference still shows it. On M/M/1/K's formula, with K from 4 to 30, about this share is left.
_LEFT_BY_BEND = 1 / 6
_BEND_FALLS = 4.0  # at least, with each halving, unless it is noise, or as sharp as a kink
_TOLERATED = 1.0  # that remainder, in standard errors, as halving the step doubles the variance
_TOO_CURVED = 0.1  # a bias, as a share of the derivative, that is not to be extrapolated
_NEGLIGIBLE = 1e-5  # likewise, one that is not worth another halving
_SPLIT_GAIN = 1.3  # in variance, which repays the slower draws of split streams
_ODDS = 8  # against halving by chance, roughly
_ROUNDING = 1e-12  # of a value
_TELLING = 8  # runs that move on one side only
_TO_CONFIRM = 4  # times the runs, since a rare event may spare one side of the first few
_PROPORTIONAL = 3.0  # the most that doubling a step may multiply a rise by
_ON_KINK = "the parameter sits on a kink, so there is no derivative"
_KINK, _KINK_RUNGS, _ERRORS = 0.1, 4, 4.0


class _Rung(NamedTuple):
    """What one step and its double show, by measure."""

    slope: Floats
    variance: Floats
    bias: Floats
    bias_variance: Floats  # of one run's estimate of it
    left: Floats
    bend: Floats
    is_settled: Mask
    is_kinked: Mask


class StepPilot:
    """One lane's pilot. ``faults`` has a reason for each measure that no step would settle."""

    def __init__(self, pilot: RunSequence, reported: RunSequence, lane: Lane) -> None:
        self._pilot, self._reported, self._lane = pilot, reported, lane
        self._events = pilot.events()
        self._longest = _LONGEST * lane.scale_in(pilot.job.params)
        self._sides: dict[float, RunSequence] = {0.0: pilot}
        self._signs = 1.0, -1.0
        # What is read at a set time swings with any cycle's phase, which long steps pass over.
        is_final = np.array([m.kind == "final" for m in pilot.job.graph.measures.values()])
        self._may_ripple = is_final & (pilot.job.stop.horizon < math.inf)
        self._rung, self._edge = 1, ""
        self._most_bend: Floats | float = math.inf  # that the longer steps leave room for
        self._refusals: dict[float, SimulationError] = {}
        self._chosen: Differences | None = None
        self.faults: dict[int, str] = {}

    def choose(self, wanted: Mask, runs: int, count: float, is_final: bool) -> list[Candidate]:
        """For ``count`` reported runs, by measure. A pilot that is not final is only for a race."""
        if self._pilot.job.survey.is_random:
            final_runs = max(runs, round(_PILOT_SHARE * count))
        else:
            final_runs = runs
        if self._chosen is None:
            if self._pilot.job.survey.shares_streams:
                self._choose_coupling(wanted, runs)
            self._leave_out_flat_side(wanted, runs)
        runs = final_runs if is_final else runs
        rung = self._descend(wanted, runs, count)
        high, low = (sign * self._step(self._rung) for sign in self._signs)
        if self._chosen is None or (self._chosen.high, self._chosen.low) != (high, low):
            self._chosen = Differences(self._reported, self._lane, high, low)
        allowance = np.sqrt(rung.bias_variance / final_runs + rung.left**2)
        self._chosen.bias, self._chosen.allowance = rung.bias, allowance
        trial = Differences(self._pilot, self._lane, high, low, rung.bias, allowance, self._sides)
        verdicts = [trial.verdict(runs, (m, self._lane)) for m in range(len(wanted))]
        # If jumps were too few to tell, allow for one more, as large as the measure's spread.
        unseen = moments(trial.upper(runs))[1] / ((high - low) ** 2 * runs)
        return [Candidate.of(self._chosen, *x) for x in zip(verdicts, unseen, strict=True)]

    def _choose_coupling(self, wanted: Mask, runs: int) -> None:
        """Splitting the streams keeps stations in step, but not draws that a quantity picks."""

        def noise() -> Floats:
            high, low = (self._values(sign * self._step(1), runs) for sign in self._signs)
            return np.log(moments(high - low)[1][wanted] + np.finfo(float).tiny)

        shared = self._pilot, self._sides
        with contextlib.suppress(SimulationError):
            before = noise()
            self._pilot = self._pilot.split()
            self._sides = {0.0: self._pilot}
            if np.median(before - noise()) > math.log(_SPLIT_GAIN):
                self._pilot.rows(1)
                self._reported = self._reported.split()
                return
        self._pilot, self._sides = shared

    def _leave_out_flat_side(self, wanted: Mask, runs: int) -> None:
        """As of a probability of 0 that is compared with a draw, which nothing refuses."""
        with contextlib.suppress(SimulationError):
            for sign, side in ((1.0, "above"), (-1.0, "below")):
                if all(
                    self._moves_only_towards(sign, wanted, x) for x in (runs, _TO_CONFIRM * runs)
                ):
                    self._signs = (1.0, 0.0) if sign > 0 else (0.0, -1.0)
                    self._edge = (
                        f"{_ON_KINK}: this is the slope {side} it, the other side being flat"
                    )
                    return

    def _moves_only_towards(self, sign: float, wanted: Mask, runs: int) -> bool:
        centre = self._pilot.values(runs)
        flat, near, far = (self._values(sign * x * self._step(1), runs) for x in (-2, 1, 2))
        # An effect that only sets in far from here grows faster than the step.
        rises = [np.abs(moments(x - centre)[0]) for x in (near, far)]
        is_edge = _is_one_sided(flat, centre, near) & (rises[1] < _PROPORTIONAL * rises[0])
        return bool(is_edge[wanted].any() and _is_same(flat, centre)[:, wanted].all())

    def _descend(self, wanted: Mask, runs: int, count: float) -> _Rung:
        kinks = np.zeros(len(wanted))
        self.faults = (
            dict.fromkeys(np.flatnonzero(wanted).tolist(), self._edge) if self._edge else {}
        )
        while True:
            try:
                rung = self._measure(wanted, runs, count)
            except SimulationError:
                self._step_back_from_refusal()
                continue
            kinks = np.where(kinks >= _KINK_RUNGS, kinks, (kinks + 1) * rung.is_kinked)
            is_open = wanted & (kinks < _KINK_RUNGS) & (rung.is_kinked | ~rung.is_settled)
            if not is_open.any() or self._rung == _HALVINGS:
                break
            self._rung += 1
            most = np.minimum(rung.bend, self._most_bend) / _BEND_FALLS
            self._most_bend = np.where(rung.is_kinked, math.inf, most)
        for m in np.flatnonzero(wanted & (kinks >= _KINK_RUNGS)).tolist():
            self.faults[m] = _ON_KINK
        for m in np.flatnonzero(is_open).tolist():
            self.faults[m] = (
                f"differences do not settle, so there is no derivative: {ACTS_AS_COUNT}"
            )
        return rung

    def _step_back_from_refusal(self) -> None:
        offset, error = list(self._refusals.items())[-1]
        if all(self._signs) and self._rung >= _RUNGS_FOR_BOTH_SIDES:
            self._signs, self._rung = (0.0, -1.0) if offset > 0 else (1.0, 0.0), 1
        elif self._rung < _HALVINGS and offset:
            self._rung += 1
        else:
            raise with_advice(offset, Immovable(str(error)), self._lane) from error

    def _step(self, rung: int) -> float:
        return self._longest / 2.0**rung

    def _values(self, offset: float, runs: int) -> Floats:
        if offset not in self._sides:
            self._sides[offset] = moved(self._pilot, {self._lane: offset}, self._events)
        try:
            return self._sides[offset].values(runs)
        except SimulationError as error:
            self._refusals.pop(offset, None)
            self._refusals[offset] = error
            raise

    def _measure(self, wanted: Mask, runs: int, count: float) -> _Rung:
        step, (up, down) = self._step(self._rung), self._signs
        far_up, far_down, near_up, near_down = (
            self._values(sign * size, runs) for size in (2 * step, step) for sign in (up, down)
        )
        width = (up - down) * step
        slopes = (near_up - near_down) / width
        # The bias goes as the square of a central step, and as a one-sided step itself.
        biases = ((far_up - far_down) / (2 * width) - slopes) / (3 if up and down else 1)
        (slope, variance), (bias, bias_variance) = moments(slopes), moments(biases)
        rounding = _ROUNDING * np.abs(moments(near_up)[0]) / step
        size = np.abs(slope) + np.sqrt(variance / runs) + rounding + np.finfo(float).tiny
        left = _left(np.sqrt(np.maximum(bias**2 - bias_variance / runs, 0.0)), size)
        # Only what stands out among so many measures is reason to halve the step.
        errors = math.sqrt(2 * math.log(_ODDS * wanted.sum()))
        sure = np.abs(bias) * is_significant(biases, errors)
        tolerated = _TOLERATED * np.sqrt(variance / count) + _NEGLIGIBLE * size + rounding
        is_settled = (_left(sure, size) <= tolerated) & (sure <= _TOO_CURVED * size + rounding)
        is_kinked, bend = np.zeros_like(is_settled), np.zeros_like(slope)
        if up and down:
            # The difference between the two sides' slopes, extrapolated to a step of zero.
            ends = 4 * (near_up + near_down) - (far_up + far_down)
            bends = (ends - 6 * self._pilot.values(runs)) / (2 * step)
            bend = np.abs(moments(bends)[0])
            is_kinked = is_significant(bends, _ERRORS) & (bend > _KINK * size + rounding)
            smooth = np.minimum(bend, self._most_bend) * is_significant(bends, errors)
            left = np.maximum(left, _LEFT_BY_BEND * smooth)
            is_settled &= _LEFT_BY_BEND * smooth <= tolerated
            if (suspects := wanted & is_settled & self._may_ripple).any():
                is_settled &= ~(suspects & self._differs_nearby(slopes - biases, count))
            # Where the response stops within the step, as a probability's does at 1.
            ups, downs = ~_is_same(far_up, near_up), ~_is_same(far_down, near_down)
            fewer, more = np.sort([ups.sum(axis=0), downs.sum(axis=0)], axis=0)
            is_settled &= (fewer > 0) | (more < min(runs, _TELLING)) | (runs == 1)
        return _Rung(slope, variance, bias, bias_variance, left, bend, is_settled, is_kinked)

    def _differs_nearby(self, slopes: Floats, count: float) -> Mask:
        """Whether a far shorter step, on a few of the same runs, gives other slopes."""
        step = self._step(self._rung + _FAR_SHORTER)
        few = min(len(slopes), race_runs(self._pilot, count))
        short = (self._values(step, few) - self._values(-step, few)) / (2 * step)
        gaps = short - slopes[:few]
        is_large = np.abs(moments(gaps)[0]) > _TOO_CURVED * np.abs(moments(slopes)[0])
        return is_significant(gaps, _ERRORS) & is_large


def _left(bias: Floats, size: Floats) -> Floats:
    return bias * np.maximum(np.minimum(_LEFT_BY_SHARE * bias, size) / size, _LEAST_LEFT)


def _is_same(first: Floats, second: Floats) -> Mask:
    return np.isclose(first, second, _ROUNDING, 0, equal_nan=True)


def _is_one_sided(flat: Floats, centre: Floats, other: Floats) -> Mask:
    """By measure, whether no run moves on one side, and enough do on the other."""
    moves = (~_is_same(other, centre)).sum(axis=0)
    return np.asarray(_is_same(flat, centre).all(axis=0) & (moves >= min(len(centre), _TELLING)))
