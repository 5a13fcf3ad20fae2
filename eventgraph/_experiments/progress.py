"""A progress bar, for long work that a person is watching."""

import sys
import time
from typing import Any

_DELAY = 2.0


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """Counts from 0 to 1. Use it in a ``with`` block. Only the outermost one shows."""

    _depth = 0

    def __init__(self, description: str) -> None:
        self._description = description
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        self._due = time.monotonic() + (_DELAY if Progress._depth == 0 else float("inf"))
        Progress._depth += 1
        return self

    def __exit__(self, *_: object) -> None:
        Progress._depth -= 1
        if self._bar is not None:
            self._bar.close()

    def show(self, fraction: float) -> None:
        if self._bar is None and time.monotonic() > self._due and _is_watched():
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {remaining} left"
            self._bar = tqdm(
                desc=self._description, total=1, initial=fraction, leave=False, bar_format=layout
            )
        if self._bar is not None:
            self._bar.update(max(0.0, min(fraction, 1.0) - self._bar.n))
