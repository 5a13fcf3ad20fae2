"""A quantity estimated from independent replications."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np

from .._errors import ModelError
from .plain import plain

Status = Literal["smooth", "corrected", "approximate", "biased"]
STATUSES: tuple[Status, ...] = ("smooth", "corrected", "approximate", "biased")


def worst(statuses: Iterable[Status]) -> Status:
    return max(statuses, key=STATUSES.index, default="smooth")


class Estimate:
    """``samples`` has one row for each replication. For a vector, so is each figure a vector.

    A sample is NaN where a replication had nothing to average, and is then left out.
    """

    def __init__(self, samples: Any) -> None:
        self.samples = np.array(samples, dtype=float)
        self.samples.flags.writeable = False
        missing = np.isnan(self.samples).reshape(len(self.samples), -1).any(axis=1)
        self._known = self.samples[~missing]

    @property
    def mean(self) -> Any:
        return self._figure(self._known.mean(axis=0) if len(self._known) else math.nan)

    @property
    def stderr(self) -> Any:
        """The standard error of the mean. One replication gives NaN."""
        count = len(self._known)
        with np.errstate(invalid="ignore"):
            return self._figure(
                self._known.std(axis=0, ddof=1) / math.sqrt(count) if count > 1 else math.nan
            )

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The ends of a Student-t confidence interval. One replication gives NaNs."""
        half_width = self._half_width(level)
        return self.mean - half_width, self.mean + half_width

    def to_dict(self) -> dict[str, Any]:
        """The figures as strict JSON can hold them, with None for NaN. The interval is 95%."""
        figures = {"mean": self.mean, "stderr": self.stderr, "interval": self.interval()}
        return dict(plain(figures | {"samples": self.samples}))

    def _half_width(self, level: float = 0.95) -> Any:
        from scipy.special import stdtrit  # slow to import

        if not (isinstance(level, float) and 0 < level < 1):
            raise ModelError(f"The level must be between 0 and 1, as 0.95 is, not {level!r}.")
        return float(stdtrit(max(len(self._known) - 1, 1), (1 + level) / 2)) * self.stderr

    def _items(self) -> Iterator[tuple[tuple[int, ...], "Estimate"]]:
        """Each number of a vector, with its position. A scalar is its own only item."""
        for position in np.ndindex(self.samples.shape[1:]):
            yield position, Estimate(self._known[:, *position] if len(self._known) else [math.nan])

    def _figure(self, value: Any) -> Any:
        shape = self.samples.shape[1:]
        return np.full(shape, value) if shape else float(value)

    def __repr__(self) -> str:
        with np.printoptions(precision=5):
            return f"{type(self).__name__}(mean={np.asarray(self.mean)}, stderr={np.asarray(self.stderr)})"


class Derivative(Estimate):
    """An estimate that also says how far it can be trusted, and why."""

    def __init__(self, samples: Any, status: Status, reasons: Iterable[str] = ()) -> None:
        super().__init__(samples)
        self.status = status
        self.reasons = tuple(dict.fromkeys(reasons))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"status": self.status, "reasons": list(self.reasons)}

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, status={self.status!r})"
