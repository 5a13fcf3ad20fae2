"""Runs consecutive replications on one thread."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .._compiler.llvm.interruptions import on_callback
from .._errors import SimulationError
from .._locks import COMPILING
from .._model.stopping import ENDED, RUNNING
from .failures import locate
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


class _Abandoned(BaseException):
    """The replications are no longer wanted."""


def run_chunk(
    job: Job,
    indices: range,
    make_batch: MakeBatch,
    keep: Callable[[Chunk], None],
    carry_on: Callable[[float], bool | None],
) -> None:
    """Every so often ``carry_on`` is told the progress, and may say no.

    However the work ends, ``keep`` is given the replications that finished, if any did.
    """
    with COMPILING:
        batch = make_batch(job)
        batch.start(job.key, indices.start, len(indices))
    started, progress = time.perf_counter(), 0.0

    def check_wanted() -> None:
        if carry_on(progress) is False:
            raise _Abandoned

    token = on_callback.set(check_wanted)
    try:
        for progress in _slices(job, batch, len(indices)):  # noqa: B007
            check_wanted()
    except _Abandoned:
        pass
    except SimulationError as error:
        locate(error, job, indices.start + batch.done)
        raise
    finally:
        on_callback.reset(token)
        if batch.done:
            findings = batch.findings() if hasattr(batch, "findings") else None
            keep(Chunk(batch.rows(), findings, indices.start, time.perf_counter() - started))


def _slices(job: Job, batch: Any, count: int) -> Iterator[float]:
    """Work for a short time at each step, and yield the share that is done."""
    budget, status = _FIRST_SLICE[job.backend], RUNNING
    is_unprobed = bool(job.reason and job.survey.reason_not_to_repeat)
    while status == RUNNING:
        began = time.perf_counter()
        status = batch.work(budget)
        if status not in (RUNNING, ENDED):
            raise batch.failure(status)
        is_quick = time.perf_counter() - began < SLICE_SECONDS
        budget = budget * 2 if is_quick else max(1, budget // 2)
        part = job.stop.progress(batch.world.now, batch.world.counted)
        if is_unprobed and batch.world.fired >= PROBE and part > 0:
            is_unprobed = False
            job.warn_if_long(count * batch.world.fired / part)
        yield (batch.done + part) / count
