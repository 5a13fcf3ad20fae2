"""Takes the census of parts and processes from finished runs."""

import numpy as np

from .._errors import warn
from .._model.stages import Census
from .._results.flows import Flow
from .._results.results import Result
from .._running.job import Job
from .._running.replications import Replicated, replicate


def flow_of(done: Replicated) -> Flow | None:
    """None for a graph with no stages. A rewrite has none."""
    graph = done.job.graph
    if not graph.stages:
        return None
    columns = Census(graph.stages, graph.edges).columns
    counts = np.concatenate([chunk.rows[:, -len(columns) :] for chunk in done.chunks])
    shown = {name: x for name, x in graph.stages.items() if x.kind not in ("resource", "route")}
    return Flow(
        graph.name,
        dict(zip(columns, counts.T, strict=False)),
        {k: (x.entry,) if x.kind == "sink" and x.entry else x.exits for k, x in shown.items()},
        {name: tuple(place.label for place in x.places) for name, x in shown.items()},
    )


def warn_of_flow(result: Result, job: Job) -> None:
    """It gives one warning, for the finding that is most likely to be the cause of any others."""
    graph, flow = job.original, result.flow
    if result.interrupted or not graph.stages or graph.ipa:
        return
    if flow is None and not job.survey.reason_not_to_repeat:  # the runs were all a rewrite's
        flow = flow_of(replicate(job.sized(1, result.events / result.replications), range(1), None))
    if flow is not None:
        from .flow_checks import FlowChecks  # which loads networkx

        if message := next(FlowChecks(job, flow).findings(), None):
            warn(message)
