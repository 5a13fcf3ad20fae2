"""Writes a traced tree as the body of a kernel function."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._llvm.intrinsics import INTRINSICS
from .._numbers import variates
from .._numbers.dual import Tangent, scaled
from .._numbers.number import choose
from .._tracing.paths import Tree
from .._tracing.places import Place
from .._tracing.symbols import MayBe, Symbol, Untraceable, kind_of

_FORMS: dict[Any, str] = {
    operator.add: "{} + {}",
    operator.sub: "{} - {}",
    operator.mul: "{} * {}",
    operator.truediv: "{} / {}",
    operator.floordiv: "floor_divide({}, {})",
    operator.mod: "remainder({}, {})",
    operator.pow: "math.pow({}, {})",
    operator.neg: "-{}",
    operator.lt: "{} < {}",
    operator.le: "{} <= {}",
    operator.gt: "{} > {}",
    operator.ge: "{} >= {}",
    operator.eq: "{} == {}",
    operator.ne: "{} != {}",
    operator.and_: "{} & {}",
    operator.or_: "{} | {}",
    operator.xor: "{} ^ {}",
    operator.not_: "not {}",
    abs: "abs({})",
    round: "round({})",
    choose: "choose({}, {}, {})",
    scaled: "scaled({}, {})",
    variates.quantile: "variates.quantile(int({}), {}, {}, {})",
    variates.slope_by_a: "variates.slope_by_a(int({}), {}, {}, {})",
    variates.slope_by_b: "variates.slope_by_b(int({}), {}, {}, {})",
    variates.poisson: "variates.poisson({}, {})",
    variates.binomial: "variates.binomial({}, {}, {})",
    variates.geometric: "variates.geometric({}, {})",
}
# Where Python would raise, or use integers too long for a float, compiled code must fail too.
_PRECONDITIONS: dict[Any, str] = {
    operator.truediv: "{1} != 0.0",
    operator.floordiv: "{1} != 0.0 and abs({0}) < 2.0**53",
    operator.mod: "{1} != 0.0 and abs({0}) < 2.0**53",
}
_AREAS = {
    "cells": "w.cells",
    "constants": "w.constants",
    "incoming": "incoming",
    "outgoing": "outgoing",
}
FAIL = "return False"


def indented(lines: Any) -> list[str]:
    return [f"    {line}" for line in lines]


def text(value: Any) -> str:
    if isinstance(value, Symbol):
        return f"{value.kind}{value.number}"
    if isinstance(value, Tangent):
        return f"vector({', '.join(map(text, value.tolist()))})"
    if isinstance(value, bool | np.bool_):
        return str(value)
    if abs(value) > 2**53 and isinstance(value, int):
        raise Untraceable("the model uses an integer too large for a float")
    return repr(float(value)).replace("inf", "math.inf").replace("nan", "math.nan")


def _index(value: Any) -> str:
    return f"int({text(value)})" if isinstance(value, Symbol) else str(int(value))


def write_tree(tree: Tree) -> Iterator[str]:
    """A number that results is left in ``w.result``, and a tangent in ``outgoing``."""
    while True:
        if not tree.fails:
            for statement in tree.statements:
                yield from _statement(statement)
        if tree.condition is None or tree.yes is None or tree.no is None:
            break
        # Every branch returns, so only the smaller needs indenting, which Python limits.
        is_yes_smaller = len(list(tree.yes.walk())) <= len(list(tree.no.walk()))
        nested, rest = (tree.yes, tree.no) if is_yes_smaller else (tree.no, tree.yes)
        yield f"if {'' if is_yes_smaller else 'not '}{text(tree.condition)}:"
        yield from indented(write_tree(nested))
        tree = rest
    if tree.result is not None:
        is_wide = kind_of(tree.result) == "tangent"
        yield ("store_vector(outgoing, 0, {})" if is_wide else "w.result = {}").format(
            text(tree.result)
        )
    yield FAIL if tree.fails else "return True"


def _statement(symbol: Symbol) -> Iterator[str]:
    name = text(symbol)
    match symbol.operation, *symbol.arguments:
        case "load", place, offset:
            area, index = _locate(place, offset)
            value = (
                f"load_vector({area}, {index})" if symbol.kind == "tangent" else f"{area}[{index}]"
            )
            yield f"{name} = {value}{' != 0.0' if symbol.kind == 'flag' else ''}"
        case "store", place, offset, value:
            yield _store(*_locate(place, offset), value)
        case "require", condition:
            yield f"if not {text(condition)}: {FAIL}"
        case "field", field:
            yield f"{name} = w.{field}"
        case "tally", index:
            yield f"{name} = w.tally[{index}]"
        case "uniform", stream:
            yield f"{name} = uniform(w, {stream})"
        case "line", _, buffer, action, *indices:
            call = f"w.lines[{_index(buffer)}].{action}({', '.join(map(_index, indices))})"
            yield call if symbol.kind == "effect" else f"{name} = {call}"
        case "search", _, buffer, method, body, test:
            yield f"line = w.lines[{_index(buffer)}]"
            probe = [
                f"{text(body[0])} = line.item(probe)",
                *(x for s in body[1:] for x in _statement(s)),
            ]
            yield from (_find if method == "find" else _bisect)(name, probe, text(test))
        case "draw", family, a, b, value:
            noted = f"w.notes.draw({family}, {text(a)}, {text(b)}, {text(value)})"
            yield f"{name} = {noted} if w.noting else float({text(value)})"
        case "decide", guard, kind, site, margin, size, slope:
            yield f"if w.noting and {text(guard)}:"
            yield "    " + _store(
                f"w.notes.decide({kind}, {site}, {text(margin)}, {text(size)})", "0", slope
            )
        case variates.quantile, variates.EXPONENTIAL, _, _, Symbol(operation="uniform") as u:
            yield f"{name} = exponential(w, {u.arguments[0]}, {text(u)})"
        case function, *arguments:
            yield from _arithmetic(symbol, function, list(map(text, arguments)))


def _locate(place: Place, offset: Any) -> tuple[str, str]:
    if isinstance(place.area, Symbol):
        return text(place.area), _index(offset)
    is_record = place.area in ("incoming", "outgoing")
    return _AREAS[place.area], _index(offset) + (" + 1" if is_record else "")


def _store(area: str, index: str, value: Any) -> str:
    if kind_of(value) == "tangent":
        return f"store_vector({area}, {index}, {text(value)})"
    return f"{area}[{index}] = {text(value)}"


def _find(name: str, probe: list[str], test: str) -> list[str]:
    found = [f"if {test}:", f"    {name} = probe", "    break"]
    return [f"{name} = -1.0", "for probe in range(line.count):", *indented(probe + found)]


def _bisect(name: str, probe: list[str], test: str) -> list[str]:
    """As ``SortedList.add`` does, so that both note the same comparisons: the last item first."""
    narrow = [
        f"if not {test}: low = probe + 1",
        "elif not is_first: high = probe",
        "probe, is_first = (low + high) >> 1, False",
    ]
    start = "low, high, probe, is_first = 0, line.count, line.count - 1, True"
    return [start, "while low < high:", *indented(probe + narrow), f"{name} = float(low)"]


def _arithmetic(symbol: Symbol, function: Any, arguments: list[str]) -> Iterator[str]:
    is_math = function in INTRINSICS and getattr(function, "__module__", "") == "math"
    if not is_math and function not in _FORMS:
        raise Untraceable(f"the model calls {function.__name__}, which the compiler lacks")
    if function in _PRECONDITIONS:
        yield f"if not ({_PRECONDITIONS[function].format(*arguments)}): {FAIL}"
    form = (
        f"math.{function.__name__}({', '.join('{}' for _ in arguments)})"
        if is_math
        else _FORMS[function]
    )
    value = form.format(*arguments)
    yield f"{text(symbol)} = {f'float({value})' if symbol.kind == 'number' else value}"
    if symbol.kind == "number" and (is_math or function is operator.pow):
        yield f"if not math.isfinite({text(symbol)}): {FAIL}"
    if _may_outgrow_a_float(symbol):
        yield f"if 2.0**53 < abs({text(symbol)}) < math.inf: {FAIL}"


def _may_outgrow_a_float(symbol: Symbol) -> bool:
    """Small constant factors are let pass, since every index has one."""
    is_product = symbol.operation is operator.mul and all(
        isinstance(x, Symbol) or np.abs(x).max() > 2**20 for x in symbol.arguments
    )
    is_integer = symbol.kind == "number" and MayBe.INTEGER in symbol.may_be
    return is_integer and (is_product or symbol.operation is operator.pow)
