"""Estimates a graph's measures and their derivatives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._derivatives.lanes import Lane, Names, chosen_parameters, lanes_of
from .._errors import BiasWarning, ModelError, suggest, warn
from .._model.graph import Graph
from .._model.stopping import MAX_PENDING, Until
from .._model.values import as_number, as_whole
from .differences import differences
from .estimates import Derivative, worst
from .job import Job, prepare
from .progress import Progress
from .replications import Replicated, replicate
from .results import Result
from .simulate import REPLICATIONS, summarise
from .singularities import check_finite
from .verdicts import Verdict, differentiate

METHODS = ("auto", "ipa", "fd")
_MAX_LANES = 64  # in one run; wider tangents are slow to compile
_COST = {"auto": 40, "ipa": 15}  # of a short run in Python, in plain runs


def gradient(
    graph: Graph,
    wrt: Names = None,
    *,
    method: str = "auto",
    until: Until = None,
    warmup: float = 0,
    replications: int = REPLICATIONS,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    workers: Any = None,
    backend: str = "auto",
    step: float | None = None,
    max_events: int | None = None,
    max_pending: int = MAX_PENDING,
) -> Result:
    """Estimate the measures of ``graph`` and their derivatives. Other options are ``simulate``'s.

    Args:
        wrt: The name or names of the parameters to differentiate by. By default, all that were
            given as floats.
        method: ``"auto"`` is IPA, corrected by phantoms where paths jump. ``"ipa"`` leaves
            jumps out, but checks for them. ``"fd"`` takes central differences.
        step: For ``"fd"``, how far to move each parameter. By default, 2% of its value.
    """
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. {suggest(method, METHODS)}")
    if step is not None and (method != "fd" or as_number("step", step, 0) == 0):
        raise ModelError(f"step is for method='fd' only, and must be above 0; it is {step!r}.")
    count = as_whole("replications", replications)
    job = prepare(
        graph, until, warmup, seed, params, backend, max_events=max_events, max_pending=max_pending
    )
    if not graph._measures:
        raise ModelError(
            "The graph has no measure to differentiate. Add one, such as g.time_average."
        )
    names = chosen_parameters(job.params, wrt)
    result = estimate(job, names, method, step, range(count), workers)
    for (measure, name), derivative in result._derivatives.items():
        if derivative.status == "biased":
            advice = " Use method='auto'." if method == "ipa" else " Compare it with method='fd'."
            warn(
                f"d {measure}/d {name} is biased: {'; '.join(derivative.reasons)}.{advice}",
                BiasWarning,
            )
    left_out = tuple(name for name in job.params if name not in names) if wrt is None else ()
    return replace(result, left_out=left_out)


def estimate(
    job: Job, names: tuple[str, ...], method: str, step: float | None, indices: range, workers: Any
) -> Result:
    lanes, measures = lanes_of(job.params, names), job.graph.measures
    job = job.sized(len(indices) * _COST.get(method, 2 * len(lanes) + 1))
    verdicts: dict[Lane, list[Verdict]] = {}
    if method == "fd":
        with Progress(job.graph.name or "Differencing") as progress:
            done = replicate(job, indices, workers)
            for lane in lanes:
                verdicts[lane] = differences(
                    done.job, lane, step, indices[: len(done.rows)], workers
                )
                progress.show(len(verdicts) / len(lanes))
    else:
        done = _in_groups(job, lanes, method == "auto", indices, workers, verdicts)
    result = summarise(done, measures)
    derivatives = {}
    for m, measure in enumerate(measures):
        for name in names:
            parts = {lane: verdicts[lane][m] for lane in lanes if lane.parameter == name}
            samples = np.array([part.samples[: result.replications] for part in parts.values()])
            derivatives[measure, name] = Derivative(
                samples.T.reshape(result.replications, *np.shape(job.params[name])),
                worst(part.status for part in parts.values()),
                (reason for part in parts.values() for reason in part.reasons),
            )
    return replace(result, _derivatives=derivatives, method=method)


def _in_groups(
    job: Job,
    lanes: tuple[Lane, ...],
    corrects: bool,
    indices: range,
    workers: Any,
    verdicts: dict[Lane, list[Verdict]],
) -> Replicated:
    for start in range(0, len(lanes), _MAX_LANES):
        group = lanes[start : start + _MAX_LANES]
        last, by_measure = differentiate(job, group, corrects, indices, workers)
        check_finite(last, indices)
        verdicts |= dict(zip(group, map(list, zip(*by_measure, strict=True)), strict=True))
        if last.done.is_interrupted and len(verdicts) < len(lanes):
            raise KeyboardInterrupt
    return last.done
