"""``result.flow``: how many entities came, how many left, and where the rest are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._model.stages import Column
from .tables import Table, Tabular


@dataclass(frozen=True, repr=False, eq=False)
class Flow(Tabular):
    """Each figure is by part or process, and is a mean over the replications. It is taken as a run
    ends, and counts from time 0, so it covers the warm-up too."""

    _name: str
    _counts: Mapping[Column, NDArray[np.float64]]  # in each replication
    _exits: Mapping[str, tuple[str, ...]]
    _places: Mapping[str, tuple[str, ...]]

    @property
    def came(self) -> dict[str, float]:
        """How many entered each part, or started as each process."""
        left, inside = self.left, self.inside
        return {name: left[name] + inside[name] for name in left}

    @property
    def left(self) -> dict[str, float]:
        """How many left or ended, with those that a station lost."""
        return {k: sum(map(self._mean, events), 0.0) for k, events in self._exits.items()}

    @property
    def inside(self) -> dict[str, float]:
        """How many were still there."""
        return {name: sum(places.values(), 0.0) for name, places in self.where.items()}

    @property
    def where(self) -> dict[str, dict[str, float]]:
        """How many of those were at each place, such as ``"waiting for beds"``."""
        found: dict[str, dict[str, float]] = {name: {} for name in self._places}
        for name, labels in self._places.items():
            for position, label in enumerate(labels):
                found[name][label] = found[name].get(label, 0.0) + self._mean((name, position))
        return found

    def to_dict(self) -> dict[str, Any]:
        """Its four attributes, for JSON."""
        return {name: getattr(self, name) for name in ("came", "left", "inside", "where")}

    def _mean(self, column: Column) -> float:
        return float(self._counts[column].mean())

    def _with(self, more: "Flow") -> "Flow":
        counts = {k: np.concatenate([x, more._counts[k]]) for k, x in self._counts.items()}
        return Flow(self._name, counts, self._exits, self._places)

    def _table(self) -> Table:
        numbers = "came", "left", "inside"
        title = f"{self._name or 'Result'}: the flow from time 0 to the end, in a mean replication"
        table, figures = Table(title, ("entities of", *numbers), numbers), self.to_dict()
        for name, places in figures["where"].items():
            table.rows.append((name, *(f"{figures[x][name]:,.1f}" for x in numbers)))
            table.rows += [(f"  {k}", "", "", f"{x:,.1f}") for k, x in places.items() if x]
        return table
