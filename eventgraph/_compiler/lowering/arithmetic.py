"""Python's arithmetic, on machine numbers. Where they would differ, the run fails."""

import math
import operator
from collections.abc import Iterator
from types import FunctionType
from typing import Any

from ..._numbers import variates
from ..._numbers.dual import scaled
from ..._numbers.kernel import Special
from ..._numbers.number import choose
from ..llvm.intrinsics import INTRINSICS, special
from ..llvm.types import Value, Vector, constant
from ..obstacles import Uncompilable
from ..runtime import arithmetic, draws, lanczos
from ..types.symbols import (
    BITWISE,
    COMPARISONS,
    NUMPY_TYPES,
    ROUNDINGS,
    TESTS,
    WHOLE_TYPES,
    Routine,
    Symbol,
)
from .operands import EXACT, is_short, kernel_type
from .tangents import TapedTangents, is_wide

EXACT_DIGITS = 22  # up to here, a float holds every power of ten

_NAMES = {
    **{operator.add: "Add", operator.sub: "Sub", operator.mul: "Mult", operator.truediv: "Div"},
    **{operator.and_: "BitAnd", operator.or_: "BitOr", operator.xor: "BitXor"},
    **dict(zip(COMPARISONS, ("Lt", "LtE", "Gt", "GtE", "Eq", "NotEq"), strict=True)),
}
_GROWING = (operator.mul, operator.pow)
_OVERFLOWING = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}


class Arithmetic(TapedTangents):
    _variates: set[Symbol]

    def _do_cast(self, symbol: Symbol, number: Any) -> Value:
        is_real = kernel_type(symbol.types) is float
        if is_real and symbol.types & WHOLE_TYPES:
            return self._exactly(number, float)
        return self._of(number, float if is_real else None)

    def _do_lane(self, _: Symbol, tangent: Any, lane: Any) -> Value:
        operands = map(self.typed, (self._of(tangent, Vector), self._of(lane, int)))
        return self.compute(float, f"extractelement {', '.join(operands)}")

    def _do_with_lane(self, _: Symbol, tangent: Any, lane: Any, value: Any) -> Value:
        operands = self._of(tangent, Vector), self._of(value, float), self._of(lane, int)
        return self.compute(Vector, f"insertelement {', '.join(map(self.typed, operands))}")

    def _arithmetic(self, symbol: Symbol, function: Any, operands: tuple[Any, ...]) -> Value:
        kind = kernel_type(symbol.types)
        if function is choose:
            condition = self._of(operands[0])
            yes, no = (self._exactly(x, kind) for x in operands[1:])
            return self.compute(
                kind, f"select {self.typed(condition)}, {self.typed(yes)}, {self.typed(no)}"
            )
        if self._addresses.is_taped and any(map(is_wide, operands)):
            return self._on_tape(function, operands)
        if symbol in self._variates:
            family, a, _, u = operands
            stream = self._operands(u)[0] if u.operation == "uniform" else draws.NO_BLOCK
            arguments = [self._world, self._of(stream), self._of(a, float), self._of(u)]
            return self.call_kernel(draws.FROM_BLOCKS[family][0], arguments)
        if function in COMPARISONS:
            return self._comparison(function, *operands)
        is_real = kind in (float, Vector) and not isinstance(function, FunctionType)
        values = [self._of(x, float if is_real and not is_wide(x) else None) for x in operands]
        if function is operator.not_:
            return self._not(self._as(values[0], bool))
        if function in TESTS:
            return self._apply(function, self.convert(values[0], float))
        if function in ROUNDINGS:
            return self._apply(function, *values) if values[0].type is float else values[0]
        if kind in (int, bool) and not isinstance(function, FunctionType):
            return self._of_wholes(function, values, kind)
        result = self._of_reals(symbol, function, values)
        if symbol.types & WHOLE_TYPES and kind is float and function in _GROWING:
            size = self._magnitude(result)  # the operands may have been integers
            is_exact = self.compare("LtE", size, constant(EXACT))
            is_other = self._not(self._apply(math.isfinite, size))
            self._require(self.arithmetic("BitOr", is_exact, is_other))
        return result

    def _comparison(self, function: Any, a: Any, b: Any) -> Value:
        kinds = {self._of(x).type for x in (a, b) if not isinstance(x, int)}
        kind = float if float in kinds and Vector not in kinds else None
        # Rounding a long integer cannot carry it past a constant that is short, or infinite.
        convert = self._of if is_short(a) or is_short(b) else self._exactly
        return self.compare(_NAMES[function], convert(a, kind), convert(b, kind))

    def _of_wholes(self, function: Any, values: list[Value], kind: Any) -> Value:
        if function in BITWISE[:3]:
            return self.arithmetic(_NAMES[function], *values)
        a, b = (self.convert(x, int) for x in (values[0], values[-1]))
        if function in _OVERFLOWING:
            return self._unless_overflow(_OVERFLOWING[function], a, b)
        if function in (operator.neg, abs):
            negated = self._unless_overflow("ssub", constant(0), a)
            return (
                self.select(self.compare("Lt", a, constant(0)), negated, a)
                if function is abs
                else negated
            )
        if function in (operator.pos, operator.invert):
            return self.arithmetic("BitXor", a, constant(-(function is operator.invert)))
        if function in (operator.floordiv, operator.mod):
            self._require(self.compare("NotEq", b, constant(0)))
            self._require(self.compare("NotEq", a, constant(-(2**63))))
            is_quotient = function is operator.floordiv
            return self.call_kernel(
                arithmetic.whole_quotient if is_quotient else arithmetic.whole_remainder, [a, b]
            )
        self._require(self.compare("GtE", b, constant(0)))
        if function is operator.rshift:
            steps = self._apply(min, b, constant(63))
            return self.compute(int, f"ashr {self.typed(a)}, {steps.text}")
        if function is operator.lshift:
            self._require(self.compare("Lt", b, constant(63)))
            return self._unless_overflow("smul", a, self.arithmetic("LShift", constant(1), b))
        power = self._apply(math.pow, a, b)
        self._require(self.compare("Lt", self._magnitude(power), constant(2.0**62)))
        return self.call_kernel(arithmetic.whole_power, [a, b])

    def _unless_overflow(self, operation: str, a: Value, b: Value) -> Value:
        name = f"llvm.{operation}.with.overflow.i64"
        self.unit.declarations[name] = f"declare {{i64, i1}} @{name}(i64, i64)"
        both = self.compute(int, f"call {{i64, i1}} @{name}({self.typed(a)}, {self.typed(b)})")
        overflows = self.compute(bool, f"extractvalue {{i64, i1}} {both.text}, 1")
        self._require(self._not(overflows))
        return self.compute(int, f"extractvalue {{i64, i1}} {both.text}, 0")

    def _of_reals(self, symbol: Symbol, function: Any, values: list[Value]) -> Value:
        raises = symbol.is_checked and not symbol.types <= NUMPY_TYPES
        if function in (operator.truediv, operator.floordiv, operator.mod) and raises:
            self._require(self.compare("NotEq", values[1], constant(0.0)))
        if function in _NAMES:
            return self.arithmetic(_NAMES[function], *values)
        if function in (operator.neg, operator.pos):
            negated = self.compute(values[0].type, f"fneg {self.typed(values[0])}")
            return negated if function is operator.neg else values[0]
        if function in (abs, scaled):
            return self._apply(function, *values)
        if isinstance(function, Special):
            return special(self, function, *values)
        function = _IN_KERNEL.get(function, function)
        if function in (arithmetic.round_to, arithmetic.round_as_numpy):
            self._require(self.compare("LtE", self._magnitude(values[1]), constant(EXACT_DIGITS)))
        if isinstance(function, FunctionType):
            kinds = self._translator.signature(function)[0].values()
            return self.call_kernel(function, list(map(self._as, values, kinds)))
        if function in _AS_IN_PYTHON and (symbol.is_checked or function is not math.pow):
            result = self.call_kernel(_AS_IN_PYTHON[function], values)
        elif function in INTRINSICS:
            result = self._apply(function, *values)
        else:
            raise Uncompilable(f"the model calls {function.__name__}, which the compiler lacks")
        if raises:
            self._require(
                self.call_kernel(arithmetic.is_in_domain, [result, values[0], values[-1]])
            )
        return result


_IN_KERNEL: dict[Any, Any] = {
    operator.floordiv: arithmetic.floor_divide,
    operator.mod: arithmetic.remainder,
    operator.pow: math.pow,
}
# NumPy's own powers take the same short cuts as LLVM's, so only Python's need this one.
_AS_IN_PYTHON: dict[Any, Any] = {
    math.pow: arithmetic.power,
    math.gamma: lanczos.gamma,
    math.lgamma: lanczos.lgamma,
}


def variates_in(routine: Routine) -> Iterator[Symbol]:
    """The quantiles that a block of variates holds: those of the number just drawn."""
    for block in routine.reachable():
        drawn = None
        for symbol in block.statements:
            if symbol.operation in ("uniform", "own"):
                drawn = symbol
            elif symbol.operation is variates.quantile:
                family, *_, u = symbol.arguments
                if u is drawn and type(family) is int and family in draws.FROM_BLOCKS:
                    yield symbol
