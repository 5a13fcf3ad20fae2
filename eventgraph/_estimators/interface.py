"""What every estimator of derivatives gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._results.estimates import Status
from .._running.job import Job
from .._running.series import Floats, RunSequence
from .statistics import Mask, moments, pooled

Columns = NDArray[np.intp]  # places among all the lanes of a call

ACTS_AS_COUNT = "the parameter acts as a count, or sits on a step"
# Fewer runs than this that saw a jump say little of its size, and nothing of its spread.
LEAST_INFORMATIVE = 5


@dataclass(frozen=True)
class Label:
    """What a derivative says of itself."""

    method: str
    status: Status
    reasons: tuple[str, ...] = ()

    def noting(self, *reasons: str) -> "Label":
        return Label(self.method, self.status, (*self.reasons, *reasons))

    def biased(self, *reasons: str) -> "Label":
        return Label(self.method, "biased", reasons)


class Table(NamedTuple):
    """An estimator's derivatives, by every measure and by its own lanes."""

    samples: Floats  # one from each run
    labels: NDArray[Any]
    allowances: Floats  # for errors that the samples' spread does not show, such as a step's bias
    informative: Floats  # how many of the runs say anything; some estimators learn only from jumps

    @classmethod
    def of(
        cls, samples: Floats, labels: Any, allowances: Any = 0.0, informative: Any = None
    ) -> "Table":
        """Anything but the samples may be given once for all the cells."""
        figures = labels, allowances, len(samples) if informative is None else informative
        return cls(samples, *(np.full(samples.shape[1:], x) for x in figures))

    @property
    def has_interval(self) -> Mask:
        return self.informative >= min(LEAST_INFORMATIVE, len(self.samples) / 2)

    def errors(self, runs: float) -> Floats:
        """The mean squared errors that so many runs would have. Infinite if it cannot be told."""
        errors = moments(self.samples)[1] / runs + self.allowances**2
        return np.where(self.has_interval & np.isfinite(errors), errors, np.inf)


def leaders(job: Job) -> Columns:
    """By measure, the one whose estimator it takes. That is itself, but for the measures that
    only refine a quantile's derivative, which take that of the quantile's own."""
    places = {name: place for place, name in enumerate(job.original.measure_names)}
    led = {m.name: m.quantile for m in job.original.measures.values()}
    return np.array([places[led.get(name) or name] for name in places])


class Estimator(ABC):
    """It keeps its runs, so a larger sample costs only the difference."""

    columns: Columns  # the lanes that it has
    cost: float  # of one sample, in plain runs

    @property
    @abstractmethod
    def centre(self) -> RunSequence:
        """Runs at the parameters' own values. Their first columns are the measures."""

    @property
    def finished(self) -> int:
        """How many samples it has."""
        return len(self.centre)

    def prepare(self, count: int) -> None:  # noqa: B027
        """Settle any step or window for so many samples, and make enough of them to judge it by."""

    @abstractmethod
    def run(self, count: int) -> None:
        """Bring the samples up to so many."""

    @abstractmethod
    def table(self, count: int) -> Table:
        """From the first so many."""

    def at(self, job: Job) -> "Estimator":
        """Its like at other values of the parameters, with no runs yet. A ladder has none."""
        raise NotImplementedError

    def applies(self) -> Mask:
        """By cell, whether its runs so far have shown nothing against it."""
        return np.ones((len(self.centre.job.original.measure_names), len(self.columns)), bool)

    def errors(self, runs: float) -> Floats:
        """The mean squared errors that so many samples would have, going by those that it has."""
        return self.table(self.finished).errors(runs)

    def values(self, count: int, samples: int) -> Floats:
        """The measures themselves, from all that it has run for ``count``, in so many samples."""
        return pooled(self.centre.values(count), samples)
