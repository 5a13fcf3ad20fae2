"""Notices when a function could tell a traced container from the real one.

Memory holds a copy of each container that is stored in it, and hands NumPy copies of its arrays.
That is harmless as long as neither side changes while the model still holds the other.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .symbols import Untraceable, containers_in


@dataclass(eq=False)
class _Twin:
    variable: str
    container: Any
    contents: list[Any]
    parents: int = 0

    @property
    def references(self) -> int:
        return sys.getrefcount(self.container) - self.parents


_UNHELD = _Twin("", [], []).references


class Aliases:
    """The containers, in one call of a function, of which memory has a twin."""

    def __init__(self) -> None:
        self._twins: dict[int, _Twin] = {}

    def add(self, variable: str, container: Any) -> None:
        for item in containers_in(container):
            if id(item) in self._twins:
                raise Untraceable("stores one container in two places")
            self._twins[id(item)] = _Twin(variable, item, contents_of(item), item is not container)

    def check_unheld(self, variable: str) -> None:
        """The variable is about to change, and its twins will not."""
        for twin in self._twins.values():
            if twin.variable == variable and twin.references > _UNHELD:
                raise Untraceable(f"changes s.{variable} while it has a second name for it")

    def check_unchanged(self) -> None:
        if any(contents_of(twin.container) != twin.contents for twin in self._twins.values()):
            raise Untraceable("changes a container through another name after storing it")


def contents_of(container: Any) -> list[Any]:
    if isinstance(container, np.ndarray):
        return [container.tobytes()]
    return list(map(id, container.values() if isinstance(container, dict) else container))
