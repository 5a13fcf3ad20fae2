"""Which state variables must be equal for two phantoms to have met, read off a trace."""

import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from .._model.plan import Step, Vertex
from .._numbers.number import choose
from .._tracing.paths import Tree
from .._tracing.shapes import Array, Scalar, Slot
from .._tracing.symbols import COMPARISONS, Symbol
from .._tracing.tracer import Trace

_SMOOTH = (operator.add, operator.sub, operator.mul, operator.truediv, operator.neg, operator.pow)


@dataclass(frozen=True)
class Entry:
    """A running sum that only feeds final measures: a variable, or an item of one."""

    variable: str
    index: int | None
    floor: float  # the largest constant that it is compared with


@dataclass(frozen=True)
class Relevance:
    compared: tuple[str, ...]
    entries: tuple[Entry, ...] = ()


def relevance(trace: Trace) -> Relevance:
    plan = trace.plan
    sources: dict[str, set[str]] = defaultdict(set)  # what is stored in each variable comes from
    steering: set[str] = set()  # what decides anything, or is measured along the way
    for tree in trace.trees.values():
        _follow(tree, sources, steering)
    reported: set[str] = set()
    for tree in trace.reports.values():
        _follow(tree, sources, reported)
    steering, reported = _closure(steering, sources), _closure(reported, sources)

    live: set[str] = set()  # what some event reads before it has written it
    others = [p.value for p in plan.over_time] + ([plan.predicate] if plan.predicate else [])
    for steps in [*map(_steps, plan.vertices), *([step] for step in others)]:
        written: set[str] = set()
        for position, step in enumerate(steps):
            always = _expose(trace.trees[step], written, live)
            written = always if position == 0 else written
    for tree in trace.reports.values():
        _expose(tree, set(), live)

    entries: list[Entry] = []
    for name in sorted(reported - steering):
        feeds_another = any(name in sources[other] for other in reported - {name})
        if not feeds_another and (floor := _floor_as_sum(trace, name)) is not None:
            entries += [Entry(name, i, floor) for i in _indices(trace.memory.variables[name])]
    compared = ((steering | reported) & live) - {entry.variable for entry in entries}
    return Relevance(tuple(sorted(compared)), tuple(entries))


def _steps(vertex: Vertex) -> list[Step]:
    steps = [vertex.change, *(x for probe in vertex.probes for x in (probe.when, probe.value))]
    steps += [x for link in vertex.links for x in (link.when, *link.attributes, link.delay)]
    return [step for step in steps if step is not None]


def _statements(tree: Tree) -> Iterator[Symbol]:
    return (statement for node in tree.walk() for statement in node.statements)


def _variable(statement: Symbol) -> str | None:
    """The state variable that a statement reads or changes."""
    if statement.operation not in ("load", "store", "line", "search"):
        return None
    place = statement.arguments[0]
    return str(place.path[0]) if isinstance(place.area, Symbol) or place.area == "cells" else None


def _reads(values: Iterable[Any], seen: set[int] | None = None) -> set[str]:
    names: set[str] = set()
    seen = set() if seen is None else seen
    pending = list(values)
    while pending:
        value = pending.pop()
        if isinstance(value, Symbol) and id(value) not in seen:
            seen.add(id(value))
            names.add(_variable(value) or "")
            pending += value.arguments
    return names - {""}


def _follow(tree: Tree, sources: dict[str, set[str]], used: set[str]) -> None:
    for node in tree.walk():
        used |= _reads([node.condition, node.result])
        for statement in node.statements:
            if statement.operation in ("store", "line"):
                name = _variable(statement)
                (used if name is None else sources[name]).update(_reads(statement.arguments))


def _closure(names: set[str], sources: dict[str, set[str]]) -> set[str]:
    more = names.union(*(sources[name] for name in names))
    return names if more == names else _closure(more, sources)


def _expose(tree: Tree, written: set[str], live: set[str]) -> set[str]:
    """Add what is read before it is written to ``live``. Returns what every path writes."""
    written = set(written)
    for statement in tree.statements:
        name = _variable(statement)
        if name is not None and statement.operation != "store" and name not in written:
            live.add(name)
        elif name is not None and _is_whole_scalar(statement.arguments[0]):
            written.add(name)
    branches = [_expose(b, written, live) for b in (tree.yes, tree.no) if b and not b.fails]
    return set.intersection(*branches) if branches else written


def _is_whole_scalar(place: Any) -> bool:
    is_variable = len(place.path) == 1 and not isinstance(place.area, Symbol)
    return is_variable and isinstance(place.slot.shape, Scalar)


def _indices(slot: Slot) -> list[int | None]:
    """The items of a number or a flat array of numbers. Anything else has none."""
    item = slot.shape.item if isinstance(slot.shape, Array) else slot
    if item.labels or item.shape != Scalar("number"):
        return []
    return list(range(slot.shape.length)) if isinstance(slot.shape, Array) else [None]


def _floor_as_sum(trace: Trace, name: str) -> float | None:
    """None unless the variable is only added to, and final measures are smooth in it. They
    may compare it with constants if it only rises, as in ``lost / max(1, arrived)``."""
    first = trace.plan.first
    is_run_once = all(link.target != first.index for link in trace.plan.links)
    rises = True
    for step, tree in trace.trees.items():
        if step is first.change and is_run_once:
            continue
        for store in _statements(tree):
            if store.operation == "store" and _variable(store) == name:
                added = _increment(store, name)
                if added is None:
                    return None
                rises &= not isinstance(added, Symbol) and added >= 0
    floor = -math.inf
    for statement in (s for tree in trace.reports.values() for s in _statements(tree)):
        arguments, operation = statement.arguments, statement.operation
        if (
            operation == "require"
            or name not in _reads(arguments)
            or operation in (*_SMOOTH, choose)
        ):
            continue
        constants = [x for x in arguments if not isinstance(x, Symbol)]
        loads = [x for x in arguments if isinstance(x, Symbol) and x.operation == "load"]
        if not (operation in COMPARISONS and rises and len(constants) == len(loads) == 1):
            return None
        floor = max(floor, constants[0])
    return floor


def _increment(store: Symbol, name: str) -> Any:
    """What ``x = x + y`` or ``x = x - y`` adds, or None for any other store."""
    _, offset, value = store.arguments
    if not (isinstance(value, Symbol) and value.operation in (operator.add, operator.sub)):
        return None
    orders = (
        [value.arguments, value.arguments[::-1]]
        if value.operation is operator.add
        else [value.arguments]
    )
    for old, added in orders:
        is_old = isinstance(old, Symbol) and old.operation == "load" and _variable(old) == name
        if is_old and _are_same(old.arguments[1], offset) and name not in _reads([added]):
            return added if value.operation is operator.add or isinstance(added, Symbol) else -added
    return None


def _are_same(a: Any, b: Any) -> bool:
    if not (isinstance(a, Symbol) and isinstance(b, Symbol)):
        return not isinstance(a, Symbol) and not isinstance(b, Symbol) and bool(a == b)
    if a.number == b.number or a.operation != b.operation or a.operation == "uniform":
        return a.number == b.number
    if a.operation == "load":
        return bool(a.arguments[0].path[0] == b.arguments[0].path[0]) and _are_same(
            a.arguments[1], b.arguments[1]
        )
    return callable(a.operation) and all(map(_are_same, a.arguments, b.arguments))
