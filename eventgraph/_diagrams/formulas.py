"""One function or constant of a model, and the best text for it that fits."""

import reprlib
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from .._model.graph import Graph
from .._model.reach import Reach
from .._tracing.symbols import Untraceable
from .recording import MAX_ITEMS, record
from .source import source_lines
from .syntax import Node, Use, lines_of, without_prefix
from .terms import literal


class Room(NamedTuple):
    """How long a label may be."""

    lines: int
    width: int

    def holds(self, lines: Sequence[str]) -> bool:
        return len(lines) <= self.lines and all(len(line) <= self.width for line in lines)


@dataclass(frozen=True)
class Formula:
    statements: Node | None  # None if it could not be traced
    variables: frozenset[str]  # that it touches
    lines: tuple[str, ...]
    shows_statements: bool  # rather than source text or a summary

    @property
    def expression(self) -> Node | None:
        """What it returns, if that is all that it does."""
        match self.statements:
            case Node(_, _, (Node("return", _, (value,)),)):
                return value
        return None

    @property
    def written(self) -> set[str]:
        """The variables that it is seen to change."""
        nodes = list(self.statements.walk()) if self.statements else []
        targets = [node.parts[-1] for node in nodes if node.kind in ("assign", "delete")]
        targets += [node for node in nodes if node.kind == "mutation"]
        return without_prefix(target.root.text for target in targets)

    @property
    def text(self) -> str:
        """On one line, unless it has branches or loops."""
        has_blocks = any(line.startswith(" ") for line in self.lines)
        return ("\n" if has_blocks else "; ").join(self.lines)


def formula_of(
    graph: Graph, given: Any, parameters: tuple[str, ...], use: Use, room: Room
) -> Formula:
    statements = record(graph, given, parameters, use)
    if not callable(given):
        return Formula(statements, frozenset(), (value_text(given),), False)
    if statements is None:
        known = {*graph._state, *graph._params, "now"}
        variables = frozenset(_mentioned(given) & known | {*parameters})
    else:
        variables = frozenset(without_prefix(statements.names))
        lines = tuple(line.text for line in lines_of(statements))
        if room.holds(lines):
            return Formula(statements, variables, lines, True)
    source = source_lines(given, parameters)
    if source is None or not room.holds(source):
        source = _summary(given, sorted(variables), use, room)
    return Formula(statements, variables, tuple(source), False)


def _mentioned(function: Any) -> set[str]:
    """The attributes that a function, or any helper that it reaches, reads or writes."""
    reach = Reach([("", function)])
    codes = (mark for mark in reach.fingerprint if isinstance(mark, CodeType))
    return reach.attributes.union(*(code.co_names for code in codes))


def _summary(function: Any, variables: list[str], use: Use, room: Room) -> list[str]:
    listed = textwrap.shorten(", ".join(variables), room.width, placeholder=" …")
    if use is Use.CHANGE:
        return [f"uses {listed}" if variables else "…"]
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    return [f"{'function' if name == '<lambda>' else name}({listed or '…'})"]


def value_text(value: Any) -> str:
    """A parameter's or a variable's value, cut short if it is long."""
    if isinstance(value, np.ndarray) and value.ndim > 1 and value.size > MAX_ITEMS:
        return f"{'×'.join(map(str, value.shape))} array"
    try:
        if isinstance(value, list | np.ndarray) and len(value) > MAX_ITEMS:
            return f"[{value_text(value[0])}, {value_text(value[1])}, … {len(value):,} items]"
        return textwrap.shorten(str(literal(value)), 60, placeholder=" …")
    except (Untraceable, TypeError, RecursionError):
        is_address = " at 0x" in repr(value)
        return f"{type(value).__name__}(…)" if is_address else reprlib.repr(value)
