"""An edge that leaves every event, even those that are declared later or outside its part."""

from dataclasses import dataclass, field
from typing import Any

from .declarations import Edge


@dataclass(frozen=True, eq=False)
class Listener:
    """After each event that is not ``deaf_to``, it schedules ``target`` if ``when`` holds."""

    target: str
    when: Any
    deaf_to: frozenset[str]
    # A compiled program is reused only for the very same edges, so each is made once.
    _edges: dict[str, Edge] = field(default_factory=dict)

    def edge_from(self, event: str) -> Edge:
        if event not in self._edges:
            self._edges[event] = Edge(event, self.target, self.when, is_drawn=False)
        return self._edges[event]
