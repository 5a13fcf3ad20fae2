"""Calls a function once for each way that its branches can go, and collects a tree."""

import dis
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .._errors import SimulationError
from .._numbers.watching import Sites, watcher
from .aliases import Aliases
from .symbols import Kind, Symbol, Untraceable, made_text

MAX_PATHS = 512
MAX_FORKS = 100
MAX_INDEX = 64
MAX_STATEMENTS = 200_000
# Raised on a path, these are the model's own doing. Other exceptions are the tracer's.
_MODEL_ERRORS = (SimulationError, LookupError, ArithmeticError, AssertionError, RuntimeError)


class DeadEnd(BaseException):
    """This path cannot be taken, at least with the shapes known so far."""


class NeedsValue(BaseException):
    """The shape of the code depends on these parameters, as in ``range(s.stations)``."""

    def __init__(self, names: set[str]) -> None:
        self.names = names


@dataclass
class Tree:
    """Statements, and then a fork on ``condition``, or the end."""

    statements: list[Symbol]
    condition: Symbol | None = None
    yes: "Tree | None" = None
    no: "Tree | None" = None
    fails: bool = False
    result: Any = None

    def walk(self) -> Iterator["Tree"]:
        yield self
        for branch in (self.yes, self.no):
            if branch is not None:
                yield from branch.walk()


class Paths:
    """Records statements. Each call of the function repeats the last up to a new fork."""

    def __init__(self, lift: Callable[[Any], Any], added_parameters: tuple[str, ...]) -> None:
        self.lift = lift
        self.added_parameters = added_parameters
        self.sites = Sites()
        self._where = ""
        self._begin([])

    def _begin(self, choices: list[bool]) -> None:
        self._choices = choices
        self._forks: list[tuple[int, Symbol]] = []
        self._statements: list[Symbol] = []
        self._count = 0
        self._looping = False
        self._guard: Any = True
        self.aliases = Aliases()
        self._pinned: dict[int, int] = {}
        self.replaced: list[str] = []  # variables in which a container was replaced
        # By variable, then area and offset: the tags that this path has tested or stored.
        self.tags: dict[str, dict[tuple[str, int], int]] = {}
        made_text.set(False)

    def explore(self, where: str, function: Callable[[], Any], watched: bool = False) -> Tree:
        self._where = where
        self._paths = self._work = 0
        self._exhausted: set[tuple[bool, ...]] = set()
        token = watcher.set(self if watched else None)
        try:
            return self._follow(function, [])
        except Untraceable as obstacle:
            raise Untraceable(f"{where} {obstacle}") from None
        finally:
            watcher.reset(token)

    def _follow(self, function: Callable[[], Any], choices: list[bool]) -> Tree:
        """The tree below ``choices``. One call finds a path, on which each new fork says yes."""
        tree = self._call(function, choices)
        statements, forks = self._statements, self._forks
        starts = [0] + [start for start, _ in forks]
        tree.statements = statements[starts[-1] :]
        for depth in reversed(range(len(choices), len(forks))):
            taken = [*choices, *[True] * (depth - len(choices))]
            if not any(not leaf.fails for leaf in tree.walk() if leaf.condition is None):
                self._exhausted.add(tuple(taken))
            other = self._follow(function, [*taken, False])
            tree = Tree(statements[starts[depth] : starts[depth + 1]], forks[depth][1], tree, other)
        return tree

    def _call(self, function: Callable[[], Any], choices: list[bool]) -> Tree:
        self._paths += 1
        if self._paths > MAX_PATHS:
            raise Untraceable(f"has more than {MAX_PATHS} ways through its branches")
        self._begin(choices)
        try:
            result = function()
        except (DeadEnd, *_MODEL_ERRORS):
            return Tree([], fails=True)
        except Exception as error:
            if _was_raised_on_purpose(error) or _is_the_models_slip(error):
                return Tree([], fails=True)
            raise Untraceable(
                f"does what symbols cannot ({type(error).__name__}: {error})"
            ) from None
        self.aliases.check_unchanged()
        if made_text.get():
            raise Untraceable("turns a changing value into text")
        return Tree([], result=result)

    def emit(self, operation: Any, *arguments: Any, kind: Kind = "number") -> Symbol:
        self._count += 1
        self._work += 1
        if self._work > MAX_STATEMENTS:
            raise Untraceable("is too long once its loops are unrolled")
        symbol = Symbol(self, self._count, operation, arguments, kind)
        self._statements.append(symbol)
        return symbol

    def fork(self, condition: Symbol) -> bool:
        if self._looping:
            raise Untraceable(
                "ranks or searches a line by strings or None, or by a key that branches"
            )
        depth = len(self._forks)
        if depth == MAX_FORKS:
            raise Untraceable("has a loop whose length depends on the state")
        self._forks.append((len(self._statements), condition))
        return self._choices[depth] if depth < len(self._choices) else True

    def pin(self, symbol: Symbol) -> int:
        """An integer for a symbol: each of 0, 1, 2, ... in turn, until one is out of range."""
        if names := parameters_behind(symbol):
            raise NeedsValue(names)
        if symbol.number not in self._pinned:
            self._pinned[symbol.number] = self._try_each(symbol)
        return self._pinned[symbol.number]

    def _try_each(self, symbol: Symbol) -> int:
        failures = 0
        for value in range(MAX_INDEX):
            before = tuple(self._choices[: len(self._forks)])
            if symbol == value:
                return value
            failures = failures + 1 if before in self._exhausted else 0
            if failures == 2:
                raise DeadEnd
        raise Untraceable("has a loop or a list whose length depends on the state")

    @contextmanager
    def loop_body(self) -> Iterator[list[Symbol]]:
        outer, self._statements, self._looping = self._statements, [], True
        try:
            yield self._statements
        finally:
            self._statements, self._looping = outer, False

    @contextmanager
    def only_if(self, guard: Any) -> Iterator[None]:
        """Decisions made inside count only where ``guard`` holds."""
        outer, self._guard = self._guard, self._guard & guard
        yield
        self._guard = outer

    def draw(self, family: int, a: Any, b: Any, value: Any) -> Any:
        return self.emit("draw", family, a, b, value)

    def decide(self, kind: int, what: str, margin: Any, size: Any, slope: Any) -> None:
        site = self.sites.here(what, self._where)
        self.emit("decide", self._guard, kind, site, margin, size, slope, kind="effect")


def _is_the_models_slip(error: Exception) -> bool:
    """A misspelt name, or ``s.now - s.since`` on a path where ``s.since`` is still None."""
    is_of_type = isinstance(error, TypeError | AttributeError)
    return is_of_type and any(name in str(error) for name in ("NoneType", "'str'", "'State'"))


def _was_raised_on_purpose(error: Exception) -> bool:
    """Whether a ``raise`` statement in the model made it."""
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    return trace is not None and (
        dis.opname[trace.tb_frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"
        and not str(trace.tb_frame.f_globals.get("__name__")).startswith(("numpy", "eventgraph._"))
    )


def parameters_behind(symbol: Any) -> set[str] | None:
    """The parameters that a symbol is computed from, or None if it also depends on more."""
    if not isinstance(symbol, Symbol):
        return set()
    if symbol.operation == "load":
        place, offset = symbol.arguments
        is_parameter = isinstance(place.area, str) and place.area == "constants"
        is_parameter &= place.path[0].isidentifier()  # not a table
        return {place.path[0]} if is_parameter and not isinstance(offset, Symbol) else None
    found = (
        [None] if isinstance(symbol.operation, str) else map(parameters_behind, symbol.arguments)
    )
    names: set[str] = set()
    for more in found:
        if more is None:
            return None
        names |= more
    return names
