"""Calls that become instructions, or go to C's and SciPy's mathematical functions."""

import functools
import math
from collections.abc import Callable
from typing import Any

from ..._numbers import kernel
from ..._numbers.dual import scaled
from ..._numbers.number import choose
from . import primitives
from .builder import Builder
from .c_functions import SCIPY
from .types import Value, Vector, constant


def _external(name: str) -> Callable[..., Value]:
    return lambda b, *values: b.call_external(float, name, *b.unify(*values, least=float))


def _extreme(operator: str) -> Callable[..., Value]:
    return lambda b, *values: functools.reduce(
        lambda x, y: b.select(b.compare(operator, y, x), y, x), values
    )


def _to_int(b: Builder, x: Value) -> Value:
    return b.compute(int, f"fptosi {b.typed(x)} to i64") if x.type is float else b.convert(x, int)


def _move(b: Builder, target: Value, to: Value, source: Value, start: Value, count: Value) -> Value:
    ends = b.offset(list, target, to), b.offset(list, source, start)
    size = b.arithmetic("Mult", count, constant(8))
    return b.call_external(None, "llvm.memmove.p0.p0.i64", *ends, size, constant(False))


def _grown(b: Builder, items: Value, used: Value, room: Value) -> Value:
    longer = b.allocate(items.type, room)
    _move(b, longer, constant(0), items, constant(0), used)
    return longer


def _scaled(b: Builder, tangent: Value, factor: Value) -> Value:
    product = b.arithmetic("Mult", tangent, factor)
    tangent = b.convert(tangent, product.type)
    is_zero = b.compute(bool, f"fcmp oeq {b.typed(tangent)}, zeroinitializer").text
    flags = f"<{b.unit.lanes} x i1>" if product.type is Vector else "i1"
    return b.compute(
        product.type, f"select {flags} {is_zero}, {b.typed(tangent)}, {b.typed(product)}"
    )


def _either(b: Builder, condition: Value, yes: Value, no: Value) -> Value:
    result = b.select(condition, yes, no)
    b.lines[-1] += ", !unpredictable !{}"
    return result


def _is_less(b: Builder, *words: Value) -> Value:
    """As integers of 128 bits, which takes two instructions."""

    def joined(high: Value, low: Value) -> str:
        upper, lower = (b.compute(int, f"zext {b.typed(x)} to i128").text for x in (high, low))
        shifted = b.compute(int, f"shl i128 {upper}, 64").text
        return b.compute(int, f"or i128 {shifted}, {lower}").text

    return b.compute(bool, f"icmp slt i128 {joined(*words[:2])}, {joined(*words[2:])}")


def _polynomial(b: Builder, x: Value, *coefficients: Value) -> Value:
    multiply_add = _external("llvm.fmuladd.f64")
    return functools.reduce(lambda total, term: multiply_add(b, total, x, term), coefficients)


def _true_power(b: Builder, *values: Value) -> Value:
    result = _external("pow")(b, *values)
    b.lines[-1] += " nobuiltin nounwind willreturn memory(none)"
    return result


def _on_stack(b: Builder, count: Value) -> Value:
    cells = Value(list[float], b.name("%v"))
    b.variables.append(f"{cells.text} = alloca [{count.text} x double]")
    return cells


def _magnitude(b: Builder, x: Value) -> Value:
    return _external("llvm.fabs.f64")(b, x)


def special(b: Builder, function: kernel.Special, *values: Value) -> Value:
    # Cython adds a last argument, which says whether to skip looking for an override.
    name = f"{SCIPY}{function.__name__}.{len(values)}"
    return b.call_external(float, name, *b.unify(*values, least=float), constant(0))


_IN_LIBM = (
    *("exp", "exp2", "expm1", "log", "log1p", "log2", "log10", "cbrt", "pow", "hypot", "fmod"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh"),
    *("acosh", "atanh", "erf", "erfc", "lgamma", "remainder", "copysign", "nextafter"),
)
INTRINSICS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): _external(name) for name in _IN_LIBM},
    **{getattr(math, n): _external(f"llvm.{n}.f64") for n in ("sqrt", "floor", "ceil", "trunc")},
    round: _external("llvm.rint.f64"),
    abs: _magnitude,
    math.isinf: lambda b, x: b.compare("Eq", _magnitude(b, x), constant(math.inf)),
    math.isnan: lambda b, x: b.compare("NotEq", x, x),
    math.isfinite: lambda b, x: b.compare("Lt", _magnitude(b, x), constant(math.inf)),
    min: _extreme("Lt"),
    max: _extreme("Gt"),
    int: _to_int,
    float: lambda b, x: b.convert(x, float),
    choose: Builder.select,
    scaled: _scaled,
    kernel.allow_interruption: Builder.allow_interruption,
    kernel.move: _move,
    kernel.grown: _grown,
    primitives.tail: lambda b, cells, start: b.offset(cells.type, cells, start),
    primitives.bits: lambda b, x: b.compute(int, f"bitcast {b.typed(x)} to i64"),
    primitives.from_bits: lambda b, x: b.compute(float, f"bitcast {b.typed(x)} to double"),
    primitives.either: _either,
    primitives.is_less: _is_less,
    primitives.polynomial: _polynomial,
    primitives.rare: lambda b, x: b.call_external(bool, "llvm.expect.i1", x, constant(False)),
    primitives.on_stack: _on_stack,
    primitives.true_power: _true_power,
    primitives.fused: _external("llvm.fma.f64"),
    primitives.address_of: lambda b, x: b.compute(int, f"ptrtoint {b.typed(x)} to i64"),
    primitives.words_at: lambda b, x: b.compute(list[int], f"inttoptr {b.typed(x)} to ptr"),
    primitives.as_words: lambda b, x: Value(list[int], x.text),
    primitives.as_reals: lambda b, x: Value(list[float], x.text),
}
