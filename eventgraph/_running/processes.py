"""The worker processes of the Python executor, which are kept from one call to the next.

A call has its workers to itself. So when it fails, and kills them, no other thread's work is lost.
"""

import concurrent.futures as futures
import multiprocessing.util
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from .._locks import BOOKKEEPING, STARTING

T = TypeVar("T")

# Long enough for the pauses of work in a notebook. With no limit, a killed parent's would stay.
_IDLE_SECONDS = 600
# Or a new process would look in the working folder first, and take a queue.py there for Python's.
_SAFE_PATH = "PYTHONSAFEPATH"
_BEFORE_QUEUES_CLOSE = 100  # a priority among what `multiprocessing` does as a process exits

# By the id of the process that started them, since a forked child cannot use its parent's.
_idle: dict[int, "Processes"] = {}


class Processes:
    def __init__(self, count: int) -> None:
        import loky

        self.count = count
        with _safe_path():
            self._executor = loky.ProcessPoolExecutor(
                count, timeout=_IDLE_SECONDS, initializer=_start_worker, env={_SAFE_PATH: "1"}
            )
        # A process that `multiprocessing` started waits for its children as it exits.
        self.close = multiprocessing.util.Finalize(
            None, self._executor.shutdown, exitpriority=_BEFORE_QUEUES_CLOSE
        )

    def submit(self, function: Callable[..., T], *arguments: object) -> futures.Future[T]:
        with _safe_path():
            outcome: futures.Future[T] = self._executor.submit(function, *arguments)
        return outcome

    def can_work(self) -> bool:
        """A worker may have been killed while it was idle."""
        try:
            self.submit(int)
        except RuntimeError:  # as loky's errors for this are
            return False
        return True

    def kill(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self.close.cancel()


def can_start_processes() -> bool:
    """The workers of a ``multiprocessing.Pool`` may not."""
    return not multiprocessing.current_process().daemon


@contextmanager
def borrowed(least: int, most: int) -> Iterator[Processes]:
    """Leaving the block by an exception kills them."""
    processes = _swap(None)
    if processes is not None and not (least <= processes.count <= most and processes.can_work()):
        processes.close()
        processes = None
    processes = processes or Processes(least)
    try:
        yield processes
    except BaseException:
        processes.kill()
        raise
    if (spare := _swap(processes)) is not None:
        spare.close()


def _swap(processes: Processes | None) -> Processes | None:
    """Leave these idle, and take those that were."""
    with BOOKKEEPING:
        taken = _idle.pop(os.getpid(), None)
        if processes is not None:
            _idle[os.getpid()] = processes
    return taken


@contextmanager
def _safe_path() -> Iterator[None]:
    """For the resource trackers that start with the workers, which loky's ``env`` misses."""
    with STARTING:
        was_set = _SAFE_PATH in os.environ
        os.environ.setdefault(_SAFE_PATH, "1")
        try:
            yield
        finally:
            if not was_set:
                os.environ.pop(_SAFE_PATH, None)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    os.environ.pop(_SAFE_PATH, None)  # it is not meant for programs that the model runs
