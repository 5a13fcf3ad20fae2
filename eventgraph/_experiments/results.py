"""What ``simulate`` and ``gradient`` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

from .._derivatives.lanes import Lane
from .._errors import EventGraphError, suggest
from .estimates import Derivative, Estimate
from .plain import plain
from .tables import Table, Tabular, rounded


class UnknownName(EventGraphError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Row(NamedTuple):
    """One number of a result: a value, or a derivative by one item of a parameter."""

    measure: str
    lane: Lane | None
    estimate: Estimate
    status: str = ""
    reasons: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f"d {self.measure}/d {self.lane.label}" if self.lane else self.measure


@dataclass(frozen=True, repr=False, eq=False)
class Result(Tabular):
    """``result[measure]`` is an ``Estimate``, and ``result[measure, parameter]`` a ``Derivative``."""

    name: str
    params: Mapping[str, Any]
    seed: int
    replications: int
    backend: str
    backend_reason: str | None  # why "auto" chose the Python executor
    events: int  # fired in all the replications, not counting phantoms
    interrupted: bool
    _values: Mapping[str, Estimate]
    _derivatives: Mapping[tuple[str, str], Derivative] = field(default_factory=dict)
    method: str | None = None
    left_out: tuple[str, ...] = ()  # parameters that the default `wrt` passed over

    @property
    def measures(self) -> tuple[str, ...]:
        return tuple(self._values)

    @property
    def wrt(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(parameter for _, parameter in self._derivatives))

    @overload
    def __getitem__(self, key: str) -> Estimate: ...

    @overload
    def __getitem__(self, key: tuple[str, str]) -> Derivative: ...

    def __getitem__(self, key: str | tuple[str, str]) -> Estimate:
        measure, parameter = key if isinstance(key, tuple) else (key, None)
        if measure not in self._values:
            raise UnknownName(f"There is no measure {measure!r}. {suggest(measure, self._values)}")
        if parameter is None:
            return self._values[measure]
        if parameter not in self.wrt:
            hint = suggest(parameter, self.wrt) if parameter not in self.params else ""
            raise UnknownName(
                f"No derivative by {parameter!r} was taken. {hint or 'Name it in the wrt of eg.gradient.'}"
            )
        return self._derivatives[measure, parameter]

    def __iter__(self) -> Iterator[str | tuple[str, str]]:
        yield from self._values
        yield from self._derivatives

    def to_dict(self) -> dict[str, Any]:
        """Everything here, as strict JSON can hold it: lists for arrays, and None for NaN."""
        settings = (
            *("name", "params", "seed", "replications", "backend", "backend_reason", "events"),
            *("interrupted", "method", "left_out"),
        )
        return {name: plain(getattr(self, name)) for name in settings} | {
            "measures": {name: value.to_dict() for name, value in self._values.items()},
            "derivatives": {
                measure: {name: self[measure, name].to_dict() for name in self.wrt}
                for measure in (self.measures if self.wrt else ())
            },
        }

    def _rows(self) -> Iterator[Row]:
        for measure, value in self._values.items():
            yield Row(measure, None, value)
            for name in self.wrt:
                whole = self._derivatives[measure, name]
                for position, item in whole._items():
                    yield Row(measure, Lane(name, position), item, whole.status, whole.reasons)

    def _table(self) -> Table:
        header = ("measure", "estimate", "95% interval", "status")
        table = Table(self._title(), header, numeric=("estimate",), notes=self._notes())
        for row in self._rows():
            figures = rounded(row.estimate.mean, row.estimate._half_width())
            label = f"  {row.label}" if row.lane else row.label
            table.rows.append((label, *figures, row.status + table.cite(row.reasons)))
        return table

    def _title(self) -> str:
        runs = f"{self.replications:,} replication{'s' * (self.replications != 1)}"
        method = f", method {self.method!r}" if self.method else ""
        return f"{self.name or 'Result'}: {runs}, seed {self.seed}{method}"

    def _notes(self) -> list[str]:
        why = f" ({self.backend_reason})" if self.backend_reason else ""
        notes = [f"Back end: {self.backend}{why}."]
        if not self._values:
            notes.append("The graph has no measures. Add one, such as g.time_average.")
        elif self.replications == 1:
            notes.append("One replication gives no interval.")
        if self.left_out:
            notes.append(f"Left out of wrt, as not given as floats: {', '.join(self.left_out)}.")
        if self.interrupted:
            notes.append("Interrupted: these are the replications that had finished.")
        return notes
