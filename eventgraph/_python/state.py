"""The object ``s``. Its class is made for each graph, so that Python itself guards the names."""

import re
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any

from .._model.checks import read_only, unknown_name
from .._model.values import CONVERT_DATE, CONVERT_DURATION, CONVERT_NUMBER, FILL_MISSING
from .._model.views import Member, UnknownLabel, path_of, properties
from .._printing import printable

# How Python and NumPy name a type that is no plain number, when arithmetic fails on it.
_CONVERSIONS = {
    r"(?i:timedelta)|[<>]m8": CONVERT_DURATION,
    r"(?i:datetime)|Timestamp|[<>]M8": CONVERT_DATE,
    r"Decimal|'(numpy\.)?str_?'": f"Is it meant as a number? {CONVERT_NUMBER}",
    r"NAType|of NA ": FILL_MISSING,
}


class State:
    # The second row is for rewritten graphs. The last three are the quadrature's weights.
    __slots__ = (
        *("_now", "_random", "_view", "_pending", "_max_pending"),
        *("_tally", "_counting", "_warmup", "_horizon", "_area", "_first", "_last"),
    )

    _names: tuple[str, ...]

    now = property(attrgetter("_now"))
    random = property(attrgetter("_random"))

    def __repr__(self) -> str:
        variables = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._names)
        return printable(f"State({variables})")


def state_class(
    variables: Iterable[str], params: Mapping[str, Any], members: Mapping[str, Member]
) -> Any:
    """Slots reject a misspelt variable, and leave the parameters, on the class, read-only."""
    slots = {name if name.isidentifier() else f"_{i}": name for i, name in enumerate(variables)}
    fixed = {str(name): value for name, value in params.items()} | properties(members)
    cls = type(
        "State", (State,), {"__slots__": tuple(slots), "_names": (*slots.values(),), **fixed}
    )
    for slot, name in slots.items():  # a part's have dots, which a slot's own name cannot
        setattr(cls, name, vars(cls)[slot])
    return cls


def explain(error: Exception, variables: Iterable[str], params: Mapping[str, Any]) -> str:
    """Say what went wrong in the model's terms, where Python's own words would puzzle."""
    text = str(error)
    if isinstance(error, AttributeError) and "'State' object" in text:
        name = next(word for word in re.findall(r"'([^']+)'", text) if word != "State")
        if name not in ("now", "random"):
            name = path_of(error.obj) + name
        if name in params or name in ("now", "random"):
            return read_only(name)
        return unknown_name(name, [*variables, *params])
    if isinstance(error, UnknownLabel):
        return text[0].lower() + text[1:]
    if isinstance(error, TypeError) and re.search("'Labelled.*item (assignment|deletion)", text):
        return "a labelled parameter cannot be changed. Copy it to a state variable in `run`."
    for pattern, fix in _CONVERSIONS.items():
        if isinstance(error, TypeError) and re.search(pattern, text):
            return f"TypeError: {text.rstrip('.')}. {fix}"
    if isinstance(error, TypeError) and re.search(
        r"multiply sequence|operand.*(deque|list|SortedList)'", text
    ):
        text += ". If a line stands where a number is meant, take its len()"
    if isinstance(error, ValueError) and "read-only" in text:
        return (
            "a vector parameter cannot be changed. Copy it to a state variable in `run`. If it is "
            "the A or G of a rewrite, assign it whole."
        )
    if isinstance(error, TypeError) and re.search(r"ufunc|dtype\('O'\)|Dual", text):
        text += (
            ". If a library function was given a number that carries a derivative, call what "
            "eg.register_derivative(function, its_derivative) returns instead."
        )
    return f"{type(error).__name__}: {text}"
