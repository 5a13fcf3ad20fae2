"""What a reading shows of one function, besides its code."""

from dataclasses import dataclass, field

from ..obstacles import Obstacle
from ..types.slots import Layout


@dataclass
class Findings:
    where: str
    obstacles: dict[Obstacle, None] = field(default_factory=dict)
    reads_clock: bool = False
    draws: bool = False
    assigns: bool = False  # a state variable
    changed: set[Layout] = field(default_factory=set)  # in place
    # Of the names after `s.` in the function itself: those unknown, and those it cannot assign.
    unknown_names: set[str] = field(default_factory=set)
    read_only_names: set[str] = field(default_factory=set)
    # State variables that are given an object from outside, with that object's name and type.
    shared: set[tuple[str, str, str]] = field(default_factory=set)
    cautions: set[str] = field(default_factory=set)  # warnings for the user
