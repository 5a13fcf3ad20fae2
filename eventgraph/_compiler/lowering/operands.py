"""Symbols and constants as LLVM's values, and the checks that hand a run to Python."""

import math
from collections.abc import Hashable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from ..._numbers.dual import Tangent
from ..addresses import Addresses
from ..llvm.intrinsics import INTRINSICS
from ..llvm.translator import KernelFunction, Translator
from ..llvm.types import FinalField, Value, Vector, constant
from ..runtime.tape import WEIGHT
from ..types.slots import Word
from ..types.symbols import (
    Pointer,
    Symbol,
    Types,
    machine_type,
)

EXACT = 2.0**53  # up to here, a float holds every integer
WORDS = list[int]
_LIKELY = '!prof !{!"branch_weights", i32 2000, i32 1}'  # as clang's __builtin_expect


class Column(NamedTuple):
    """Stands for a constant in which twins differ."""

    place: int  # in a row
    example: Any


def is_short(operand: Any) -> bool:
    """Whether it is a constant that is infinite, or has no more digits than a float."""
    number = operand.example if isinstance(operand, Column) else operand
    return isinstance(number, int | float) and not EXACT <= abs(number) < math.inf


def kernel_type(types: Types) -> Any:
    held = machine_type(types)
    return Vector if held is Tangent else WORDS if held is Pointer else held


class Operands(KernelFunction):
    _world: Value
    _records: dict[str, Value]
    _row: Value
    _columns: dict[Hashable, int]

    def __init__(
        self, addresses: Addresses, translator: Translator, function: FunctionType
    ) -> None:
        super().__init__(translator, function)
        self._addresses = addresses
        self._values: dict[Symbol, Value] = {}
        self._variables: dict[Word, Value] = {}

    def _held_by(self, holder: Hashable, number: Any) -> Any:
        """The number as an operand, which serves for each twin: see ``Twins``."""
        return Column(self._columns[holder], number) if holder in self._columns else number

    def _operands(self, symbol: Symbol) -> tuple[Any, ...]:
        return tuple(self._held_by((symbol, i), x) for i, x in enumerate(symbol.arguments))

    def _of(self, operand: Any, kind: Any = None) -> Value:
        if isinstance(operand, Symbol):
            value = self._values[operand]
        elif isinstance(operand, Column):
            place = self.arithmetic("Add", self._row, constant(operand.place))
            address = self.offset(self._of(operand.example).type, self._get("table"), place)
            value = self.load(address, FinalField("a column"))
        elif isinstance(operand, Tangent) and self._addresses.is_taped:
            # Only a seed tells the lanes apart, and seeds are in the state.
            value = self.convert(constant(float(operand[WEIGHT])), Vector)
        elif isinstance(operand, Tangent):
            value = Value(
                Vector, f"<{', '.join(self.typed(constant(x)) for x in operand.tolist())}>"
            )
        else:
            plain = operand.item() if isinstance(operand, np.generic) else operand
            if kind in (float, Vector) and isinstance(plain, int) and abs(plain) < 2**1000:
                plain = float(plain)
            if isinstance(plain, int) and not -(2**63) <= plain < 2**63:
                self._require(constant(False))
            value = constant(plain)
        return value if kind is None else self.convert(value, kind)

    def _require(self, condition: Value) -> None:
        held = self.name("held")
        self.lines.append(f"br {self.typed(condition)}, label %{held}, label %failed, {_LIKELY}")
        self.start(held)

    def _get(self, name: str, owner: Value | None = None) -> Value:
        return self.load(*self.field(owner or self._world, name))

    def _set(self, name: str, value: Value) -> None:
        address, alias = self.field(self._world, name)
        self.store(address, value, alias)

    def _as(self, value: Value, kind: Any) -> Value:
        """Narrows too: to a truth, or to an integer that can be held."""
        if kind is bool and value.type is not bool:
            return self.compare("NotEq", value, constant(0))
        if kind is int and value.type is float:
            self._require(self.compare("Lt", self._magnitude(value), constant(2.0**63)))
            return self._apply(int, value)
        return self.convert(value, kind)

    def _apply(self, function: object, *values: Value) -> Value:
        result: Value = INTRINSICS[function](self, *values)
        return result

    def _not(self, condition: Value) -> Value:
        return self.arithmetic("BitXor", condition, constant(True))

    def _magnitude(self, value: Value) -> Value:
        return self._apply(abs, value)

    def _exactly(self, operand: Any, kind: Any) -> Value:
        """An integer that is held as a float must not be rounded."""
        value = self._of(operand, kind)
        if kind is float and isinstance(operand, Symbol) and kernel_type(operand.types) is int:
            self._require(self.compare("LtE", self._magnitude(value), constant(EXACT)))
        return value
