"""A number that carries its derivatives."""

import math
import numbers
import operator
from typing import Any

import numpy as np

from .._errors import SimulationError
from .notes import COMPARISON, EQUALITY, SINGULARITY, STEP
from .number import Function, Number, apply, choose, holds, select
from .rules import RULES
from .watching import watcher

REALS = (int, float, np.number, np.bool_, Number)
TAPED_SIZE = 2  # floats, in a tangent that compiled code keeps on a tape


class Tangent(np.ndarray[Any, Any]):
    """Derivatives by several parameters, one to a lane. With one lane, a float serves."""


def tangent_of(lanes: int, unit: int = -1) -> Any:
    """The tangent that is 1 in the lane ``unit``, if there is such a lane, and 0 elsewhere."""
    values = (np.arange(lanes) == unit).astype(float)
    return float(values[0]) if lanes == 1 else values.view(Tangent)


def value_of(x: Any) -> Any:
    return x.value if isinstance(x, Dual) else x


def is_zero(tangent: Any) -> Any:
    return not tangent.any() if isinstance(tangent, Tangent) else tangent == 0


def scaled(tangent: Any, factor: Any) -> Any:
    """``tangent * factor``, where a lane that is zero stays so even if the factor is infinite."""
    if isinstance(tangent, Tangent):
        return np.multiply(tangent, factor, where=tangent != 0, out=tangent.copy())
    return tangent * factor if tangent else 0.0


def _inverse(divisor: Any) -> Any:
    try:
        return 1.0 / divisor
    except ZeroDivisionError:  # the dividend was one of NumPy's scalars, which allow it
        return math.inf


def dropped_derivative(value: object) -> SimulationError:
    return SimulationError(
        f"turning {value} into plain floats would drop its derivative. Store it only in a list, or "
        "in an array made with np.array(...) or the like. For a pandas column, take "
        "column.to_numpy() first. Import `math` outside the function. "
        "Give any other library's function a rule with eg.register_derivative."
    )


def _operator(function: Function, is_reflected: bool = False) -> Function:
    def method(self: "Dual", other: object) -> Any:
        if not isinstance(other, REALS):
            return NotImplemented
        return function(other, self) if is_reflected else function(self, other)

    return method


def _comparison(test: Function, kind: int) -> Function:
    def method(self: "Dual", other: object) -> Any:
        if not isinstance(other, REALS) and hasattr(other, "__array_ufunc__"):
            return NotImplemented  # an array compares item by item
        return test(self.value, self._compared_with(other, kind))

    return method


def _power(a: Any, b: Any) -> Any:
    return apply(operator.pow, a, b)


def _floor_divide(a: Any, b: Any) -> Any:
    whole = value_of(a) // value_of(b)
    return (a / b)._stepped(whole, whole, whole + 1)


def _remainder(a: Any, b: Any) -> "Dual":
    return Dual(value_of(a) % value_of(b), (a - b * _floor_divide(a, b)).tangent)


def _divmod(a: Any, b: Any) -> tuple[Any, "Dual"]:
    return _floor_divide(a, b), _remainder(a, b)


class Dual(Number):
    """A value and its tangent. Either may be a symbol, which is how derivatives compile.

    How it meets NumPy is in ``protocols.py``.
    """

    __slots__ = ("tangent", "value")
    precedence = 2

    @property
    def has_tangent(self) -> bool:
        """Whether storing it needs room for more than its value."""
        return True

    def __init__(self, value: Any, tangent: Any) -> None:
        self.value = value
        self.tangent = tangent

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.tangent + other.tangent)
        if isinstance(other, REALS):
            return Dual(self.value + other, self.tangent)
        return NotImplemented

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            return Dual(self.value - other.value, self.tangent - other.tangent)
        if isinstance(other, REALS):
            return Dual(self.value - other, self.tangent)
        return NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return Dual(other - self.value, -self.tangent)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            tangent = self.tangent * other.value + other.tangent * self.value
            return Dual(self.value * other.value, tangent)
        if isinstance(other, REALS):
            return Dual(self.value * other, self.tangent * other)
        if isinstance(other, list | tuple):
            return other * self.__index__()
        return NotImplemented

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Dual):
            ratio = self.value / other.value
            return Dual(ratio, (self.tangent - other.tangent * ratio) * _inverse(other.value))
        if isinstance(other, REALS):
            return Dual(self.value / other, self.tangent * _inverse(other))
        return NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        ratio = other / self.value
        return Dual(ratio, self.tangent * (-ratio / self.value))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.tangent)

    def __pos__(self) -> "Dual":
        return self

    def __abs__(self) -> "Dual":
        self._compared_with(0, COMPARISON)
        return Dual(abs(self.value), self.tangent * select(self.value < 0, -1.0, 1.0))

    __pow__, __rpow__ = _operator(_power), _operator(_power, is_reflected=True)
    __mod__, __rmod__ = _operator(_remainder), _operator(_remainder, is_reflected=True)
    __divmod__, __rdivmod__ = _operator(_divmod), _operator(_divmod, is_reflected=True)
    __floordiv__ = _operator(_floor_divide)
    __rfloordiv__ = _operator(_floor_divide, is_reflected=True)

    __lt__, __le__ = _comparison(operator.lt, COMPARISON), _comparison(operator.le, COMPARISON)
    __gt__, __ge__ = _comparison(operator.gt, COMPARISON), _comparison(operator.ge, COMPARISON)
    __eq__, __ne__ = _comparison(operator.eq, EQUALITY), _comparison(operator.ne, EQUALITY)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> int:
        return hash(self.value)

    def _compared_with(self, other: Any, kind: int, what: str = "the comparison") -> Any:
        """Report the decision, and return the value to compare with."""
        listener = watcher.get()
        if listener is not None and isinstance(other, REALS):
            margin = self - other
            size = abs(self.value) + abs(value_of(other))
            shift = listener.decide(kind, what, margin.value, size, margin.tangent)
            if shift is not None:
                return value_of(other) + shift
        return value_of(other)

    def _stepped(self, result: Any, low: Any, high: Any) -> Any:
        """A step function's result, which holds while the value is between two bounds."""
        self._compared_with(low, STEP, "the rounding")
        self._compared_with(high, STEP, "the rounding")
        return result

    def __floor__(self) -> Any:
        whole = apply(math.floor, self.value)
        return self._stepped(whole, whole, whole + 1)

    def __ceil__(self) -> Any:
        return -(-self).__floor__()

    def __trunc__(self) -> Any:
        whole = apply(math.trunc, self.value)
        return self._stepped(whole, whole - (whole <= 0), whole + (whole >= 0))

    __int__ = __trunc__

    def __round__(self, digits: int | None = None) -> Any:
        rounded = round(self.value, digits)
        half = 0.5 * 10.0 ** -(digits or 0)
        return self._stepped(rounded, rounded - half, rounded + half)

    def is_integer(self) -> Any:
        return self == self.value // 1

    def as_integer_ratio(self) -> tuple[int, int]:
        return float(self).as_integer_ratio()

    def item(self) -> "Dual":
        """It may stand for one of NumPy's scalars."""
        return Dual(self.value.item(), self.tangent) if isinstance(self.value, np.generic) else self

    def as_count(self) -> Any:
        """The value, where only a whole number will do."""
        if not holds(is_zero(self.tangent)):
            raise SimulationError(
                f"the value {self.value!r} is used as a count or an index, so the parameter "
                "behind it has no derivative. Leave that parameter out of wrt."
            )
        return self.value

    def __index__(self) -> int:
        return operator.index(self.as_count())

    def __float__(self) -> float:
        if not holds(is_zero(self.tangent)):
            raise dropped_derivative(self.value)
        return float(self.value)

    def apply(self, function: Function, arguments: tuple[Any, ...]) -> Any:
        values = [value_of(x) for x in arguments]
        if function in _STEPS:
            return _STEPS[function](self)
        if function is choose:
            tangents = [x.tangent if isinstance(x, Dual) else 0.0 for x in arguments[1:]]
            return Dual(apply(choose, *values), apply(choose, values[0], *tangents))
        if function in (math.isinf, math.isnan, math.isfinite):
            return apply(function, *values)
        if function not in RULES:
            if holds(all(is_zero(x.tangent) for x in arguments if isinstance(x, Dual))):
                return apply(function, *values)
            name = getattr(function, "__name__", function)
            raise SimulationError(
                f"{name} has no derivative rule, and its argument {self.value!r} carries a "
                f"derivative. Give it one: eg.register_derivative({name}, lambda x: ...)."
            )
        result = apply(function, *values)
        terms = [
            apply(scaled, x.tangent, partial(*values))
            for x, partial in zip(arguments, RULES[function], strict=True)
            if isinstance(x, Dual)
        ]
        tangent = sum(terms[1:], terms[0])
        listener = watcher.get()
        if listener and not isinstance(tangent, Number) and not np.isfinite(tangent).all():
            listener.decide(SINGULARITY, "the call", values[0], 0.0, tangent)
        return Dual(result, tangent)

    def __deepcopy__(self, memo: dict[Any, Any]) -> "Dual":
        """Duals never change. A copy asked for under ``SLIDE`` moves along its tangent."""
        if SLIDE not in memo:
            return self
        lane, distance = memo[SLIDE]
        return Dual(self.value + distance * lane_of(self.tangent, lane), self.tangent)

    def __reduce__(self) -> tuple[Any, ...]:
        return Dual, (self.value, self.tangent)

    def __format__(self, specification: str) -> str:
        return format(self.value, specification)

    def __str__(self) -> str:
        return str(self.value)

    def __repr__(self) -> str:
        return f"Dual({self.value!r}, {self.tangent!r})"


numbers.Real.register(Dual)

SLIDE = "slide"


def lane_of(tangent: Any, lane: int) -> float:
    return float(tangent[lane] if isinstance(tangent, Tangent) else tangent)


def with_lane(tangent: Any, lane: int, value: float) -> Any:
    if not isinstance(tangent, Tangent):
        return value
    changed = tangent.copy()
    changed[lane] = value
    return changed


_STEPS: dict[Function, Function] = {
    math.floor: Dual.__floor__,
    math.ceil: Dual.__ceil__,
    math.trunc: Dual.__trunc__,
}
