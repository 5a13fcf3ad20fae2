"""Derivatives with no race and no audit, whose runs would be many times a search's own.

The search checks them against the points that it visits.
"""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from .._derivatives.lanes import Lane, in_vectors, lanes_of
from .._estimators.differences import Differences
from .._estimators.estimation import Estimated
from .._estimators.interface import Cell, Estimator, Verdict
from .._estimators.ipa import Ipa
from .._estimators.phantoms.estimator import Phantoms
from .._estimators.scores import Scores
from .._experiments.gradient import result_of
from .._experiments.quantile_derivatives import with_observations
from .._results.results import Result
from .._running.job import Job
from .._running.replications import Replicated
from .._running.series import RunSequence
from .arrays import Mask

_STEP = 0.02  # of the parameter, for a difference: its bias on a power law is about 0.04%
_LONG_RUN = 2000  # events, beyond which the ends of a run add more noise to IPA than they explain


class Derivatives:
    """By one estimator at many points. The graph is rewritten, and any pilot is run, once."""

    def __init__(self, method: str, workers: object) -> None:
        self.method, self._workers = method, workers
        self._built: dict[Hashable, Ipa | Scores | Phantoms] = {}

    def at(self, job: Job, names: tuple[str, ...], runs: int) -> Result:
        def estimated(plain: Job) -> Result:
            return result_of(self._estimated(plain, names, runs), names, self.method)

        return with_observations(estimated, job, self.method, range(runs), self._workers)

    def _estimated(self, job: Job, names: tuple[str, ...], runs: int) -> Estimated:
        centre, verdicts = RunSequence(job, 0, self._workers), dict[Cell, Verdict]()
        missing = Verdict(np.full(runs, math.nan), "", "smooth")
        for lanes in in_vectors(lanes_of(job.params, names)):
            values, estimators = self._run(centre, lanes, runs)
            for m in range(len(job.graph.measures)):
                for lane, estimator in zip(lanes, estimators, strict=True):
                    verdicts[m, lane] = estimator.verdict(runs, (m, lane)) or missing
        return Estimated(values, verdicts, runs)

    def _run(
        self, centre: RunSequence, lanes: tuple[Lane, ...], runs: int
    ) -> tuple[Replicated, Sequence[Estimator]]:
        """The measures' values, and each lane's estimator."""
        if self.method == "fd":
            steps = {lane: _STEP * lane.scale_in(centre.job.params) for lane in lanes}
            return centre.replicated(runs), [
                Differences(centre, x, h, -h) for x, h in steps.items()
            ]
        job = centre.job
        # A quantile's measures are made afresh for each point, but only their kinds can change.
        key = lanes, job.backend, *(x.kind for x in job.graph.measures.values())
        last = self._built.get(key) or self._first(centre, lanes)
        estimator = self._built[key] = last.at(job, 0)
        if isinstance(estimator, Phantoms):
            estimator.run(runs)
            assert estimator.done is not None
            return estimator.done, [estimator] * len(lanes)
        values = estimator.values.replicated(runs)
        if isinstance(estimator, Ipa):
            estimator.is_long_run = _in_long_run(estimator)
        return values, [estimator] * len(lanes)

    def _first(self, centre: RunSequence, lanes: tuple[Lane, ...]) -> Ipa | Scores | Phantoms:
        if self.method == "score":
            centre.rows(1)  # which shows how long a run is
            return Scores(centre, lanes, 0)
        return (Phantoms if self.method == "phantoms" else Ipa)(centre.job, lanes, 0, self._workers)


def _in_long_run(ipa: Ipa) -> Mask:
    """By measure and lane, whether to take the slope that leaves out the ends of the run."""
    is_long = ipa.has_long_run and ipa.values.events() >= _LONG_RUN
    has_set_length = ipa.values.job.stop.horizon < math.inf
    kinds = ("average", "time_average", "rate", *("total", "integral") * has_set_length)
    by_measure = [[is_long and measure.kind in kinds] for measure in ipa.measures]
    return np.broadcast_to(by_measure, ipa.is_long_run.shape)
