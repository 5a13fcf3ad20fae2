"""Where chunks of replications can be sent: threads, processes or a Dask cluster."""

import concurrent.futures as futures
import functools
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from .._errors import ModelError, SimulationError, warn
from .._extras import require
from .._tracing.cache import survey
from .chunks import Chunk, MakeBatch, run_chunk
from .job import Job

Submit = Callable[[range], "futures.Future[list[Chunk]]"]

_SECONDS_BETWEEN_POLLS = 0.5


def is_cluster(workers: Any) -> bool:
    return hasattr(workers, "submit") and hasattr(workers, "nthreads")


def pool(job: Job, make_batch: MakeBatch, workers: Any) -> AbstractContextManager[Submit]:
    """Leaving the block by an exception stops the work that is under way."""
    if is_cluster(workers):
        return _cluster(_pack(job, make_batch), workers)
    if job.backend == "compiled":  # which releases the GIL
        return _threads(job, make_batch, workers)
    return _processes(_pack(job, make_batch), workers)


@contextmanager
def _threads(job: Job, make_batch: MakeBatch, count: int) -> Iterator[Submit]:
    make_batch(job).start(0, 0, 0)  # compile here, where Ctrl-C is heard
    stopped = threading.Event()
    threads = futures.ThreadPoolExecutor(count)
    try:
        yield lambda indices: threads.submit(_run, job, make_batch, stopped.is_set, indices)
    finally:
        stopped.set()
        threads.shutdown(cancel_futures=True)


@contextmanager
def _processes(parcel: bytes, count: int) -> Iterator[Submit]:
    import loky

    executor = loky.get_reusable_executor(count, initializer=_leave_interrupts_to_the_parent)
    try:
        yield functools.partial(executor.submit, _run_parcel, parcel, None)
    except futures.BrokenExecutor as error:
        raise SimulationError(
            "A worker process died: it may have run out of memory, or been killed. Use fewer "
            "workers, or run without workers= to see whether the model is at fault."
        ) from error
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _cluster(parcel: bytes, client: Any) -> Iterator[Submit]:
    executor = client.get_executor(pure=False)
    # Dask cannot stop a task that has started, so tasks watch for this.
    abandoned = require("distributed").Event(client=client)
    try:
        yield functools.partial(executor.submit, _run_parcel, parcel, abandoned.name)
    except BaseException:
        if client.status == "running":
            executor.shutdown(wait=False)
            abandoned.set()
        raise


def _run(job: Job, make_batch: MakeBatch, is_stopped: Callable[[], bool], indices: range) -> Any:
    chunks: list[Chunk] = []
    run_chunk(job, indices, make_batch, chunks.append, lambda _: not is_stopped())
    return chunks


def _run_parcel(parcel: bytes, dask_event: str | None, indices: range) -> Any:
    import cloudpickle

    job, make_batch = cloudpickle.loads(parcel)
    polled = time.monotonic()

    def is_stopped() -> bool:
        nonlocal polled
        if dask_event is None or time.monotonic() < polled + _SECONDS_BETWEEN_POLLS:
            return False
        polled = time.monotonic()
        return bool(require("distributed").Event(dask_event).is_set())

    try:
        return _run(job, make_batch, is_stopped, indices)
    except SimulationError as error:
        raise error from _portable(error.__cause__)


def _portable(cause: BaseException | None) -> BaseException | None:
    """A model's own exception may not survive pickling, which would lose the message too."""
    import cloudpickle

    try:
        cloudpickle.loads(cloudpickle.dumps(cause))
    except Exception:
        return RuntimeError(repr(cause)).with_traceback(cause.__traceback__ if cause else None)
    return cause


def _pack(job: Job, make_batch: MakeBatch) -> bytes:
    import cloudpickle

    try:
        parcel = bytes(cloudpickle.dumps((job, make_batch)))
    except Exception as error:
        raise ModelError(
            f"The model cannot be sent to other processes ({error}). Keep files, locks and "
            "connections out of its functions, or leave out workers=."
        ) from error
    for effect in survey(job.graph, job.stop.predicate).effects[:1]:
        warn(
            f"The {effect.removeprefix('the ')}. With workers=, that happens in other processes, "
            "which have their own copies of your variables. Use a measure, or leave out workers=."
        )
    return parcel
