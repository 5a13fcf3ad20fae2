"""The record of one replication."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._extras import require
from .._printing import printable
from . import plots
from .json_values import plain
from .pickling import Portable
from .tables import Table, Tabular

_SHOWN_AT_EACH_END = 10


@dataclass(frozen=True)
class Occurrence:
    """An event at a time. Once it has fired, ``state`` is a copy of what it left."""

    time: float
    event: str
    parameters: Mapping[str, Any]
    state: Mapping[str, Any] | None = None

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return printable(f"Occurrence({fields})")


class Trace(Tabular, Portable, list[Occurrence]):
    """The events of one replication, in the order that they fired. ``end`` is its last time."""

    def __init__(self, name: str = "", warmup: float = 0.0) -> None:
        self.name = name
        self.warmup = warmup
        self.end = 0.0

    def to_dict(self) -> dict[str, Any]:
        """As strict JSON can hold it. Lines become lists, and other objects their ``repr``."""
        events = [vars(occurrence) for occurrence in self]
        return dict(plain({**vars(self), "events": events}))

    def to_pandas(self) -> Any:
        """A row for each event: ``time``, ``event``, the state it left, and its parameters.

        Where names clash, a variable's column is ``s.name`` and a parameter's ``event.name``.
        """
        records = []
        for fired in self:
            record = {"time": fired.time, "event": fired.event}
            for prefix, values in (("s.", fired.state or {}), ("event.", fired.parameters)):
                record |= {prefix * (name in record) + name: x for name, x in values.items()}
            records.append(record)
        return require("pandas").DataFrame(records, columns=None if records else ["time", "event"])

    def plot(self, *variables: str, ax: Any = None) -> Any:
        """Draw the path of these ``variables``, on ``ax`` if given. Returns the ``Axes``.

        A line is drawn as its length, and a list or array item by item. By default, every
        variable that is a number or a line is drawn.
        """
        times = [*(fired.time for fired in self), self.end]
        states = [fired.state or {} for fired in self]
        return plots.sample_path(ax, self.name, times, states, variables, self.warmup)

    def _table(self) -> Table:
        title = f"{self.name or 'Trace'}: {len(self):,} events, up to time {self.end:g}"
        table = Table(title, ("time", "event", "state after it"), numeric=("time",))
        few = _SHOWN_AT_EACH_END
        for fired in self if len(self) <= 2 * few else [*self[:few], None, *self[-few:]]:
            if fired is None:
                table.rows.append(("...", "", ""))
                continue
            event = fired.event + (f"({_listed(fired.parameters)})" if fired.parameters else "")
            table.rows.append((f"{fired.time:.4f}", event, _listed(fired.state or {})))
        return table


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={f'{x:.6g}' if isinstance(x, float) else reprlib.repr(x)}"
        for name, x in values.items()
    )
