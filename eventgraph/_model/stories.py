"""How a process is shown: in the code that its author wrote, and not the code that was cut from it.

The executors run the graph's events and edges. Only diagrams and error messages look at this.
"""

import linecache
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

INSTANCE = "#instance"  # a parameter of each function that is cut from a process, and of no other


class Scene(NamedTuple):
    """A vertex to draw, with the lines of code that run there."""

    event: str
    title: str
    parameters: tuple[str, ...]
    lines: tuple[str, ...]
    resources: tuple[str, ...]  # those that it requests


class Way(NamedTuple):
    """An edge to draw. ``action`` is what it stands for, such as "wait for bed", if not a delay."""

    source: str
    target: str
    condition: str | None = None
    delay: str | None = None
    action: str = ""
    passing: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, eq=False)
class Story:
    """``events`` has each that the process was cut into, with that of the scene that shows it."""

    scenes: tuple[Scene, ...]
    ways: tuple[Way, ...]
    events: Mapping[str, str]

    def renamed(self, name: Callable[[str], str]) -> "Story":
        """As a graph that includes it sees it."""
        scenes = (
            x._replace(event=name(x.event), resources=tuple(map(name, x.resources)))
            for x in self.scenes
        )
        ways = (x._replace(source=name(x.source), target=name(x.target)) for x in self.ways)
        events = {name(event): name(shown) for event, shown in self.events.items()}
        return replace(self, scenes=tuple(scenes), ways=tuple(ways), events=events)


class Whereabouts(NamedTuple):
    where: str
    code: str
    variables: dict[str, object]


def place_in_file(file: str, line: int) -> str:
    return f"line {line} of {Path(file).name}"


def whereabouts(error: BaseException) -> Whereabouts | None:
    """The line of a process at which an error arose, if it arose in one."""
    frames = [x for x in traceback.walk_tb(error.__traceback__) if INSTANCE in x[0].f_locals]
    if not frames:
        return None
    (frame, line), (outermost, _) = frames[-1], frames[0]
    instance, file = frame.f_locals[INSTANCE], frame.f_code.co_filename
    # A variable `x` of a function `f` has been renamed `f.x`. The library's own start with # or _.
    named = {
        k: x
        for k, x in outermost.f_locals.items()
        if "." in k and k not in outermost.f_code.co_freevars
    }
    plain = {k.partition("#")[0].rpartition(".")[2]: x for k, x in (vars(instance) | named).items()}
    return Whereabouts(
        f"process {type(instance).__name__!r}, at {place_in_file(file, line)}",
        linecache.getline(file, line).strip(),
        {k: x for k, x in plain.items() if k and k[0] != "_" and k != "is_alive"},
    )
