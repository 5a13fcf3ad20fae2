"""How a process is shown: in the code that its author wrote, and not the code that was cut from it.

The executors run the graph's events and edges, and never look at a story.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple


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
    """``events`` has each that the process was cut into, and the event of the scene that shows it."""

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
