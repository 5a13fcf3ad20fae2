"""Why a model, or one way through a function, cannot be compiled."""

from dataclasses import dataclass
from typing import Literal

# An effect changes something outside the state. An escape draws from outside the seed.
# A gap is a part of NumPy or itertools. Released programs may demand that those compile.
Kind = Literal["limit", "gap", "effect", "escape"]


class Unsupported(Exception):
    """The code being read does something that cannot be compiled."""

    def __init__(self, problem: str, way_round: str, kind: Kind = "limit") -> None:
        super().__init__(problem)
        self.problem, self.way_round, self.kind = problem, way_round, kind


def changes_outside(name: str) -> Unsupported:
    return Unsupported(
        f"changes {name}, which is outside the state",
        "keep it in the state, or measure it",
        "effect",
    )


class DeadEnd(Exception):
    """The path being read goes no further: it raises, or no value can reach it."""


@dataclass(frozen=True)
class Obstacle:
    """Something unsupported, and where it stands."""

    where: str  # as "event 'arrive'"
    problem: str  # as "calls print"
    way_round: str
    kind: Kind = "limit"
    line: str = ""  # as "line 12 of clinic.py"

    @property
    def cause(self) -> str:
        return f"{self.where} {self.problem}"

    def __str__(self) -> str:
        return f"{self.cause} ({f'{self.line}; ' if self.line else ''}{self.way_round})"


class Tangled(Exception):
    """So many tangents depend on each other that forward mode would be quicker than the tape."""


class Uncompilable(Exception):
    """The job must run on the Python executor. The message says why."""
