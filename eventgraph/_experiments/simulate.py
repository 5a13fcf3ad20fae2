"""Estimates a graph's measures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import SimulationError, warn
from .._model.graph import Graph
from .._model.stopping import MAX_PENDING, Until
from .._model.tallies import CLOCK, FIRED, FIRST_MEASURE
from .._model.values import as_whole
from .estimates import Estimate
from .job import prepare
from .replications import Replicated, replicate
from .results import Result

REPLICATIONS = 10


def simulate(
    graph: Graph,
    until: Until = None,
    *,
    warmup: float = 0,
    replications: int = REPLICATIONS,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    workers: Any = None,
    backend: str = "auto",
    max_events: int | None = None,
    max_pending: int = MAX_PENDING,
) -> Result:
    """Run ``graph`` and estimate its measures.

    Args:
        until: A time, ``eg.after(...)``, a predicate on ``s``, or None to run until nothing is
            pending.
        warmup: Measures cover only the time after this.
        replications: How many independent runs to make.
        seed: The same seed gives the same samples. By default a new one is drawn.
        params: Values to use in place of the graph's defaults.
        workers: A number of cores, or a Dask ``Client``, to spread the replications over.
        backend: ``"auto"``, ``"python"`` or ``"compiled"``.
        max_events: Give up on a run after this many events, counted from the last one that
            ``eg.after`` counted. By default ten million, or no limit if ``until`` is a time.
        max_pending: Give up on a run whose event list grows longer than this.
    """
    count = as_whole("replications", replications)
    job = prepare(
        graph, until, warmup, seed, params, backend, max_events=max_events, max_pending=max_pending
    )
    return summarise(replicate(job.sized(count), range(count), workers))


def summarise(done: Replicated, measures: tuple[str, ...] | None = None) -> Result:
    """The values of ``measures``, which are the graph's first ones."""
    job, rows = done.job, done.rows
    if job.stop.warmup > 0 and rows[:, CLOCK].min() <= job.stop.warmup:
        raise SimulationError(
            f"A run ended at time {rows[:, CLOCK].min():g}, before the warm-up of "
            f"{job.stop.warmup:g} did. Shorten warmup, or run for longer."
        )
    values = {}
    for column, name in enumerate(measures or job.graph.measures, FIRST_MEASURE):
        values[name] = Estimate(rows[:, column])
        _check_for_nan(done, name, column)
    if done.is_interrupted:
        warn(f"Interrupted: the result holds the {len(rows)} replications that had finished.")
    return Result(
        job.graph.name,
        {name: value for name, value in job.params.items() if not name.startswith("_")},
        job.seed,
        len(rows),
        job.backend,
        job.reason,
        int(rows[:, FIRED].sum()),
        done.is_interrupted,
        values,
    )


def _check_for_nan(done: Replicated, name: str, column: int) -> None:
    graph, rows = done.job.graph, done.rows
    missing = np.isnan(rows[:, column])
    index = column - FIRST_MEASURE
    if not missing.any() or (graph._derivation and index >= len(graph._derivation.accumulators)):
        return
    kind = graph._measures[name].kind
    if kind == "final" or np.isnan(rows[:, FIRST_MEASURE + len(graph.measures) + 2 * index]).any():
        raise SimulationError(
            f"The measure {name!r} is NaN in replication {missing.argmax()}. Step through it with "
            "eg.Simulation to find the value that is."
        )
    lacking = "observations" if kind == "average" else "time to divide by"
    warn(
        f"The measure {name!r} had no {lacking} in {missing.sum()} of {len(rows)} replications. "
        "Those samples are NaN, and are left out of its mean. Run for longer."
    )
