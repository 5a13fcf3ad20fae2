"""Symbols: numbers that record what is done to them."""

import enum
import math
import operator
from collections import deque
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, Literal, Protocol

import numpy as np
from sortedcontainers import SortedList

from .._numbers.dual import Dual, Tangent, value_of
from .._numbers.number import Function, Number, choose, holds

Kind = Literal["number", "flag", "tangent", "pointer", "effect"]
_PLAIN = (int, float, np.number, np.bool_, Tangent)

COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
LOGIC = (operator.and_, operator.or_, operator.xor, operator.not_)


_KEEPING_INTEGERS = (
    *(operator.add, operator.sub, operator.mul, operator.floordiv, operator.mod, operator.pow),
    *(operator.neg, abs),
)


class MayBe(enum.Flag):
    """Compiled code has only floats. These are the types for which NumPy would act otherwise."""

    FLOAT = 0
    INTEGER = 1  # an array made of integers truncates what is then stored in it
    NUMPY = 2  # the sum of two of NumPy's booleans is a boolean


class Untraceable(BaseException):
    """The model does something that cannot be compiled. No ``except Exception`` hides it."""


class Recorder(Protocol):
    def emit(self, operation: Any, *arguments: Any, kind: Kind = "number") -> "Symbol": ...

    def fork(self, condition: "Symbol") -> bool: ...

    def pin(self, symbol: "Symbol") -> int: ...


def _binary(function: Function, reflected: bool = False) -> Any:
    def method(self: "Symbol", other: Any) -> Any:
        if not isinstance(other, (*_PLAIN, Symbol)):
            if isinstance(other, np.ndarray):
                return NotImplemented if reflected else _elementwise(function, self, other)
            if function is operator.mul and isinstance(other, list | tuple):
                return other * self.__index__()
            return NotImplemented
        return self.apply(function, (other, self) if reflected else (self, other))

    return method


def _elementwise(function: Function, symbol: "Symbol", array: Any) -> Any:
    return np.frompyfunc(lambda x: function(symbol, x), 1, 1)(array)


class Symbol(Number):
    """One statement of a trace, standing for its result.

    ``operation`` is a function of floats, or a string that names something done to the world.
    """

    __slots__ = ("arguments", "kind", "may_be", "number", "operation", "recorder")
    precedence = 1

    def __init__(
        self,
        recorder: Recorder,
        number: int,
        operation: Any,
        arguments: tuple[Any, ...],
        kind: Kind,
    ) -> None:
        self.recorder = recorder
        self.number = number
        self.operation = operation
        self.arguments = arguments
        self.kind = kind
        self.may_be = MayBe.INTEGER if operation in ("line", "search") else MayBe.FLOAT

    def apply(self, function: Function, arguments: tuple[Any, ...]) -> Any:
        if function is holds:
            self.recorder.emit("require", truth(self), kind="effect")
            return True
        kinds = {kind_of(x) for x in (arguments[1:] if function is choose else arguments)}
        kind: Kind = "tangent" if "tangent" in kinds else "number"
        if function in LOGIC and kinds != {"flag"}:
            raise Untraceable("uses a bitwise operator on numbers")
        if function in (*COMPARISONS, *LOGIC, math.isinf, math.isnan, math.isfinite):
            kind = "flag"
        elif function is choose:
            arguments = (truth(arguments[0]), *arguments[1:])
            kind = "flag" if kinds == {"flag"} else kind
        elif function in (operator.add, operator.sub) and kinds == {"flag"}:
            _refuse_numpy_booleans(arguments)
        result = self.recorder.emit(function, *arguments, kind=kind)
        result.may_be = _result_types(function, arguments, kind)
        return result

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(x, Tangent) for x in inputs):
            names = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul}
            return self.apply(names[ufunc.__name__], inputs)
        return super().__array_ufunc__(ufunc, method, *inputs, **options)

    __add__, __radd__ = _binary(operator.add), _binary(operator.add, True)
    __sub__, __rsub__ = _binary(operator.sub), _binary(operator.sub, True)
    __mul__, __rmul__ = _binary(operator.mul), _binary(operator.mul, True)
    __truediv__, __rtruediv__ = _binary(operator.truediv), _binary(operator.truediv, True)
    __floordiv__, __rfloordiv__ = _binary(operator.floordiv), _binary(operator.floordiv, True)
    __mod__, __rmod__ = _binary(operator.mod), _binary(operator.mod, True)
    __pow__, __rpow__ = _binary(operator.pow), _binary(operator.pow, True)
    __and__, __rand__ = _binary(operator.and_), _binary(operator.and_, True)
    __or__, __ror__ = _binary(operator.or_), _binary(operator.or_, True)
    __xor__, __rxor__ = _binary(operator.xor), _binary(operator.xor, True)
    __lt__, __le__ = _binary(operator.lt), _binary(operator.le)
    __gt__, __ge__ = _binary(operator.gt), _binary(operator.ge)
    __eq__, __ne__ = _binary(operator.eq), _binary(operator.ne)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __neg__(self) -> Any:
        return self.apply(operator.neg, (self,))

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return self.apply(abs, (self,))

    def __floor__(self) -> Any:
        return self.apply(math.floor, (self,))

    def __ceil__(self) -> Any:
        return self.apply(math.ceil, (self,))

    def __trunc__(self) -> Any:
        return self.apply(math.trunc, (self,))

    def __round__(self, digits: int | None = None) -> Any:
        if not digits:
            return self.apply(round, (self,))
        unit = 10.0 ** abs(operator.index(digits))
        scaled = self * unit if digits > 0 else self / unit
        whole = round(scaled)
        # Python settles a tie by the exact decimal, which scaling has lost.
        holds((abs(scaled - whole) != 0.5) & (abs(whole) < 2.0**52) & (unit <= 1e22))
        return whole / unit if digits > 0 else whole * unit

    def __bool__(self) -> bool:
        return self.recorder.fork(truth(self))

    def __index__(self) -> int:
        return self.recorder.pin(self)

    def __hash__(self) -> int:
        raise Untraceable("puts a changing number in a set, or uses one as a key")

    def __float__(self) -> float:
        raise Untraceable("hands a number to a function that the compiler cannot see into")

    __int__ = __float__

    def __format__(self, specification: str) -> str:
        return as_text()

    def __repr__(self) -> str:
        return as_text()


# A string made from a symbol is fit only for an exception's message.
SPOILT = "\N{REPLACEMENT CHARACTER}"
made_text: ContextVar[bool] = ContextVar("made_text", default=False)


def as_text() -> str:
    made_text.set(True)
    return SPOILT


def may_be(value: Any) -> MayBe:
    value = value_of(value)
    if isinstance(value, Symbol):
        return value.may_be
    integer = MayBe.INTEGER if isinstance(value, int | np.integer | np.bool_) else MayBe.FLOAT
    return integer | MayBe.NUMPY if isinstance(value, np.generic) else integer


def _refuse_numpy_booleans(terms: tuple[Any, ...]) -> None:
    if any(MayBe.NUMPY in may_be(x) for x in terms):
        raise Untraceable("adds two of NumPy's booleans, which acts as `or`; use int()")


def _result_types(function: Function, arguments: tuple[Any, ...], kind: Kind) -> MayBe:
    if function is choose:
        return may_be(arguments[1]) | may_be(arguments[2])
    if function in (math.floor, math.ceil, math.trunc, round):
        return MayBe.INTEGER
    types = list(map(may_be, arguments))
    numpy = MayBe.NUMPY if any(MayBe.NUMPY in x for x in types) else MayBe.FLOAT
    keeps = function in _KEEPING_INTEGERS and all(MayBe.INTEGER in x for x in types)
    return numpy | MayBe.INTEGER if keeps or kind == "flag" else numpy


def kind_of(value: Any) -> Kind:
    if isinstance(value, Symbol):
        return value.kind
    if isinstance(value, bool | np.bool_):
        return "flag"
    if isinstance(value, Tangent):
        return "tangent"
    if isinstance(value, int | float | np.number):
        return "number"
    raise Untraceable(f"does arithmetic on {type(value).__name__} objects")


def truth(value: Any) -> Any:
    """``bool(value)``, as a symbol if need be, so that the trace does not fork."""
    if hasattr(value, "traced_length"):
        return value.traced_length() > 0
    if isinstance(value, Symbol | Dual) and not (
        isinstance(value, Symbol) and value.kind == "flag"
    ):
        return value != 0
    return value if isinstance(value, Symbol) else bool(value)


def is_container(value: Any) -> bool:
    mutable = list | dict | deque | np.ndarray | SortedList
    return isinstance(value, mutable) and not isinstance(value, Tangent)


def containers_in(value: Any) -> Iterator[Any]:
    if is_container(value):
        yield value
    if isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from containers_in(item)


def negation(flag: Any) -> Any:
    return flag.apply(operator.not_, (flag,)) if isinstance(flag, Symbol) else not flag
