"""Finite differences on common random numbers."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._derivatives.lanes import Lane
from .._errors import SimulationError
from .._running.job import Job
from .._running.series import Floats, RunSequence
from .interface import Cell, Mask, Verdict

_UNCHANGED = 1e-12  # of a value, which is rounding
_NARROWINGS = 3
_OFTEN = 30


@dataclass
class Differences:
    """Between the parameter plus ``high`` and plus ``low``, either of which may be zero.

    A pilot that chose the step also gives, by measure, the ``bias`` to take off and an
    ``allowance`` for what is left. Such a step narrows where the model refuses it. A user's own
    goes one-sided.
    """

    centre: RunSequence
    lane: Lane
    high: float
    low: float
    bias: Floats | None = None
    allowance: Floats | None = None
    sides: dict[float, RunSequence] = field(default_factory=dict)

    cost = 2.0
    values = None

    @property
    def finished(self) -> int:
        return min(len(self._side(offset)) for offset in (self.high, self.low))

    def at(self, job: Job, first: int) -> Self:
        return replace(self, centre=self.centre.of(self.centre.job.like(job), first), sides={})

    def _side(self, offset: float) -> RunSequence:
        if offset and offset not in self.sides:
            self.sides[offset] = self.centre.of(self.centre.job.moved({self.lane: offset}))
        return self.sides[offset] if offset else self.centre

    def run(self, count: int, narrowings: int = _NARROWINGS) -> None:
        refusals: dict[float, SimulationError] = {}
        for offset in (self.high, self.low):
            try:
                self._side(offset).rows(count)
            except SimulationError as error:  # such as a probability below zero
                refusals[offset] = error
        if not refusals:
            return
        if self.bias is not None and self.allowance is not None and narrowings:
            self.high, self.low = self.high / 4, self.low / 4
            self.bias, self.allowance = 0 * self.bias, (np.abs(self.bias) + self.allowance) / 4
        elif len(refusals) == 1 and self.high and self.low:
            self.high, self.low = (0.0 if x in refusals else x for x in (self.high, self.low))
        else:
            raise with_advice(*next(iter(refusals.items())), self.lane)
        self.run(count, max(0, narrowings - 1))

    def upper(self, count: int) -> Floats:
        return self._side(self.high).values(count)

    def verdict(self, count: int, cell: Cell) -> Verdict:
        self.run(count)
        m = cell[0]
        highs, lows = (self._side(offset).values(count) for offset in (self.high, self.low))
        high, low = highs[:, m], lows[:, m]
        kind = "central" if self.high and self.low else "one-sided"
        reason = f"a {kind} difference with a step of {max(self.high, -self.low):g}"
        samples = (high - low) / (self.high - self.low)
        informative = int(_differ(high, low).sum())
        verdict = Verdict(samples, "fd", "approximate", (reason,))
        # A measure that varies, but stays put while others move in many runs, is unaffected.
        # One that moved in the pilot is not.
        has_moved = informative or (self.allowance is not None and self.allowance[m] > 0)
        is_unaffected = not has_moved and (high != high[0]).any()
        if is_unaffected and _differ(highs, lows).any(axis=1).sum() >= min(count, _OFTEN):
            return replace(verdict, samples=0.0 * np.abs(samples))
        if self.centre.job.survey.is_random:
            verdict = replace(verdict, informative=informative)
        if self.bias is None or self.allowance is None:
            return verdict
        return replace(
            verdict,
            samples=samples - self.bias[m] * bool(informative),
            reasons=(f"a {kind} difference, with an interval that allows for its step",),
            allowance=float(self.allowance[m]),
        )


def _differ(first: Floats, second: Floats) -> Mask:
    return np.asarray(np.abs(first - second) > _UNCHANGED * np.abs(first))


def with_advice(offset: float, error: SimulationError, lane: Lane) -> SimulationError:
    error.add_note(
        f"This came of moving {lane.label} by {abs(offset):g} for a finite difference. A parameter "
        "used as a count or an index has no derivative; otherwise, give a smaller step."
    )
    return error
