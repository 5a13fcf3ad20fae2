"""Checks the methods of differentiation against each other."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._derivatives.lanes import Names, chosen_parameters
from .._errors import EventGraphError
from .._eventgraph import EventGraph
from .._extras import require
from .._model.builder import graph_of
from .._model.stopping import MAX_PENDING, Until
from .._results.estimates import Estimate
from .._results.pickling import Portable
from .._results.results import Result, Row
from .._results.tables import Table, Tabular, rounded
from .._running.job import prepare
from .._running.progress import Progress
from .._running.replications import as_count
from .gradient import check_method, cost_of, estimate
from .simulate import warn_of_gaps

_METHODS = ("ipa", "auto", "fd")
_FALSE_ALARMS = 0.01  # the chance of any, over the whole table
# A finite step has a bias of its own, which common random numbers would often resolve. These
# allow for it: a share of the derivative, and where that is near zero, an elasticity.
_SLACK = 0.02
_SLACK_ELASTICITY = 5e-4


class Disagreement(NamedTuple):
    measure: str
    parameter: str  # for an item of a vector, as "service[0]"
    methods: tuple[str, str]
    difference: Estimate  # the first method's derivative, less the second's


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Tabular, Portable):
    """``results`` has a ``Result`` for each method. ``disagreements`` is empty if all agree."""

    results: Mapping[str, Result]
    disagreements: tuple[Disagreement, ...]

    def to_dict(self) -> dict[str, Any]:
        """Everything here, as strict JSON can hold it."""
        return {
            "results": {method: result.to_dict() for method, result in self.results.items()},
            "disagreements": [
                x._asdict() | {"methods": list(x.methods), "difference": x.difference.to_dict()}
                for x in self.disagreements
            ],
        }

    def to_pandas(self) -> Any:
        """The derivatives' rows of each ``Result.to_pandas``, after a column ``method``."""
        frames = {method: result.to_pandas() for method, result in self.results.items()}
        frame = require("pandas").concat(frames, names=["method"]).reset_index("method")
        return frame.dropna(subset="wrt").reset_index(drop=True)

    def _table(self) -> Table:
        if "auto" not in self.results:  # an error came first, so there is nothing to compare
            return self.results["ipa"]._table()
        auto = self.results["auto"]
        table = Table(
            f"{auto.name or 'Comparison'}: {auto.replications:,} replications, seed {auto.seed}",
            ("derivative", *self.results, "auto's status", "verdict"),
            numeric=_METHODS,
        )
        for parameter, rows in _side_by_side(self.results):
            row, place = rows["auto"], (rows["auto"].measure, parameter)
            figures = [rounded(x.estimate.mean, x.estimate._half_width()) for x in rows.values()]
            status = f"{row.method}, {row.status}" + table.cite(row.reasons)
            verdict = _verdict([x.methods for x in self.disagreements if x[:2] == place])
            table.rows.append((row.label, *map(" ".join, figures), status, verdict))
        table.notes.append("± gives a 95% interval. Wide intervals can hide a difference.")
        if any(x.methods == ("auto", "fd") for x in self.disagreements):
            table.notes.append("Where auto and fd differ, try a smaller step: fd has a bias too.")
        return table


def _verdict(pairs: list[tuple[str, str]]) -> str:
    if not pairs:
        return "agree"
    if len(pairs) == 2:
        [odd_one] = set(pairs[0]) & set(pairs[1])
        return f"{odd_one} DIFFERS from the others"
    return "all DIFFER" if len(pairs) == 3 else "{} DIFFERS from {}".format(*pairs[0])


def compare(
    graph: EventGraph,
    wrt: Names = None,
    *,
    until: Until = None,
    warmup: float = 0,
    replications: int = 20,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    workers: Any = None,
    backend: str = "auto",
    step: float | None = None,
    max_events: int | None = None,
    max_pending: int = MAX_PENDING,
) -> Comparison:
    """Take the gradient by ``"ipa"``, ``"auto"`` and ``"fd"``, and say where they disagree.

    The options are ``gradient``'s. All three use the same random numbers. Two disagree if they
    differ by over 2% of the derivative, beyond what noise explains at the 1% level.
    """
    declared = graph_of(graph)
    indices = range(as_count(replications, 2))
    job = prepare(
        declared,
        until,
        warmup,
        seed,
        params,
        backend,
        max_events=max_events,
        max_pending=max_pending,
    )
    check_method(declared, "fd", step)
    names = chosen_parameters(job.params, wrt)
    costs = np.cumsum([cost_of(job, names, method) for method in _METHODS])
    job = job.sized(len(indices) * costs[-1])
    results: dict[str, Result] = {}
    with Progress(declared.name or "Comparing") as progress:
        progress.delegate(costs / costs[-1])
        for method in _METHODS:
            try:
                results[method] = estimate(job, names, method, step, indices, workers)
            except EventGraphError as error:
                error.finished = _comparison(results) if results else None
                raise
            if results[method].interrupted:
                raise KeyboardInterrupt
    warn_of_gaps(results["auto"], job.graph)
    return _comparison(results)


def _comparison(results: Mapping[str, Result]) -> Comparison:
    return Comparison(results, tuple(_disagreements(results)) if len(results) > 1 else ())


def _side_by_side(results: Mapping[str, Result]) -> Iterator[tuple[str, dict[str, Row]]]:
    for rows in zip(*(result._rows() for result in results.values()), strict=True):
        if rows[0].lane is not None:
            yield rows[0].lane.label, dict(zip(results, rows, strict=True))


def _disagreements(results: Mapping[str, Result]) -> Iterator[Disagreement]:
    table, pairs = list(_side_by_side(results)), list(itertools.combinations(results, 2))
    level = 1 - _FALSE_ALARMS / (len(table) * len(pairs))
    for parameter, rows in table:
        for first, second in pairs:
            a, b = rows[first], rows[second]
            difference = Estimate(a.estimate.samples - b.estimate.samples)
            slack = _SLACK * max(abs(a.estimate.mean), abs(b.estimate.mean))
            if second == "fd":
                slack += _SLACK_ELASTICITY * _natural_slope(results[first], a)
            slack += 2 * sum(getattr(x.estimate, "_allowance", 0.0) for x in (a, b))
            if abs(difference.mean) > slack + difference._half_width(level):
                yield Disagreement(a.measure, parameter, (first, second), difference)


def _natural_slope(result: Result, row: Row) -> float:
    """The size of a derivative whose elasticity is 1."""
    assert row.lane is not None
    return float(abs(result[row.measure].mean) / row.lane.scale_in(result.params))
