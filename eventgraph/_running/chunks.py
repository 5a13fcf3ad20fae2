"""Runs consecutive replications on one thread."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._locks import COMPILING
from .._model.stopping import ENDED, RUNNING
from .job import PROBE, Job

MakeBatch = Callable[[Job], Any]

SLICE_SECONDS = 0.05
_FIRST_SLICE = {"python": 100, "compiled": 20_000}  # events


@dataclass
class Chunk:
    """Consecutive replications' rows, and whatever else their batch found."""

    rows: Any
    findings: Any = None
    first: int = 0
    seconds: float = 0.0  # not counting compilation


def run_chunk(
    job: Job,
    indices: range,
    make_batch: MakeBatch,
    keep: Callable[[Chunk], None],
    carry_on: Callable[[float], bool | None],
) -> None:
    """Run in slices short enough for Ctrl-C. ``carry_on`` is told the progress, and may say no.

    However that ends, ``keep`` is given the replications that finished, if any did.
    """
    with COMPILING:
        batch = make_batch(job)
        batch.start(job.key, indices.start, len(indices))
    budget, status, started = _FIRST_SLICE[job.backend], RUNNING, time.perf_counter()
    is_unprobed = bool(job.reason and job.survey.reason_not_to_repeat)
    try:
        while status == RUNNING:
            began = time.perf_counter()
            status = batch.work(budget)
            is_quick = time.perf_counter() - began < SLICE_SECONDS
            budget = budget * 2 if is_quick else max(1, budget // 2)
            part = job.stop.progress(batch.world.now, batch.world.counted)
            if is_unprobed and batch.world.fired >= PROBE and part > 0:
                is_unprobed = False
                job.warn_if_long(len(indices) * batch.world.fired / part)
            if carry_on((batch.done + part) / len(indices)) is False and status == RUNNING:
                return
        if status != ENDED:
            raise batch.failure(status)
    finally:
        if batch.done:
            findings = batch.findings() if hasattr(batch, "findings") else None
            keep(Chunk(batch.rows(), findings, indices.start, time.perf_counter() - started))
