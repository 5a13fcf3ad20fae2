"""Runs a job's replications: here, on threads or processes, or on a Dask cluster.

A replication's numbers depend only on the seed and its index, so it may run anywhere, or twice.
"""

import concurrent.futures as futures
import functools
import itertools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import ModelError
from .._model.stopping import ENDED, RUNNING
from .._model.values import as_whole
from .._python.runtime import PythonBatch
from .._tracing.symbols import Untraceable
from .job import Job
from .progress import Progress

_SLICE_SECONDS = 0.05
_CHUNKS_PER_WORKER = 4


def plain_batch(job: Job) -> Any:
    if job.backend == "python":
        return PythonBatch(job.world())
    from .._compiled.runtime import CompiledBatch

    return CompiledBatch(job.program(), job.params, job.stop)


@dataclass
class Chunk:
    """Consecutive replications' rows, and whatever else their batch found."""

    rows: Any
    findings: Any = None
    obstacle: str | None = None  # why it cannot run compiled after all


@dataclass
class Replicated:
    job: Job  # as it ran in the end
    chunks: list[Chunk] = field(default_factory=list)
    is_interrupted: bool = False

    @property
    def rows(self) -> Any:
        return np.concatenate([chunk.rows for chunk in self.chunks])


def replicate(
    job: Job, indices: range, workers: Any, make_batch: Callable[[Job], Any] = plain_batch
) -> Replicated:
    """On Ctrl-C, returns the replications that have finished, if any have."""
    is_cluster = hasattr(workers, "submit") and hasattr(workers, "nthreads")
    count = (
        1 if workers is None or is_cluster else as_whole("workers, unless a Dask Client,", workers)
    )
    result = Replicated(job)
    with Progress(job.graph.name or "Simulating") as progress:
        try:
            if job.backend == "compiled" and not is_cluster:
                make_batch(job).start(0, 0, 0)  # compile once, before any threads
            if is_cluster or min(count, len(indices)) > 1:
                _spread(result, indices, workers if is_cluster else count, make_batch, progress)
            else:
                _work(job, indices, make_batch, result.chunks.append, progress.show)
        except Untraceable as obstacle:
            result.chunks = [Chunk(None, obstacle=str(obstacle))]
        except KeyboardInterrupt:
            result.is_interrupted = True
            if not any(chunk.rows is not None and len(chunk.rows) for chunk in result.chunks):
                raise
    for chunk in result.chunks:
        if chunk.obstacle:
            return replicate(job.in_python(chunk.obstacle), indices, workers, make_batch)
    return result


def _work(
    job: Job,
    indices: range,
    make_batch: Callable[[Job], Any],
    keep: Callable[[Chunk], None],
    carry_on: Callable[[float], bool | None],
) -> None:
    """Run in slices short enough for Ctrl-C. ``carry_on`` is told the progress, and may say no."""
    batch = make_batch(job)
    batch.start(job.key, indices.start, len(indices))
    budget, status = 1000, RUNNING
    try:
        while status == RUNNING:
            began = time.perf_counter()
            status = batch.work(budget)
            is_quick = time.perf_counter() - began < _SLICE_SECONDS
            budget = budget * 2 if is_quick else max(100, budget // 2)
            world, stop = batch.world, job.stop
            part = max(world.now / stop.horizon if stop.horizon else 0, world.counted / stop.count)
            if carry_on((batch.done + part) / len(indices)) is False:
                return
        if status != ENDED:
            raise batch.failure(status)
    finally:
        keep(Chunk(batch.rows(), batch.findings() if hasattr(batch, "findings") else None))


def _run_chunk(
    job: Job, make_batch: Callable[[Job], Any], stopped: threading.Event | None, indices: range
) -> Chunk:
    chunks: list[Chunk] = []
    try:
        _work(job, indices, make_batch, chunks.append, lambda _: not (stopped and stopped.is_set()))
    except Untraceable as obstacle:
        return Chunk(None, obstacle=str(obstacle))
    return chunks[0]


def _run_parcel(parcel: bytes, indices: range) -> Chunk:
    import cloudpickle

    job, make_batch = cloudpickle.loads(parcel)
    return _run_chunk(job, make_batch, None, indices)


def _spread(
    result: Replicated,
    indices: range,
    workers: Any,
    make_batch: Callable[[Job], Any],
    progress: Progress,
) -> None:
    width = workers if isinstance(workers, int) else max(1, sum(workers.nthreads().values()))
    parts = min(len(indices), width * _CHUNKS_PER_WORKER)
    bounds = [len(indices) * i // parts for i in range(parts + 1)]
    submitted: list[futures.Future[Chunk]] = []
    try:
        with _executor(result.job, workers, make_batch) as submit:
            submitted += [submit(indices[a:b]) for a, b in itertools.pairwise(bounds)]
            while waiting := futures.wait(submitted, _SLICE_SECONDS).not_done:
                progress.show(1 - len(waiting) / parts)
                for future in set(submitted) - waiting:
                    future.result()  # fail early
    finally:
        finished = [f for f in submitted if f.done() and not f.cancelled() and not f.exception()]
        result.chunks = [future.result() for future in finished]
    for future in submitted:
        future.result()


@contextmanager
def _executor(
    job: Job, workers: Any, make_batch: Callable[[Job], Any]
) -> Iterator[Callable[[range], "futures.Future[Chunk]"]]:
    """Compiled code releases the GIL, so threads serve it. Python needs processes."""
    if job.backend == "compiled" and isinstance(workers, int):
        stopped = threading.Event()
        with futures.ThreadPoolExecutor(workers) as threads:
            try:
                yield functools.partial(threads.submit, _run_chunk, job, make_batch, stopped)
            finally:
                stopped.set()
        return
    parcel = _pack(job, make_batch)
    if isinstance(workers, int):
        import loky

        executor = loky.get_reusable_executor(workers)
        abandon = functools.partial(executor.shutdown, wait=False, kill_workers=True)
    else:
        executor = workers.get_executor(pure=False)
        abandon = functools.partial(executor.shutdown, wait=False)
    try:
        yield functools.partial(executor.submit, _run_parcel, parcel)
    except BaseException:
        abandon()
        raise


def _pack(job: Job, make_batch: Callable[[Job], Any]) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps((job, make_batch)))
    except Exception as error:
        raise ModelError(
            f"The model cannot be sent to other processes ({error}). Keep files, locks and "
            "connections out of its functions, or leave out workers=."
        ) from error
