"""Settles where IPA is right, on the evidence of paired differences."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._errors import SimulationError
from .._model.stopping import ANY_EVENT, Stop
from .._running.series import Floats, RunSequence
from .continuity import (
    ENOUGH_FOR_SPREAD,
    LONG_STEP,
    SHORT_STEP,
    Limits,
    Paths,
    are_calmer,
    are_continuous,
    are_midway,
    are_same,
    misses,
    secant,
    swing,
)
from .directions import Directions, Test, cancel_out, passing, random_direction
from .effort import MANY_LANES, audit_runs, runs_in
from .interface import Mask, lanes_in, measures_in, moments
from .ipa import Ipa

# A bias does not matter below this share of the standard error, or this share of the derivative.
_SHARE_OF_ERROR, _SHARE_OF_SLOPE = 0.5, 0.001
RUNS_FOR_SPREAD, _RUNS_FOR_MANY_SPREADS = 4, 10
_TIGHT = 0.15  # the most that slopes may spread, beside their size, for one run to tell
_PLAINLY = 0.4  # of the slopes' spread, within which one run's difference agrees with them

# With fewer events or observations than these, the ends of a run are too much of it to leave out.
# Without a warm-up to say that a steady state is meant, it takes several times as many.
_LONG_RUN_EVENTS, _LONG_RUN_OBSERVATIONS, _WITHOUT_WARMUP = 1000, 100, 4
# Jumps in a steady state are as frequent in a part of a run. It has this share, or so many events.
_PART, _LEAST_PART = 1 / 4, 20_000
_OTHER_END = 0.9
_DRIFTING = 0.5  # how far the two slopes must differ, beside their spread, for the clock to matter
_DRIFTING_AMONG_MANY = 1.0  # since one lane that drifts takes an audit of its own
_ERRORS = 3.5  # by which a long-run slope may differ from a difference

# If under this share of runs have a slope, an audit seeks so many, in up to so many times its runs.
_RARE, _ENOUGH_SLOPES, _MORE_RUNS = 0.25, 40, 12

_WIDE_STEP = 0.5
_UNCHANGED_EVENTS = {"compiled": 50_000, "python": 10_000}
_UNCHANGED_FINALS = 12  # runs, however long, since each gives a final measure one chance to move


def stopped_after(runs: RunSequence, events: float) -> RunSequence:
    """The same runs, with no edge at a fixed time for an event to cross."""
    stop = Stop(counted=ANY_EVENT, count=math.ceil(events), max_pending=runs.job.stop.max_pending)
    stop = replace(stop, splits_streams=runs.job.stop.splits_streams)
    return runs.of(replace(runs.job, stop=stop))


class _Runs(NamedTuple):
    """On one way of sharing random numbers between runs."""

    whole: Directions
    parts: list[Directions]
    plain: Directions


class Audit:
    """After ``settle``, by measure and lane: where IPA ``is_right``, and where it ``is_rough``.

    A path that is flat in every run may yet bend further off, and IPA is then right but seldom
    sees a slope. ``rare_slopes`` has the sizes of those.

    If it is thorough, it tells every jump from roughness, which only a choice has no need to.
    """

    def __init__(self, ipa: Ipa, is_thorough: bool) -> None:
        self._ipa, self._is_thorough = ipa, is_thorough
        self._events = ipa.values.events()
        self._part = min(self._events, max(_PART * self._events, _LEAST_PART))
        # Stations that share a stream swap numbers as their events swap. That is a jump in the
        # path but none in its law, and it goes once each has numbers of its own.
        centres = [ipa.values]
        if ipa.values.job.survey.shares_streams:
            centres.insert(0, ipa.values.split())
        known = ipa.slopes(ipa.values, len(ipa.values))
        slopes = np.hstack([known.plain, known.long_run])
        direction = random_direction(ipa.values.job, ipa.lanes, slopes)
        self._couplings = [self._around(centre, direction) for centre in centres]
        self._is_per_run = np.array([m.kind in ("total", "integral") for m in ipa.measures])
        self._is_final = np.array([m.kind == "final" for m in ipa.measures])
        self._is_observed = np.array([m.at is not None for m in ipa.measures])
        self.is_right = np.ones_like(ipa.is_long_run)

    def _around(self, centre: RunSequence, direction: Floats) -> _Runs:
        stopped = (stopped_after(centre, self._part * share) for share in (1.0, _OTHER_END))
        whole, plain, *parts = (
            Directions(runs, self._ipa.lanes, self._events, direction)
            for runs in (centre, centre.plain(), *stopped)
        )
        return _Runs(whole, parts, plain)

    def _on_any(self, test: Callable[[_Runs, Mask, float], Mask], slopes: Floats) -> Test:
        def on_any(wanted: Mask, effort: float) -> Mask:
            holds = np.zeros_like(self._is_final)
            for runs in self._couplings:
                if (rest := wanted & ~holds[:, None]).any():
                    is_hidden = cancel_out(slopes, runs.whole.among(lanes_in(rest)), rest)
                    if (rest & ~is_hidden[:, None]).any():
                        holds = holds | (test(runs, rest, effort) & ~is_hidden)
            return holds

        return on_any

    def settle(self, count: int) -> None:
        """For an estimate from so many runs. What has failed before is not tried again."""
        ipa = self._ipa
        self._count, self._runs = count, audit_runs(ipa.values, count)
        enough, drifting = RUNS_FOR_SPREAD, _DRIFTING
        if len(ipa.lanes) >= MANY_LANES:
            enough, drifting = _RUNS_FOR_MANY_SPREADS, _DRIFTING_AMONG_MANY
        self.seen = max(self._runs, min(count, enough))
        ipa.run(self.seen)
        self._slopes = slopes = ipa.slopes(ipa.values, self.seen)
        self.is_rough = np.zeros_like(self.is_right)
        self.rare_slopes = np.zeros(self.is_right.shape)
        drift = np.nan_to_num(slopes.plain - slopes.long_run)
        drifts = np.square(drift).mean(axis=0) > drifting**2 * moments(slopes.long_run)[1]
        wanted = self.is_right & self._may_be_long_run()[:, None]
        wanted &= drifts | self._is_observed[:, None]
        self.is_flat = np.asarray(~np.nan_to_num(slopes.plain).any(axis=0))
        wanted &= ~self.is_flat | np.nan_to_num(slopes.long_run).any(axis=0)
        ipa.is_long_run = passing(self._on_any(self._holds_in_long_run, slopes.long_run), wanted)
        self.is_flat &= ~ipa.is_long_run
        self.is_rough |= wanted & drifts & ~ipa.is_long_run
        wanted = self.is_right & ~ipa.is_long_run
        is_flat = self.is_flat & ipa.values.job.survey.is_random
        holds = passing(self._on_any(self._holds, slopes.plain), wanted & ~is_flat)
        is_unchanged = passing(self._on_any(self._is_unchanged, slopes.plain), wanted & is_flat)
        self.is_right = ipa.is_long_run | holds | is_unchanged
        self.is_flat &= self.rare_slopes == 0

    def _may_be_long_run(self) -> Mask:
        ipa, stop = self._ipa, self._ipa.values.job.stop
        factor = 1 if stop.warmup else _WITHOUT_WARMUP
        if not ipa.has_long_run or self._events < factor * _LONG_RUN_EVENTS:
            return np.zeros_like(self._is_final)
        observations = self._slopes.observations.mean(axis=0)
        observations = np.minimum(observations / factor, observations * self._part / self._events)
        is_long = ~self._is_observed | (observations >= _LONG_RUN_OBSERVATIONS)
        grows = self._is_per_run & (stop.horizon == math.inf)  # with a run that has no set length
        return np.asarray(is_long & ~self._is_final & ~grows)

    def _limits(self, slopes: Floats, wanted: Mask, direction: Floats) -> Limits:
        mean, variance = moments(slopes)
        bias = _SHARE_OF_ERROR * np.sqrt(variance / self._count) + _SHARE_OF_SLOPE * np.abs(mean)
        spread = np.sqrt(moments(slopes @ direction)[1])
        return Limits(np.where(wanted, bias * np.abs(direction), np.inf).min(axis=1), spread)

    def _plain(self, runs: RunSequence, count: int) -> tuple[Floats, Floats]:
        slopes = self._ipa.slopes(runs, count)
        return slopes.values, slopes.plain

    def _long_run(self, runs: RunSequence, count: int) -> tuple[Floats, Floats]:
        slopes = self._ipa.slopes(runs, count)
        return slopes.values, slopes.long_run

    def _at_same_pace(self, runs: RunSequence, count: int) -> tuple[Floats, Floats]:
        """Sums as they would be over the whole period, so that jumps in the clock show in them."""
        slopes, stop = self._ipa.slopes(runs, count), self._ipa.values.job.stop
        clock = np.where(slopes.clock > 0, slopes.clock, np.nan)[:, None]
        period = self._slopes.clock.mean() - stop.warmup
        factors = np.where(self._is_per_run, period / clock, 1.0)
        stretch = (slopes.values * self._is_per_run / clock)[..., None] * slopes.of_clock[:, None]
        return slopes.values * factors, (slopes.plain - stretch) * factors[..., None]

    def _holds(self, on: _Runs, wanted: Mask, effort: float) -> Mask:
        paths = Paths(on.whole, self._plain, lanes_in(wanted))
        limits = self._limits(self._slopes.plain, wanted, paths.direction)
        if not self._ipa.values.job.survey.is_random:
            return self._holds_here(paths, limits)
        holds = self._are_continuous([paths], paths, measures_in(wanted), limits, effort)
        # Where few runs have a slope, as few may have a jump.
        shares = (np.nan_to_num(self._slopes.plain @ paths.direction) != 0).mean(axis=0)
        is_rare = holds & (shares > 0) & (shares * self._used < _ENOUGH_SLOPES) & (shares < _RARE)
        if is_rare.any():
            runs = min(math.ceil(_ENOUGH_SLOPES / shares[is_rare].min()), _MORE_RUNS * self._used)
            holds = (holds & ~is_rare) | are_continuous([paths], is_rare, limits, runs)
        if holds.any():
            self._note_roughness(wanted & holds[:, None], paths, paths, limits)
        return holds

    def _are_continuous(
        self, ends: list[Paths], whole: Paths, wanted: Mask, limits: Limits, effort: float
    ) -> Mask:
        """A few long runs are enough only if their differences plainly agree with IPA."""
        self._used = runs = math.ceil(self._runs * effort)
        thorough = limits._replace(spread=np.where(limits.spread > 0, np.inf, 0.0))
        judged_by = thorough if self._is_thorough else limits
        holds = are_continuous(ends, wanted, judged_by, runs)
        if holds.any() and runs < ENOUGH_FOR_SPREAD:
            missed, explained = misses(whole, runs)
            centre = whole.at(0.0, runs)
            size = np.maximum(*(np.abs(moments(x)[0]) for x in (centre.values, centre.slopes)))
            allowed = explained + limits.bias + limits.spread * _PLAINLY
            # A few runs may have like slopes by chance, but then the least step changes them.
            swings = np.abs(whole.near(SHORT_STEP, runs).slopes - centre.slopes).max(axis=0)
            is_tight = np.fmax(limits.spread, swings) <= _TIGHT * size
            is_plain = (np.abs(moments(missed)[0]) <= allowed) & is_tight
            if (holds & ~(is_plain & are_midway(ends, limits, runs))).any():
                self._used = ENOUGH_FOR_SPREAD
                holds = are_continuous(ends, holds, judged_by, self._used)
        return holds

    def _note_roughness(self, among: Mask, part: Paths, whole: Paths, limits: Limits) -> None:
        is_rough = swing(part, limits, self._used) | are_calmer(whole, limits, self._used)
        self.is_rough |= among & is_rough[:, None]

    def _holds_here(self, paths: Paths, limits: Limits) -> Mask:
        """With no chance to spread them out, jumps matter only at the parameters' own values."""
        a, b = paths.at(0.0, 1), paths.near(SHORT_STEP**2, 1)
        slack = limits.bias + np.abs(a.slopes - b.slopes) + np.abs(a.values) * SHORT_STEP**2
        return np.asarray(~(np.abs(secant(a, b) - a.slopes) > slack)[0])

    def _holds_in_long_run(self, on: _Runs, wanted: Mask, effort: float) -> Mask:
        lanes, slopes = lanes_in(wanted), self._slopes
        ends = [Paths(part, self._at_same_pace, lanes) for part in on.parts]
        whole = Paths(on.whole, self._long_run, lanes)
        limits = self._limits(slopes.long_run, wanted, whole.direction)
        # Which observation is the last can still change.
        observations = np.maximum(slopes.observations.mean(axis=0), 1.0)
        one = np.abs(moments(slopes.values)[0]) / observations * self._is_observed
        limits = limits._replace(bias=limits.bias + 2 * one * self._events / self._part)
        try:
            holds = self._are_continuous(ends, whole, measures_in(wanted), limits, effort)
        except SimulationError:  # as a final measure may, partway through a run
            return np.zeros_like(self._is_final)
        if holds.any() and self._used >= ENOUGH_FOR_SPREAD:  # a trend would not agree on average
            missed, explained = misses(whole, self._used)
            mean, variance = moments(missed)
            noise = _ERRORS * np.sqrt(variance / self._used)
            holds = holds & (np.abs(mean) <= noise + explained + one / LONG_STEP)
        if holds.any():
            self._note_roughness(wanted & holds[:, None], ends[0], whole, limits)
        return holds

    def _is_unchanged(self, on: _Runs, wanted: Mask, effort: float) -> Mask:
        """A slope of zero has no curvature to allow for, so a far longer step can test it."""
        holds, centre = measures_in(wanted), self._ipa.values
        runs = math.ceil(
            effort * max(self._runs, runs_in(centre, _UNCHANGED_EVENTS[centre.job.backend]))
        )
        runs = max(runs, _UNCHANGED_FINALS * bool((holds & self._is_final).any()))
        values = (on.whole if runs <= len(on.whole.centre) else on.plain).centre.values(runs)
        direction = on.plain.among(lanes_in(wanted))
        for step in (_WIDE_STEP, -_WIDE_STEP)[:runs]:  # one long run is evidence enough
            if holds.any():
                moved = on.plain.at(direction * on.plain.reachable(direction, step, runs))
                is_same = are_same(moved.values(runs), values)
                for m in (changed := np.flatnonzero(holds & ~is_same.all(axis=0))).tolist():
                    first = int(is_same[:, m].argmin()) + 1  # most jumps are plain in one run
                    holds[m] = self._only_bends(on.whole, m, wanted[m], step, (first, runs))
                    # Here each measure takes runs of its own, but at a single lane all share them.
                    if not holds[m] and lanes_in(wanted).sum() > 1:
                        holds[changed[changed > m]] = False
                        break
        return holds

    def _only_bends(
        self, directions: Directions, m: int, lanes: Mask, step: float, counts: tuple[int, int]
    ) -> bool:
        """Whether slopes account for every change. A lane that shows one is set aside, so that
        it cannot hide another's jump."""
        found, count = np.zeros(len(lanes)), counts[0]
        while (rest := lanes & (found == 0)).any():
            paths = Paths(directions, self._plain, rest)
            a, b = paths.at(0.0, count), paths.near(step, count)
            changed = np.flatnonzero(~are_same(a.values[:, m], b.values[:, m]))
            if len(changed):
                ends = directions.centre, directions.at(paths.direction * b.distance)
                slopes = np.vstack([self._plain(runs, count)[1][:, m] for runs in ends])
                sizes = np.where(rest, np.abs(slopes).max(axis=0), 0.0)
                if not 0 < sizes.max() < math.inf or paths.set_off_by_jump(changed, m, a, b):
                    return False
                found += sizes
            elif count == counts[1]:
                break
            count = counts[1]
        self.rare_slopes[m] = np.maximum(self.rare_slopes[m], found)
        return True
