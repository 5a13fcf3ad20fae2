"""Makes the estimators that may serve each cell, where IPA does not."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._derivatives.lanes import Lane, in_vectors
from .._errors import SimulationError
from .._running.series import Floats, RunSequence
from .differences import Differences, FixedStep, designs, in_step
from .effort import is_dear
from .interface import Columns, Estimator
from .ipa import Ipa
from .ladder import Ladder
from .phantoms.estimator import Phantoms
from .scores import Scores
from .statistics import Mask, lanes_in, moments

# A form of IPA has been audited. A difference needs no audit, and so it checks the rest.
Role = Literal["audited", "difference", "checked"]

# Of a parameter, where no pilot chooses a step. Its bias on a power law is about 0.04%.
_BLIND_STEP = 0.02


@dataclass(eq=False)
class Candidate:
    """An estimator, and the number of samples that it is to make.

    Among all the call's cells, it may be picked for those that it ``serves``. It needs no race for
    those that it ``claims``.
    """

    estimator: Estimator
    role: Role
    serves: Mask
    count: int

    def __post_init__(self) -> None:
        self.serves = self.serves & self.spread(True, False)
        self.claims = np.zeros_like(self.serves)

    def spread(self, figures: Any, elsewhere: float | bool) -> Any:
        """From its own lanes to all of them."""
        wide = np.full(self.serves.shape, elsewhere)
        wide[:, self.estimator.columns] = figures
        return wide

    def means(self) -> Floats:
        """Of the samples that it has."""
        table = self.estimator.table(self.estimator.finished)
        return np.asarray(self.spread(moments(table.samples)[0], 0.0))

    def errors(self, runs: float) -> Floats:
        """The mean squared errors that so many samples would have."""
        return np.asarray(self.spread(self.estimator.errors(runs), np.inf))


def named(
    plain: RunSequence,
    lanes: tuple[Lane, ...],
    method: str,
    step: float | None = None,
    **tactics: bool,
) -> list[Estimator]:
    """Estimators of all the lanes by one method, with no audit. ``tactics`` are for phantoms."""
    columns = range(len(lanes))
    if method == "fd":
        return [_fixed_step(plain, lanes, column, step) for column in columns]
    if method == "ipa":
        return [Ipa(plain, lanes)]
    make = Scores if method == "score" else Phantoms
    return [make(plain, lanes, some, **tactics) for some in _vectors(columns)]


def entrants(
    plain: RunSequence, lanes: tuple[Lane, ...], method: str, cells: Mask, ties: Mask, count: int
) -> list[Candidate]:
    """For these cells, each with its pilot run. The ``ties`` among them have no derivative."""
    plain.rows(1)
    centre, has_tie = in_step(plain, lanes, cells), lanes_in(cells & ties)
    wanted = cells & ~ties & ~(has_tie & is_dear(plain, 2 * len(lanes)))
    # No step suits a lane that has no derivative, so it gets a plain difference to show.
    only_tied = np.flatnonzero(has_tie & ~lanes_in(wanted)).tolist()
    tied = [_fixed_step(centre, lanes, x) for x in only_tied]
    for estimator in tied:
        estimator.run(1)
    plans = designs(centre, lanes, wanted, has_tie)
    ladders = [x for plan in plans for x in _ladders(plan, lanes, wanted, count)]
    found = [Candidate(x, "difference", cells, count) for x in (*tied, *ladders)]
    if method == "phantoms":
        is_moving = np.any([x.means() != 0 for x in found], axis=0)
        for columns in _vectors(np.flatnonzero(cells.any(axis=0))):
            phantoms = Phantoms(plain, lanes, columns)
            phantoms.moving = is_moving[:, columns]
            found.append(Candidate(phantoms, "checked", cells, count))
    elif method != "fd" and plain.job.survey.is_random:
        # Noise may add or drop a lane from one seed to the next, and each set is compiled afresh.
        has_score = lanes_in(wanted) | (lanes_in(wanted).mean() > 0.5)
        for columns in _vectors(np.flatnonzero(has_score)):
            with contextlib.suppress(SimulationError):  # as for a function that has no rule
                scores = Scores(plain, lanes, columns)
                scores.prepare(count)
                found.append(Candidate(scores, "checked", cells, count))
    return found


def _vectors(columns: Iterable[Any]) -> list[Columns]:
    return [np.array(some) for some in in_vectors(tuple(columns))]


def _fixed_step(
    centre: RunSequence, lanes: tuple[Lane, ...], column: int, step: float | None = None
) -> FixedStep:
    single = Differences(centre, lanes, np.array([column]))
    return FixedStep(single, step or _BLIND_STEP * single.scales.item())


def _ladders(plan: Differences, lanes: tuple[Lane, ...], wanted: Mask, count: int) -> list[Ladder]:
    """A design cannot tell which of its lanes has no derivative, so then each goes alone."""
    ladder = Ladder(plan, wanted[:, plan.columns])
    if len(plan.columns) == 1:
        ladder.prepare(count)
        return [ladder]
    with contextlib.suppress(SimulationError):
        ladder.prepare(count)
        if ladder.applies().all():
            return [ladder]
    singles = (Differences(plan.centre, lanes, column[None]) for column in plan.columns)
    return [x for single in singles for x in _ladders(single, lanes, wanted, count)]
