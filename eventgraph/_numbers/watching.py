"""How duals report their decisions to whoever is listening: an executor or the compiler."""

import linecache
import sys
import zlib
from contextvars import ContextVar
from types import CodeType
from typing import Any, Protocol


class Watcher(Protocol):
    def draw(self, family: int, a: Any, b: Any, value: Any) -> Any:
        """See ``Notes.draw``."""

    def decide(self, kind: int, what: str, margin: Any, size: Any, slope: Any) -> Any:
        """See ``Notes.decide``. ``what`` names the decision for a reader.

        To flip a comparison, return a number to add to its second side. Otherwise return None.
        """


watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)

_LIBRARIES = ("eventgraph._", "numpy", "sortedcontainers", "heapq")


class Sites:
    """Numbers the places where a model decides, alike in every process."""

    def __init__(self) -> None:
        self.names: dict[int, str] = {}
        self._known: dict[tuple[str, str, CodeType, int], int] = {}

    def here(self, what: str, where: str) -> int:
        """The site of the model code that is now running."""
        frame = sys._getframe(2)
        while frame.f_back and str(frame.f_globals.get("__name__")).startswith(_LIBRARIES):
            frame = frame.f_back
        return self.at(what, where, frame.f_code, frame.f_lasti)

    def at(self, what: str, where: str, code: CodeType, offset: int) -> int:
        key = (what, where, code, offset)
        if key not in self._known:
            site = zlib.crc32(f"{what} {where} {code.co_name} {offset}".encode())
            source = _source(code, offset)
            self.names[site] = f"{what} `{source}` in {where}" if source else f"{what} in {where}"
            self._known[key] = site
        return self._known[key]


def _source(code: CodeType, offset: int) -> str:
    line, last_line, start, end = list(code.co_positions())[offset // 2]
    text = linecache.getline(code.co_filename, line or 0)
    return (text.encode()[start:end].decode(errors="ignore") if line == last_line else text).strip()
