"""Chooses an estimator for each derivative.

IPA is taken wherever an audit finds it right, and not rough. Elsewhere the estimators race on
runs apart from those reported, and the least error for the work wins.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._derivatives.lanes import Lane, in_vectors
from .._running.job import Job
from .._running.series import RunSequence
from .audit import RUNS_FOR_SPREAD, Audit
from .differences import Differences
from .directions import Immovable
from .effort import MANY_LANES, PILOT, race_runs
from .interface import Candidate, Cell, Estimator, Mask, lanes_in, measures_in
from .ipa import Ipa
from .phantoms.estimator import Phantoms
from .scores import Scores
from .steps import StepPilot
from .ties import WRONG_RULE, Ties

JUMPS = "a paired difference shows jumps in the path, which IPA leaves out"
NO_SCORE = "the parameter has no score: it moves a draw's range, or acts other than through draws"

_BLIND_STEP = 0.02  # of the parameter, where the model may not be run for a pilot
# Phantoms take seconds to compile, and their cost is only roughly known.
_EVENTS_FOR_PHANTOMS, _PHANTOMS_MARGIN = 50_000_000, 2.0
_WINDOW_MARGIN = 1.5  # more runs often show that a longer window is needed
_RUNS_FOR_CAUSES = 10
_LANES_FOR_TWO_PASSES = 3  # on the Python executor, whose duals cost four plain runs

Counts = Mapping[Lane, int]  # of runs
_Entrants = dict[Cell, list[Candidate]]


@dataclass(frozen=True)
class Pick:
    """How one derivative is to be estimated."""

    best: Candidate
    rival: Candidate | None = None  # the difference that audits it, and wins if they disagree
    notes: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()  # reasons not to trust it
    is_flat: bool = False  # its audit saw no change, but any that its rival sees will count
    is_unseen: bool = False  # nothing has moved the measure yet
    rare_slope: float = 0.0  # the size of one that only the audit's longest step has shown

    @property
    def takes_differences(self) -> bool:
        """If so, its lane has runs of its own."""
        return isinstance(self.best.estimator, Differences) or (self.is_flat and bool(self.rival))


@dataclass
class Chooser:
    """Keeps its runs, so that choosing again for a larger job costs only the difference."""

    job: Job
    lanes: tuple[Lane, ...]
    method: str
    step: float | None
    first: int
    workers: Any
    is_taped: bool = False  # IPA then has all the lanes at once, and the others a vector at a time
    _steps: dict[Lane, StepPilot] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._cells = [
            (m, lane) for m in range(len(self.job.graph.measure_names)) for lane in self.lanes
        ]
        self._shape = len(self.job.graph.measure_names), len(self.lanes)
        self.values = RunSequence(self.job, self.first, self.workers)
        self._pilot = self.values.of(self.job, PILOT)
        self._audit: Audit | None = None
        self._places = {lane: place for place, lane in enumerate(self.lanes)}
        self._scores: dict[tuple[Lane, ...], tuple[Scores, Scores]] = {}
        self._checks: dict[tuple[Lane, ...], Phantoms] = {}
        self.ipa: Ipa | None = None
        if self.method in ("auto", "ipa") or (self.method != "fd" and self._obstacle):
            self.ipa = Ipa(self.job, self.lanes, self.first, self.workers, self.is_taped)
            self.values = self.ipa.values

    @property
    def _obstacle(self) -> str | None:
        return self.job.survey.reason_not_to_repeat

    @property
    def seen(self) -> RunSequence:
        """Runs at the parameters' own values, which show how long one is."""
        return self._pilot if self.ipa is None else self.ipa.values

    @property
    def needs_no_pilot(self) -> bool:
        return self.step is not None or self._obstacle is not None

    def choose(self, counts: Counts) -> dict[Cell, Pick]:
        """For so many runs in each lane. An estimator that serves all the lanes makes the most."""
        everything, count = np.ones(self._shape, bool), max(counts.values())
        if self.needs_no_pilot:
            return self._without_pilot()
        if self.method == "phantoms":
            return self._with_phantoms(count)
        if self.ipa is None:
            self._pilot.rows(1)
            return self._race({}, everything, self._pilot, counts)
        self.ipa.run(min(count, RUNS_FOR_SPREAD))
        self._audit = audit = self._audit or Audit(self.ipa, is_thorough=self.method == "ipa")
        audit.settle(count)
        picks = self._of_ipa(self.ipa, audit)
        is_open = ~audit.is_right
        # A race takes tens of runs for one lane, which IPA would spend on all of them.
        if len(self.lanes) < MANY_LANES:
            is_open |= audit.is_rough
            for (m, lane), pick in picks.items():
                if pick.best.allowance**2 * count > pick.best.variance:
                    is_open[m, self._places[lane]] = True
        if self.method == "auto" and is_open.any():
            picks |= self._race(picks, is_open, self.ipa.values, counts)
        by_score = [isinstance(picks[x].best.estimator, Scores) for x in self._cells]
        for cell, fault in Ties(self.ipa).among(~np.reshape(by_score, self._shape)).items():
            if fault == WRONG_RULE:  # the user's rule stands, but is not trusted
                picks[cell] = Pick(Candidate.of(self.ipa, self.ipa.verdict(audit.seen, cell)))
            picks[cell] = replace(picks[cell], faults=(fault,))
        return picks

    def on_trust(self, estimator: Estimator, *faults: str) -> dict[Cell, Pick]:
        pick = Pick(Candidate(estimator, 0.0, 0.0, 0.0, 0), faults=faults)
        return dict.fromkeys(self._cells, pick)

    def unaudited(self) -> dict[Cell, Pick]:
        """By phantoms, which make no runs but those that are asked for."""
        picks: dict[Cell, Pick] = {}
        for lanes, cells in self._by_vector(self._cells):
            phantoms = Phantoms(self.job, lanes, self.first, self.workers, self.method != "ipa")
            picks |= dict.fromkeys(cells, Pick(Candidate(phantoms, 0.0, 0.0, 0.0, 0)))
        return picks

    def _by_vector(self, cells: Iterable[Cell]) -> list[tuple[tuple[Lane, ...], list[Cell]]]:
        vectors = in_vectors(self.lanes)
        groups: defaultdict[int, list[Cell]] = defaultdict(list)
        for cell in cells:
            groups[self._places[cell[1]] // len(vectors[0])].append(cell)
        return [(vectors[number], group) for number, group in groups.items()]

    def causes(self, cell: Cell) -> tuple[str, ...]:
        """The events, comparisons and draws at which phantoms find jumps."""
        [(lanes, _)] = self._by_vector([cell])
        if lanes not in self._checks:
            self._checks[lanes] = Phantoms(self.job, lanes, self.first, self.workers, False)
        return self._checks[lanes].causes(min(_RUNS_FOR_CAUSES, max(1, len(self.seen))), cell)

    def _without_pilot(self) -> dict[Cell, Pick]:
        if self.ipa is not None:
            return self.on_trust(self.ipa, f"it could not be audited, because {self._obstacle}")
        picks: dict[Cell, Pick] = {}
        for lane in self.lanes:
            step = self.step or _BLIND_STEP * lane.scale_in(self.job.params)
            differences = self.on_trust(Differences(self.values, lane, step, -step))
            picks |= {cell: pick for cell, pick in differences.items() if cell[1] == lane}
        return picks

    def _with_phantoms(self, count: int) -> dict[Cell, Pick]:
        phantoms = Phantoms(self.job, self.lanes, self.first, self.workers)
        picks = self.on_trust(phantoms)
        self._pilot.rows(1)
        runs, everything = race_runs(self._pilot, count), np.ones(self._shape[0], bool)
        for lane in self.lanes:
            steps = self._steps_of(lane)
            try:
                rivals = steps.choose(everything, runs, count, is_final=False)
            except Immovable:
                continue
            for m, rival in enumerate(rivals):
                faults = (steps.faults[m],) if m in steps.faults else ()
                picks[m, lane] = replace(picks[m, lane], rival=rival, faults=faults)
                if rival.mean:
                    phantoms.moving.add((m, lane))
        ipa = Ipa(self.job, self.lanes, self.first, None)
        ipa.run(1)
        for cell, fault in Ties(ipa).among(np.ones(self._shape, bool)).items():
            picks[cell] = replace(picks[cell], faults=(fault,))
        return picks

    def _of_ipa(self, ipa: Ipa, audit: Audit) -> dict[Cell, Pick]:
        values = ipa.values.values(audit.seen)
        has_moved = measures_in(~audit.is_flat | ~audit.is_right)
        has_varied = (values != values[0]).any(axis=0) | (audit.seen == 1)
        is_unseen = np.asarray(~has_varied & ~has_moved & self.job.survey.is_random).tolist()
        picks = {}
        findings = audit.is_right, audit.is_right & audit.is_flat, audit.rare_slopes
        for (m, lane), best, is_right, is_flat, rare_slope in zip(
            self._cells,
            ipa.candidates(audit.seen),
            *(x.ravel().tolist() for x in findings),
            strict=True,
        ):
            if is_right or self.method == "ipa":
                faults = (JUMPS,) * (not is_right)
                picks[m, lane] = Pick(best, None, (), faults, is_flat, is_unseen[m], rare_slope)
        return picks

    def _steps_of(self, lane: Lane) -> StepPilot:
        if lane not in self._steps:
            reported = self.values if self.ipa is None else self.values.plain()
            self._steps[lane] = StepPilot(self._pilot, reported, lane)
        return self._steps[lane]

    def _race(
        self, so_far: dict[Cell, Pick], is_open: Mask, seen: RunSequence, counts: Counts
    ) -> dict[Cell, Pick]:
        lanes = [lane for lane, some in zip(self.lanes, lanes_in(is_open), strict=True) if some]
        count = max(counts.values())
        cells = [x for x, is_wanted in zip(self._cells, is_open.flat, strict=True) if is_wanted]
        entrants = {cell: [so_far[cell].best] if cell in so_far else [] for cell in cells}
        uses_ipa = any(cell not in entrants for cell in so_far)
        is_dear = seen.job.backend == "python" and uses_ipa and len(lanes) < _LANES_FOR_TWO_PASSES
        for vector, group in self._by_vector(cells):
            some = {cell: entrants[cell] for cell in group}
            if self.method != "fd" and not is_dear and self.job.survey.is_random:
                self._enter_scores(vector, some, seen, count)
            if self.method == "auto" and seen.job.backend == "compiled":
                self._enter_phantoms(vector, some, seen, count)
        picks = {}
        if not len(self._pilot):
            self._pilot = seen.plain().of(seen.plain().job, PILOT)
        self._pilot.rows(race_runs(seen, 0))
        for lane in lanes:
            wanted = is_open[:, self._places[lane]]
            field = {m: entrants[m, lane] for m in np.flatnonzero(wanted).tolist()}
            rivals, leaders = self._race_lane(lane, field, seen, counts, lanes)
            steps = self._steps[lane]
            faults, notes = steps.faults, (NO_SCORE,) * (self.method == "score")
            for m, rival in enumerate(rivals):
                if m in leaders:
                    picks[m, lane] = Pick(leaders[m], rival)
                elif m in field:
                    picks[m, lane] = Pick(rival, None, notes, (faults[m],) if m in faults else ())
                elif (pick := so_far[m, lane]).is_flat or pick.rare_slope:
                    # Its differences have more runs than the audit, in which to meet a rare jump.
                    is_unseen = pick.is_unseen or rival.variance > 0
                    picks[m, lane] = replace(pick, rival=rival, is_flat=True, is_unseen=is_unseen)
        return picks

    def _race_lane(
        self,
        lane: Lane,
        entrants: dict[int, list[Candidate]],
        seen: RunSequence,
        counts: Counts,
        lanes: list[Lane],
    ) -> tuple[list[Candidate], dict[int, Candidate]]:
        """Each measure's difference, and the entrants that beat theirs."""
        own, count, steps = counts[lane], max(counts.values()), self._steps_of(lane)
        runs = race_runs(seen, own)
        cost = 2.0 * len(lanes) + 1  # of a sample, if every lane in the race took differences
        wanted = np.isin(np.arange(self._shape[0]), list(entrants))
        rivals = steps.choose(wanted, runs, own, is_final=not all(entrants.values()))
        leaders = {
            m: min(others, key=lambda x: x.error(count) * x.estimator.cost, default=None)
            for m, others in entrants.items()
        }

        def is_beaten(m: int, weight: float) -> bool:
            leader = leaders[m]
            if leader is None or self.method == "score":
                return leader is None
            error = rivals[m].error(own) * weight
            return error < leader.error(count) or leader.variance == math.inf

        takes_differences = any(
            is_beaten(m, own / count * cost / (x.estimator.cost if x else 1))
            for m, x in leaders.items()
        )
        if takes_differences:
            rivals = steps.choose(wanted, runs, own, is_final=True)
        return rivals, {
            m: x for m, x in leaders.items() if x and not (takes_differences and is_beaten(m, 1.0))
        }

    def _enter_scores(
        self, lanes: tuple[Lane, ...], entrants: _Entrants, seen: RunSequence, count: int
    ) -> None:
        if lanes not in self._scores:
            pilot = Scores(seen, lanes, PILOT)
            self._scores[lanes] = pilot, pilot.at(self.job, self.first)
        pilot, reported = self._scores[lanes]
        pilot.planned, runs = count, race_runs(seen, count)
        pilot.windows.clear()
        for cell, others in entrants.items():
            # Most parameters that have no score show it in the first run.
            if pilot.has_score(1, cell[1]) and (verdict := pilot.verdict(runs, cell)):
                found = Candidate.of(reported, verdict)
                margin = _WINDOW_MARGIN if pilot.is_windowed(cell) else 1.0
                others.append(replace(found, variance=margin * found.variance))

    def _enter_phantoms(
        self, lanes: tuple[Lane, ...], entrants: _Entrants, seen: RunSequence, count: int
    ) -> None:
        runs = race_runs(seen, 0)
        if count * seen.events() >= _EVENTS_FOR_PHANTOMS and count >= 2 * Phantoms.cost * runs:
            pilot, reported = (
                Phantoms(self.job, lanes, first, self.workers) for first in (PILOT, self.first)
            )
            for cell, others in entrants.items():
                if (verdict := pilot.verdict(runs, cell)).status == "corrected":
                    found = Candidate.of(reported, verdict)
                    others.append(replace(found, variance=_PHANTOMS_MARGIN * found.variance))
