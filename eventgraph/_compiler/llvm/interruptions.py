"""Lets Python interrupt compiled code, as it must for Ctrl-C.

Python runs a signal's handler only between bytecodes, so compiled code has to call it now and then.
Reading a clock would be too slow for a tight loop. Instead, a loop tests one word of its pool, and
a timer thread puts the address of a callback there. If Python raises in that callback, the compiled
call is abandoned, and the exception is raised in its place.
"""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

from .builder import POOL_CALLBACK

_SECONDS_BETWEEN_CALLBACKS = 0.05  # too short to notice, and far longer than a callback takes
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64)

# What a callback does, beside running the handlers of signals. It may raise to stop the call.
on_callback: ContextVar[Callable[[], None]] = ContextVar("on_callback", default=lambda: None)


class Interruptible:
    """Use it in a ``with`` block, around each compiled call that is given this pool."""

    def __init__(self, pool: NDArray[np.int64]) -> None:
        self._pool = pool
        self._raised: list[BaseException] = []
        self._address = 0  # of the callback, which most calls end without needing

    def __enter__(self) -> None:
        _timer.watch(self)

    def __exit__(self, *_: object) -> None:
        _timer.calls.discard(self)
        if self._raised:
            raise self._raised.pop()

    def ask_for_callback(self) -> None:
        if not self._address:
            answers = _answers(self._pool, self._raised)
            next(answers)
            self._callback = _CALLBACK(answers.__next__)
            self._address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self._pool[POOL_CALLBACK] = self._address


def _answers(pool: NDArray[np.int64], raised: list[BaseException]) -> Iterator[bool]:
    """Answers each callback with whether to abandon the call.

    A function could not do this: a waiting signal is raised as it starts, before any ``try``.
    A generator resumes inside its ``try``.
    """
    while True:
        try:
            while True:
                yield bool(raised)
                pool[POOL_CALLBACK] = 0
                on_callback.get()()
        except GeneratorExit:
            return
        except BaseException as error:
            raised.append(error)


class _Timer:
    """Its thread runs only while there are compiled calls under way."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.calls: set[Interruptible] = set()
        self._thread: threading.Thread | None = None
        self._lock, self._is_suspended = threading.RLock(), threading.Event()

    def watch(self, call: Interruptible) -> None:
        self.calls.add(call)
        if self._thread is None or not self._thread.is_alive():
            self._start()

    def _start(self) -> None:
        # Python refuses a new thread as it exits, or if it has too many. The run can do without.
        with self._lock, contextlib.suppress(RuntimeError):
            if self.calls and (self._thread is None or not self._thread.is_alive()):
                self._thread = threading.Thread(target=self._run, name="eventgraph", daemon=True)
                self._thread.start()

    def _run(self) -> None:
        while True:
            self._is_suspended.wait(_SECONDS_BETWEEN_CALLBACKS)
            with self._lock:
                # A call that begins from here on either is seen below, or starts another thread.
                thread, self._thread = self._thread, None
                if not self.calls or self._is_suspended.is_set():
                    return
                self._thread = thread
                for call in self.calls.copy():
                    call.ask_for_callback()

    def suspend(self) -> None:
        """End the thread, since Python warns of a fork in a process that has more than one."""
        with self._lock:
            self._is_suspended.set()
            thread = self._thread
        if thread is not None and thread.is_alive():
            thread.join()

    def resume(self) -> None:
        with self._lock:
            self._is_suspended.clear()
            self._start()


_timer = _Timer()
if sys.platform != "win32":
    os.register_at_fork(
        before=_timer.suspend, after_in_parent=_timer.resume, after_in_child=_timer.reset
    )
