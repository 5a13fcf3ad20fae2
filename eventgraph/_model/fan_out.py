"""An edge with ``each=``, as one that is taken again and again while its condition holds.

The condition steps through the items, which wait in hidden variables. So a rewrite needs to know
nothing of fan-out, and the code does not grow with the number of items.
"""

import functools
import keyword
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ModelError, SimulationError
from .declarations import Edge, State
from .values import as_state, own_state, shown
from .wrapping import Function, call_text, check_arguments, named_by, wrapped

_IDLE = -1  # the position, between firings
# Taken for the number of items that a function gives, in choosing when to count pending events.
_LIKELY_MOST = 1000
# Items at one firing, unless max_pending is more. They are all listed before any is scheduled, and
# so many take Python about a second and 200 MB.
MOST_ITEMS = 5_000_000
# With `when`, only a few of them may be scheduled, so the limit is what memory could hardly hold.
MOST_FILTERED = 200_000_000
_TOO_MANY = (
    f"`each` has more than {MOST_ITEMS:,} items, or {MOST_FILTERED:,} with when=, and more than "
    "max_pending. Give it fewer, or raise max_pending."
)


def fanned_out(
    edge: Edge, each: Any, known: Sequence[str], number: int
) -> tuple[Edge, dict[str, Any]]:
    """The edge, and the variables that it needs. ``known`` are its source's parameters."""
    each = _checked(edge, each, known)
    for given in (edge.when, edge.delay, *edge.attributes.values()):
        check_arguments(f"the {edge.label}", given, (*known, *each))
    for i, (name, given) in enumerate(each.items()):
        check_arguments(f"each[{name!r}] of {edge.label}", given, (*known, *list(each)[:i]))
    lists, position = {name: f"_each{number}_{name}" for name in each}, f"_each{number}"
    own = {name: name for name in known}
    values = own | {name: f"_s.{x}[_s.{position}]" for name, x in lists.items()}

    def with_items(given: Any) -> Any:
        if not named_by(given, each):
            return given
        return wrapped(given, call_text("_0", given, "_s", values), named_by(given, known), given)

    # Later items may depend on earlier ones, as in nested loops.
    sources = [
        call_text(f"_{i}", given, "_s", own | {x: x for x in list(each)[:i]})
        for i, given in enumerate(each.values())
    ]
    loops = " ".join(f"for {name} in {x}" for name, x in zip(each, sources, strict=True))
    appends = " or ".join(f"_s.{x}.append({name})" for name, x in lists.items())
    first = lists[next(iter(each))]
    clear = wrapped(None, " or ".join(f"_s.{x}.clear()" for x in lists.values()), ())
    check = functools.partial(_check_count, first, clear)
    most = MOST_ITEMS if edge.when is None else MOST_FILTERED
    too_many = f"len(_s.{first}) > {most} and _{len(each)}(_s)"
    fill = wrapped(None, f"any({appends} or {too_many} {loops})", known, *each.values(), check)
    test = wrapped(None, call_text("_0", edge.when, "_s", values), known, _or_true(edge.when))
    step = functools.partial(_step, position, first, clear)
    passed = "".join(f"{name}, " for name in known)
    when = wrapped(edge.when, f"_0(_1, _2, _s, ({passed}))", known, step, fill, test)

    items = {name: wrapped(Item(name), values[name], ()) for name in each}
    attributes = items | {name: with_items(x) for name, x in edge.attributes.items()}
    edge = replace(edge, when=when, delay=with_items(edge.delay), attributes=attributes, each=each)
    return edge, {position: _IDLE, **{x: [] for x in lists.values()}}


class Item(str):
    """Stands where a function would, for an attribute that is the item of this name."""


def _or_true(when: Any) -> Any:
    return True if when is None else when


def _check_count(items: str, clear: Function, s: State) -> None:
    if len(getattr(s, items)) > s._max_pending:
        clear(s)  # or the error would keep them all
        raise SimulationError(_TOO_MANY)


def _step(
    position: str,
    items: str,
    clear: Function,
    fill: Function,
    test: Function,
    s: State,
    values: Any,
) -> bool:
    """Move to the next item that passes the test, or else leave all as it was at first."""
    if getattr(s, position) == _IDLE:
        fill(s, *values)
    while getattr(s, position) + 1 < len(getattr(s, items)):
        setattr(s, position, getattr(s, position) + 1)
        if test(s, *values):
            return True
    setattr(s, position, _IDLE)
    clear(s)
    return False


def _checked(edge: Edge, each: Any, known: Sequence[str]) -> dict[str, Any]:
    if not isinstance(each, Mapping) or not each:
        raise ModelError(
            f"each must map a name to its items, as {{'i': range(10)}}, not {shown(each)}."
        )
    for name in each:
        is_name = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not is_name or (name.startswith("_") and name != "_"):
            raise ModelError(f"each names {name!r}. Use a Python name that starts with a letter.")
        if name in known or name in edge.attributes:
            other = f"a parameter of {edge.source!r}" if name in known else "in passing"
            raise ModelError(
                f"On the {edge.label}, {name!r} is both in each and {other}. Give the item another "
                f"name, and pass that: each={{'k': ...}}, passing={{{name!r}: lambda s, k: k}}."
            )
    checked = {name: _items(edge, name, given) for name, given in each.items()}
    fixed = (len(x[: MOST_FILTERED + 1]) for x in checked.values() if not callable(x))
    if math.prod(fixed) > MOST_FILTERED:
        raise ModelError(
            f"On the {edge.label}, each has more than {MOST_FILTERED:,} items, which are too many "
            "to list. Give it fewer, or let each event schedule the next."
        )
    return checked


def _items(edge: Edge, name: str, given: Any) -> Any:
    if isinstance(given, range) or (callable(given) and not isinstance(given, Iterable)):
        return given
    is_unordered = isinstance(given, Set) and not hasattr(given, "mapping")
    if isinstance(given, str) or is_unordered or not np.iterable(given):
        raise ModelError(
            f"On the {edge.label}, each[{name!r}] is {shown(given)}. Give a range, a list, or a "
            "function of s that returns one."
        )
    items = tuple(map(as_state, given))
    try:
        hash(items)
        is_fixed = own_state({name: items})[name] == items
    except TypeError:
        is_fixed = False
    if not is_fixed:
        raise ModelError(
            f"On the {edge.label}, each[{name!r}] holds objects, which every replication would "
            f"share. Keep them in the state, and give a function: {{{name!r}: lambda s: s.items}}."
        )
    return items


def most_taken(edge: Edge) -> int:
    """About how many events it may schedule at one firing."""
    counts = (_LIKELY_MOST if callable(x) else len(x[:MOST_ITEMS]) for x in edge.each.values())
    return min(math.prod(max(1, count) for count in counts), MOST_ITEMS)
