"""Keeps the rewrites of compiled jobs, since making one takes longer than a short run does."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import replace

from .._model.graph import Graph
from .._running.job import Job

_KEPT = 16  # for each reading, which is more than one gradient makes


def rewritten(job: Job, rewrite: Callable[..., Graph], *arguments: Hashable) -> Job:
    """The job, with ``rewrite(graph, params, *arguments)`` for its graph."""
    # With no obstacles, a survey is replaced whenever anything that the model reads has changed.
    may_keep = job.backend == "compiled" and not job.survey.obstacles
    place_for = job.survey.memo.once(rewritten, lambda: functools.lru_cache(_KEPT)(_new_place))
    kept = place_for(job.graph, rewrite, arguments) if may_keep else []
    if not kept:
        kept.append(rewrite(job.graph, job.params, *arguments))
    return replace(job, graph=kept[0])


def _new_place(*key: Hashable) -> list[Graph]:
    return []
