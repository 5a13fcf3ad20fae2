"""The phantoms, as an estimator."""

import contextlib
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..._derivatives.lanes import Lane
from ..._errors import SimulationError
from ..._running.job import Job
from ..._running.replications import Replicated, replicate
from ..interface import Cell, Verdict
from ..singularities import check_finite
from .passes import PILOT, Pass, run_pass, with_phantoms
from .pilot import as_it_ran, partings, run_pilot, tactics_after
from .verdicts import corrected, uncorrected


@dataclass
class Phantoms:
    """A pilot settles its tactics, so it runs all its samples afresh, when they are read."""

    job: Job
    lanes: tuple[Lane, ...]
    first: int
    workers: Any
    corrects: bool = True  # or else it gives plain IPA, and only names the jumps
    has_ends: bool = True  # False for a run that stands for an endless one
    moving: set[Cell] = field(default_factory=set)  # where a difference has seen a change
    earlier_pilot: Pass | None = None  # at other parameters, which saves running one here

    cost = 10.0  # as measured on a compiled queue with finite room
    values = None

    def __post_init__(self) -> None:
        self.finished = 0
        self.done: Replicated | None = None
        self._pilot: Pass | None = None

    def at(self, job: Job, first: int) -> Self:
        # Boundaries that coincide here seldom do elsewhere, and parting them doubles the runs.
        pilot = self._pilot if self._pilot and not partings(self._pilot, self.lanes) else None
        return replace(self, job=self.job.like(job), first=first, earlier_pilot=pilot)

    def run(self, count: int) -> None:
        if count == self.finished:
            return
        indices = range(self.first, self.first + count)
        if self.corrects:
            self._pass, self.done = self._correct(indices)
        else:
            self._pass = run_pass(self.job, self.lanes, PILOT, indices, self.workers)
            self.done = self._pass.done
        check_finite(self._pass.done, self._pass.values, self._pass.ipa)
        self.finished = len(self._pass.rows)
        if self.done.is_interrupted:
            raise KeyboardInterrupt

    def _correct(self, indices: range) -> tuple[Pass, Replicated]:
        """The correcting pass, and the runs that have the measures' values."""
        self._pilot = pilot = self.earlier_pilot or run_pilot(self.job, self.lanes, indices)
        job, tactics = as_it_ran(self.job, pilot), tactics_after(pilot)
        if steps := partings(pilot, self.lanes):
            plain = replicate(with_phantoms(job, self.lanes, None)[0], indices, self.workers)
            if plain.is_interrupted:
                raise KeyboardInterrupt
            for sign in (1, -1):
                nearby = job.moved({lane: sign * step for lane, step in steps.items()})
                with contextlib.suppress(SimulationError):  # that side may be out of range
                    run = run_pass(nearby, self.lanes, tactics, indices, self.workers)
                    if run.done.is_interrupted:
                        raise KeyboardInterrupt
                    return run, plain
        run = run_pass(job, self.lanes, tactics, indices, self.workers)
        return run, run.done

    def verdict(self, count: int, cell: Cell) -> Verdict:
        self.run(count)
        m, lane = cell[0], self.lanes.index(cell[1])
        if not self.corrects:
            return uncorrected(self._pass, m, lane)
        assert self._pilot is not None
        return corrected(self._pass, self._pilot, m, lane, self.has_ends, cell in self.moving)

    def causes(self, count: int, cell: Cell) -> tuple[str, ...]:
        """The events, comparisons and draws at which it finds jumps."""
        indices = range(self.first, self.first + count)
        try:
            self._pilot = self._pilot or run_pilot(self.job, self.lanes, indices)
        except SimulationError:
            return ()
        return uncorrected(self._pilot, cell[0], self.lanes.index(cell[1])).reasons
