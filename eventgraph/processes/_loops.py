"""Where a ``for`` loop has got to, as an object that can be kept while its process waits.

Python's own iterators would do on the Python executor, but compiled code cannot keep most of them.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any

import numpy as np


class Cursor:
    """``advance`` says whether there is another item, and leaves it in ``item``."""

    item: Any

    def advance(self) -> bool:
        raise NotImplementedError


class _ByIndex(Cursor):
    """Like Python's loop over a list, it sees items that are added while it runs."""

    def __init__(self, items: Sequence[Any]) -> None:
        self._items, self._index = items, 0

    def advance(self) -> bool:
        if self._index >= len(self._items):
            return False
        self.item = self._items[self._index]
        self._index += 1
        return True


class _ByIterator(Cursor):
    def __init__(self, items: Iterator[Any]) -> None:
        self._items = items

    def advance(self) -> bool:
        for item in self._items:
            self.item = item
            return True
        return False


class Enumerated(Cursor):
    def __init__(self, items: Cursor, start: int = 0) -> None:
        self._items, self._number = items, start

    def advance(self) -> bool:
        if not self._items.advance():
            return False
        self.item = self._number, self._items.item
        self._number += 1
        return True


class Zipped(Cursor):
    """Of ``first`` and the rest, which are zipped already or else are None."""

    def __init__(self, first: Cursor, rest: "Zipped | None", strict: bool) -> None:
        self._first, self._rest, self._strict = first, rest, strict

    def advance(self) -> bool:
        has_item = self._first.advance()
        if self._rest is not None and (has_item or self._strict):
            rest_has = self._rest.advance()
            if self._strict and has_item != rest_has:
                raise ValueError("zip() was given arguments of different lengths")
            has_item = rest_has
        if has_item:
            self.item = (self._first.item, *(() if self._rest is None else self._rest.item))
        return has_item


def cursor(items: Iterable[Any]) -> Cursor:
    if isinstance(items, (list, tuple, range, str, deque, np.ndarray)):
        return _ByIndex(items)  # type: ignore[arg-type]
    if isinstance(items, Iterator):
        return _ByIterator(items)
    return _ByIndex(list(items)) if isinstance(items, Sized) else _ByIterator(iter(items))
