"""Arithmetic that works alike on floats, on duals and on the tracer's symbols."""

import math
import operator
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

Function = Callable[..., Any]


class Number:
    """A stand-in for a float. Subclasses say what applying a function to it means."""

    __slots__ = ()
    # Duals may hold symbols, so where both are arguments the dual acts first.
    precedence: ClassVar[int]

    def apply(self, function: Function, arguments: tuple[Any, ...]) -> Any:
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        output = options.pop("out", None)
        if method == "reduce" and ufunc in (np.logical_and, np.logical_or):  # np.any(x)
            return inputs[0] != 0
        if method != "__call__" or options:
            return NotImplemented
        function = UFUNCS.get(ufunc.__name__) or lifted(ufunc)
        # NumPy's own scalars would hand the operation straight back.
        plain = (x.item() if isinstance(x, np.generic) else x for x in inputs)
        arrays = [np.asarray(x, dtype=object) for x in plain]
        result = np.frompyfunc(function, len(inputs), 1)(*arrays)
        if output is not None:
            output[0][...] = result
            return output[0]
        return result

    def __getattr__(self, name: str) -> Any:
        # NumPy applies `np.exp` to an array of objects by calling each one's `exp`.
        if name not in UFUNCS:
            raise AttributeError(f"a number has no attribute {name!r}")
        return lambda *others: UFUNCS[name](self, *others)


def apply(function: Function, *arguments: Any) -> Any:
    """Call a function of floats, on whatever kind of number the arguments are."""
    actor = None
    for x in arguments:
        if isinstance(x, Number) and (actor is None or x.precedence > actor.precedence):
            actor = x
    return function(*arguments) if actor is None else actor.apply(function, arguments)


def lifted(function: Function) -> Function:
    def call(*arguments: Any, **options: Any) -> Any:
        return function(*arguments, **options) if options else apply(function, *arguments)

    return call


def choose(condition: Any, yes: Any, no: Any) -> Any:
    return yes if condition else no


def select(condition: Any, yes: Any, no: Any) -> Any:
    """``yes if condition else no``, without forking a trace."""
    if isinstance(condition, Number):
        return apply(choose, condition, yes, no)
    return yes if condition else no


def holds(condition: Any) -> bool:
    """Test a precondition. Under tracing it is assumed, and checked when the code runs."""
    return bool(apply(holds, condition) if isinstance(condition, Number) else condition)


def larger(a: Any, b: Any) -> Any:
    return select(b > a, b, a)


def smaller(a: Any, b: Any) -> Any:
    return select(b < a, b, a)


def outranks(new: Any, best: Any, is_highest: bool) -> Any:
    """As NumPy ranks numbers: the first NaN is both the highest and the lowest."""
    is_first_nan = apply(math.isnan, new) > apply(math.isnan, best)
    return (new > best if is_highest else new < best) | is_first_nan


def sign(x: Any) -> Any:
    return select(x > 0, 1.0, select(x < 0, -1.0, 0.0))


SMOOTH = (
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "sin", "cos", "tan"),
    *("asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "erf", "erfc", "hypot"),
)

# What each function of `math` means for any kind of number.
MATH: dict[str, Function] = {
    **{name: lifted(getattr(math, name)) for name in (*SMOOTH, "floor", "ceil", "trunc")},
    "log": lambda x, base=None: (
        apply(math.log, x) if base is None else apply(math.log, x) / apply(math.log, base)
    ),
    "fabs": abs,
    "pow": lambda x, y: (x * 1.0) ** y,
    "isinf": lifted(math.isinf),
    "isnan": lifted(math.isnan),
    "isfinite": lifted(math.isfinite),
}

UFUNCS: dict[str, Function] = {
    **MATH,
    **{f"arc{name}": MATH[f"a{name}"] for name in ("sin", "cos", "tan", "tan2")},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": abs,
    "square": lambda x: x * x,
    "conjugate": lambda x: x,
    "sign": sign,
    "rint": round,
    "maximum": lambda a, b: select(outranks(b, a, is_highest=True), b, a),
    "minimum": lambda a, b: select(outranks(b, a, is_highest=False), b, a),
    "positive": operator.pos,
    "exp2": lambda x: 2.0**x,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": lambda a, b: (a != 0) & (b != 0),
    "logical_or": lambda a, b: (a != 0) | (b != 0),
    "logical_not": lambda x: x == 0,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
}
