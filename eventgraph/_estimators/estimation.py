"""Runs the chosen estimators, as often as a useful answer needs."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._compiler.obstacles import Tangled
from .._derivatives.lanes import Lane, in_vectors, suits_tape
from .._errors import SimulationError
from .._running.job import Job
from .._running.progress import Progress, equal_parts
from .._running.replications import Replicated
from .._running.series import Floats, RunSequence
from .allocation import runs_wanted
from .choice import JUMPS, Chooser, Counts, Pick
from .interface import (
    ACTS_AS_COUNT,
    Candidate,
    Cell,
    Estimator,
    Verdict,
    moments,
)
from .intervals import disagree, has_lost_lead, supported, without_interval
from .phantoms.estimator import Phantoms

_CHOOSING = 0.5  # of the progress bar

_CLOSE_ENOUGH = 1.5
_UNSEEN_RUNS = 1.5  # what none of n runs shows may come in 3 of n, which is two standard errors
_ROUND = {"compiled": 20_000_000, "python": 200_000}  # events, the most that Ctrl-C can lose

_DISAGREES = "a paired difference disagrees with it"


class Estimated(NamedTuple):
    values: Replicated
    verdicts: dict[Cell, Verdict]
    runs: int  # the most that are behind a derivative's samples


class Estimation:
    """One job's derivatives. It keeps its runs, so it can be asked for more samples.

    If it ``pools_runs``, each sample may be the mean of several.
    """

    def __init__(
        self,
        job: Job,
        lanes: tuple[Lane, ...],
        method: str,
        step: float | None,
        first: int,
        workers: Any,
        pools_runs: bool = False,
    ) -> None:
        self._job, self._lanes, self._first = job, lanes, first
        self._method, self._step = method, step
        may_tape = method in ("auto", "ipa") and job.backend == "compiled"
        self._begin(
            workers, pools_runs, may_tape and suits_tape(len(lanes), len(job.graph.measures))
        )

    def _begin(self, workers: Any, pools_runs: bool, is_taped: bool) -> None:
        settings = self._method, self._step, self._first, workers, is_taped
        groups = [self._lanes] if is_taped else in_vectors(self._lanes)
        self._choosers = [Chooser(self._job, lanes, *settings) for lanes in groups]
        self._values, self._picks = self._choosers[0].values, dict[Cell, Pick]()
        self._pools_runs = pools_runs and not self._choosers[0].needs_no_pilot
        self._chosen_for = 0
        self._counts: Counts | None = None  # the runs to make, once the estimators are chosen

    def _choose(self, samples: int, counts: Counts) -> None:
        self._picks, self._chosen_for = {}, max(counts.values())
        for chooser in self._choosers:
            try:
                self._picks |= chooser.choose(counts)
            except SimulationError:
                # If only runs that were not asked for fail, phantoms can do without them.
                values = chooser.values
                is_asked_for = len(values) < (samples if values.has_failed else 1)
                if self._method == "fd" or (chooser.ipa is not None and is_asked_for):
                    raise
                self._pools_runs = False
                self._picks |= chooser.unaudited()

    def estimate(self, samples: int) -> Estimated:
        """On Ctrl-C, gives the samples that have finished, if any have."""
        with Progress(self._values.job.graph.name or "Differentiating") as progress:
            try:
                try:
                    return self._estimate(samples, progress)
                except Tangled:
                    self._begin(self._values.workers, self._pools_runs, is_taped=False)
                return self._estimate(samples, progress)
            except KeyboardInterrupt:
                if (estimated := self.so_far(samples)) is None:
                    raise
                return estimated

    def _estimate(self, samples: int, progress: Progress) -> Estimated:
        # How many pilots there will be is not known, so each goes part of the way that is left.
        progress.delegate(_CHOOSING * (1 - 0.9**pilots) for pilots in range(1, 50))
        self._counts = None
        self._counts = self._plan(samples)
        progress.delegate([1.0])
        self._run(samples, self._counts)
        progress.show(1.0)
        return self._estimated(samples, self._counts)

    def so_far(self, samples: int) -> Estimated | None:
        """After ``estimate`` has been cut short, the samples that had finished, if any had."""
        if self._counts is not None:
            finished = [x.finished for x, _ in self._work(samples, self._counts)]
            if self._source(0) is self._values:
                finished.append(len(self._values))
        elif len(self._choosers) == 1 and (ipa := self._choosers[0].ipa) and ipa.finished:
            self._picks = self._choosers[0].on_trust(ipa, "it was interrupted before its audit")
            finished = [ipa.finished]
        else:
            return None
        if not (samples := min(samples, *finished)):
            return None
        estimated = self._estimated(samples, dict.fromkeys(self._lanes, samples))
        return estimated._replace(values=replace(estimated.values, is_interrupted=True))

    def _plan(self, samples: int) -> Counts:
        """Choose, and say how many runs to make."""
        counts = dict.fromkeys(self._lanes, samples)
        if samples > _CLOSE_ENOUGH * self._chosen_for:
            self._choose(samples, counts)
        while self._pools_runs and self._method != "phantoms":
            wanted = runs_wanted(self._picks, counts, self._choosers[0].seen, len(self._choosers))
            more = {
                lane: samples * math.ceil(runs / samples)
                for lane, runs in wanted.items()
                if runs > _CLOSE_ENOUGH * counts[lane]
            }
            if not more:
                break
            counts |= more
            self._choose(samples, counts)
        return counts

    def _runs(self, counts: Counts) -> dict[Cell, int]:
        most = max(counts.values())
        return {c: counts[c[1]] if x.takes_differences else most for c, x in self._picks.items()}

    def _work(self, samples: int, counts: Counts) -> list[tuple[Estimator, int]]:
        by_id: dict[int, tuple[Estimator, int]] = {}
        for cell, planned in self._runs(counts).items():
            pick = self._picks[cell]
            estimator, runs = pick.best.estimator, samples if pick.is_flat else planned
            by_id[id(estimator)] = estimator, max(runs, by_id.get(id(estimator), (None, 0))[1])
        return list(by_id.values())

    def _source(self, samples: int) -> RunSequence | Phantoms:
        """What gives the measures' values."""
        for pick in self._picks.values():
            estimator = pick.best.estimator
            if isinstance(estimator, Phantoms):
                return estimator
            if estimator.values is not None:
                return estimator.values
        if len(self._values) < samples and self._values.job.graph.derivation:
            self._values = self._values.plain()
        return self._values

    def _run(self, samples: int, counts: Counts) -> None:
        """In rounds, so that Ctrl-C finds some samples finished by every estimator."""
        work, source = self._work(samples, counts), self._source(samples)
        seen, rounds = self._choosers[0].seen, 1
        if len(seen) and (len(work) > 1 or source is self._values):
            events = sum(x.cost * runs for x, runs in work) * seen.events()
            at_once = 1 if seen.workers is None else math.ceil(samples / 2)  # keep the workers busy
            rounds = min(math.ceil(events / _ROUND[seen.job.backend]), samples // at_once)
            rounds = 1 if any(isinstance(x, Phantoms) for x, _ in work) else rounds
        with Progress(self._values.job.graph.name or "Differentiating") as progress:
            steps = [(x, math.ceil(n * r / rounds)) for r in range(1, rounds + 1) for x, n in work]
            ends = np.cumsum([estimator.cost for estimator, _ in steps])
            for (estimator, runs), end in zip(steps, ends / ends[-1], strict=True):
                if source is self._values and estimator is work[0][0]:
                    self._values.rows(min(runs, samples))
                progress.delegate([end])
                with Progress("") as part:
                    part.delegate(equal_parts(2 if estimator.values is None else 1))
                    estimator.run(runs)

    def _estimated(self, samples: int, counts: Counts) -> Estimated:
        verdicts = {
            cell: self._verdict(cell, self._picks[cell], samples, runs)
            for cell, runs in self._runs(counts).items()
        }
        source = self._source(samples)
        values = source.done if isinstance(source, Phantoms) else source.replicated(samples)
        assert values is not None
        if len(values.rows) > samples:
            values = self._values.plain().replicated(samples)
        most = max(len(verdict.samples) for verdict in verdicts.values())
        pooled = {c: replace(x, samples=_pooled(x.samples, samples)) for c, x in verdicts.items()}
        return Estimated(values, pooled, most)

    def _verdict(self, cell: Cell, pick: Pick, samples: int, runs: int) -> Verdict:
        if pick.is_flat and pick.rival and _sees_change(pick.rival, cell, runs):
            pick = Pick(pick.rival)
        elif pick.is_flat:
            pick, runs = replace(pick, rival=None), samples
        verdict, faults = pick.best.estimator.verdict(runs, cell), pick.faults
        if rival := pick.rival:
            is_refuted = verdict is not None and disagree(verdict, rival)
            # A method that was asked for by name gives way only where it does not apply.
            if verdict is None or (
                self._method == "auto" and (is_refuted or has_lost_lead(verdict, pick.best, rival))
            ):
                pick, verdict = Pick(rival), rival.estimator.verdict(runs, cell)
            elif is_refuted:
                faults += (_DISAGREES,)
        assert verdict is not None
        verdict = replace(verdict, reasons=verdict.reasons + pick.notes)
        if faults:
            reasons = (*faults, *self._causes(cell, faults))
            return replace(verdict, status="biased", reasons=reasons)
        if pick.rare_slope:
            unseen = _UNSEEN_RUNS * pick.rare_slope / len(verdict.samples)
            verdict = replace(verdict, allowance=math.hypot(verdict.allowance, unseen))
        if pick.is_unseen:  # the audit's runs count too
            return without_interval(verdict, 0, max(runs, pick.best.runs))
        return supported(verdict, pick.best)

    def _causes(self, cell: Cell, faults: Iterable[str]) -> tuple[str, ...]:
        """Only phantoms can name the events or the comparison behind a jump."""
        if not any(x == JUMPS or ACTS_AS_COUNT in x for x in faults):
            return ()
        [chooser] = (x for x in self._choosers if cell[1] in x.lanes)
        return chooser.causes(cell)


def _sees_change(rival: Candidate, cell: Cell, runs: int) -> bool:
    """In its pilot, or in the runs that it has made for other measures."""
    verdict = rival.estimator.verdict(runs, cell) if rival.estimator.finished >= runs else None
    return bool(rival.mean or (verdict and verdict.informative))


def _pooled(runs: Floats, samples: int) -> Floats:
    """Each sample is the mean of its share of the runs."""
    if len(runs) == samples:
        return runs
    runs = runs.reshape(-1, samples)
    if not math.isnan((totals := runs.sum(axis=0)).sum()):
        return np.asarray(totals / len(runs))
    return np.where(np.isnan(runs).all(axis=0), np.nan, moments(runs)[0])
