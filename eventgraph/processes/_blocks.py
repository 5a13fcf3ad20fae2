"""A process as blocks of plain statements, and the ways out of each.

A ``Goto`` or a ``Branch`` stays within one event. Any other way out is a ``Stop``, which ends it.
"""

import ast
from dataclasses import dataclass, field
from typing import NamedTuple

from ._frames import Frame, Names

ANY = "*"  # in place of the name of a resource that is picked during the run


class Statement(NamedTuple):
    code: ast.stmt
    shown: ast.stmt | None  # as the user wrote it, unless it is only the library's business


class Catch(NamedTuple):
    """An ``except`` clause that covers a block."""

    errors: ast.expr
    variable: str
    target: "Block"


@dataclass(eq=False)
class Block:
    frame: Frame
    catches: list[Catch] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    exit: "Goto | Branch | Stop | None" = None  # None if it raises
    requests: set[str] = field(default_factory=set)  # the resources that it may request
    releases: set[str] = field(default_factory=set)
    title: str = ""  # for its event, if it begins one

    def following(self) -> list["Block"]:
        """The blocks that can come next in the same event."""
        match self.exit:
            case Goto(target):
                ahead = [target]
            case Branch(_, yes, no):
                ahead = [yes, no]
            case Start(Block() as resume, goes_on=True):
                ahead = [resume]
            case _:
                ahead = []
        return [*ahead, *(catch.target for catch in self.catches)]

    def successors(self) -> list["Block"]:
        return [*self.following(), *(self.exit.entries if isinstance(self.exit, Stop) else ())]


@dataclass(eq=False)
class Goto:
    target: Block


@dataclass(eq=False)
class Branch:
    test: ast.expr
    yes: Block
    no: Block
    shown: ast.expr | None  # None if the test is only the library's business
    loop: str = ""  # how the user's line begins, if it is a loop's


@dataclass(eq=False)
class Stop:
    """The end of an event."""

    resume: Block | None

    @property
    def entries(self) -> list[Block]:
        return [self.resume] if self.resume else []

    @property
    def kept(self) -> set[str]:
        """The variables that edges read, once the event is over."""
        return set()


@dataclass(eq=False)
class Junction(Stop):
    """The process goes straight on, in an event that others may lead to as well."""

    title: str


@dataclass(eq=False)
class Mark(Stop):
    """The end of a process is the mark ``"end"``, with nothing to resume."""

    name: str
    visible: dict[str, str]  # the new name of each variable that a measure may name


@dataclass(eq=False)
class Start(Stop):
    """If it ``goes_on``, the event does not end there, but notes that the edge is to be taken."""

    process: str
    child: str
    arguments: dict[str, str]  # the variable that holds each
    shown: dict[str, ast.expr]
    number: int  # which no other in the graph has
    goes_on: bool = False

    @property
    def entries(self) -> list[Block]:
        return [] if self.goes_on else super().entries

    @property
    def flag(self) -> str:
        """The state variable that notes it."""
        return f"_starts{self.number}"

    @property
    def kept(self) -> set[str]:
        return {self.child, *self.arguments.values()}


@dataclass(eq=False)
class Interruption(Stop):
    child: str
    cause: str
    shown: ast.expr
    process: str | None  # the child's, if that can be told

    @property
    def kept(self) -> set[str]:
        return {self.child, self.cause}


@dataclass(eq=False)
class Wait(Stop):
    """A place at which time passes. A plain timeout has a ``delay``, and any other wait ``ready``.

    Attributes:
        place: Its number, which no other in the graph has.
        title: A name for the event that ends it.
        label: What an instance is doing while it is there.
        watched: The variables that hold the turns, children and timers that it waits for.
        timers: Those of them that may be timers.
        is_polled: It has a ``wait_until``, so is tried whenever the state may have changed.
        is_blocking: Only other processes can end it, by freeing units or by ending.
        is_service: It is a plain timeout, at which the process may be holding units.
    """

    place: int
    where: str
    title: str
    label: str
    shown: ast.expr
    delay: ast.expr | None = None
    ready: ast.expr | None = None
    watched: list[str] = field(default_factory=list)
    timers: list[str] = field(default_factory=list)
    is_polled: bool = False
    is_blocking: bool = False
    is_service: bool = False
    interrupted: Block | None = None  # where it goes on, if anything catches an interrupt

    @property
    def entries(self) -> list[Block]:
        return [x for x in (self.resume, self.interrupted) if x]

    @property
    def kept(self) -> set[str]:
        read = (x.id for x in ast.walk(self.ready or ast.Pass()) if isinstance(x, ast.Name))
        return {*self.watched, *read}


@dataclass(eq=False)
class Cut:
    """A whole process. ``parameters`` has the variable for each of its arguments after ``s``."""

    names: Names
    first: Block
    parameters: dict[str, str]
    draws: bool
    kept_processes: set[str]  # those whose instances it keeps, to wait for or interrupt
    resources: set[str]  # all that it names, even in a list

    def blocks(self) -> list[Block]:
        """Those that can be reached, roughly in the order of the source."""
        found, waiting = dict[Block, None](), [self.first]
        while waiting:
            if (block := waiting.pop()) not in found:
                found[block] = None
                waiting += reversed(block.successors())
        return list(found)

    def stops(self) -> list[Stop]:
        return [block.exit for block in self.blocks() if isinstance(block.exit, Stop)]

    def marks(self) -> dict[str, tuple[str, ...]]:
        """Each mark's name, and the variables that may be named there."""
        found: dict[str, tuple[str, ...]] = {}
        for stop in self.stops():
            if isinstance(stop, Mark):
                found[stop.name] = tuple(dict.fromkeys((*found.get(stop.name, ()), *stop.visible)))
        return found
