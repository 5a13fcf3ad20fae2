"""Writes a result's logs as CSV files, all in one folder, whatever their names are."""

import csv
import itertools
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .._errors import ModelError
from .._eventgraph import EventGraph
from .._model.builder import graph_of
from .._model.observations import Logging
from .._results.logs import Log

_UNSAFE = r"[/\\\x00-\x1f\ud800-\udfff]"
if sys.platform == "win32":  # where a colon makes a path too, and some names are those of devices
    _UNSAFE += r'|[:*?"<>|]|^(?=(?i:con|prn|aux|nul|com\d|lpt\d) *(\.|$))'
_LONGEST_NAME = 240  # bytes; file systems allow 255, and a number and ".csv" may follow


def folder_for_logs(graph: EventGraph, name: str) -> Path:
    """Make it before the run, so that no work is lost if that cannot be done."""
    if not any(isinstance(x, Logging) for x in graph_of(graph).observations.values()):
        raise ModelError("The model has no log for --logs to write. Add one with g.log.")
    with _writing_to(folder := Path(name)):
        folder.mkdir(parents=True, exist_ok=True)
    return folder


def write_logs(logs: Mapping[str, Log], folder: Path) -> None:
    written: list[Path] = []
    with _writing_to(folder):
        for name in sorted(logs, key=lambda x: _stem(x) != x):  # a plain name keeps its own file
            # Two names may come to one file, as where the file system ignores case.
            suffixes = itertools.chain([""], (f"-{n}" for n in itertools.count(2)))
            paths = (folder / f"{_stem(name)}{suffix}.csv" for suffix in suffixes)
            path = next(x for x in paths if not (x.exists() and any(map(x.samefile, written))))
            with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
                csv.writer(file).writerows(logs[name]._lines())
            written.append(path)


def _stem(name: str) -> str:
    return re.sub(_UNSAFE, "_", name).encode()[:_LONGEST_NAME].decode(errors="ignore")


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ModelError(f"The logs cannot be written to {folder}: {error}") from error
