"""Symbols: numbers that record what is done to them, as statements in the blocks of a routine."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ..._numbers.dual import Tangent
from ..._numbers.number import Function, Number, choose, holds, larger, select
from ..obstacles import DeadEnd, Unsupported
from ..prelude.primitives import KINDS, REAL
from ..runtime import arithmetic


class Pointer:
    """The type of an address."""


# The Python types that a number may have when the model runs.
Types = frozenset[type]
BOOL, INT, FLOAT = frozenset({bool}), frozenset({int}), frozenset({float})
TANGENT: Types = frozenset({Tangent})
POINTER: Types = frozenset({Pointer})
NOTHING: Types = frozenset()

# The type of a result is found by trying the operation on one of each type.
EXAMPLES: dict[type, Any] = {
    type(x): x for x in (True, 2, 2.5, np.True_, np.int64(2), np.float64(2.5))
}
NUMPY_TYPES = frozenset({np.bool_, np.int64, np.float64})
WHOLE_TYPES = frozenset({bool, int, np.bool_, np.int64})

_ORDERINGS = (operator.lt, operator.le, operator.gt, operator.ge)
COMPARISONS = (*_ORDERINGS, operator.eq, operator.ne)
BITWISE = (operator.and_, operator.or_, operator.xor, operator.lshift, operator.rshift)
ROUNDINGS = (math.floor, math.ceil, math.trunc, round)
TESTS = (math.isinf, math.isnan, math.isfinite, operator.not_)
_OPERATORS = frozenset(
    (
        *(operator.add, operator.sub, operator.mul, operator.truediv, operator.floordiv),
        *(operator.mod, operator.pow, operator.neg, operator.pos, operator.invert, abs),
        *COMPARISONS,
        *BITWISE,
    )
)


@functools.cache
def machine_type(types: Types) -> type | None:
    """What holds them all. A number that is now an int and now a float is held as a float."""
    for wide, members in (
        (Pointer, POINTER),
        (Tangent, TANGENT),
        (float, {float, np.float64}),
        (int, {int, np.int64}),
    ):
        if types & members:
            return wide
    return bool if types else None


def types_of(number: object) -> Types:
    return number.types if isinstance(number, Symbol) else frozenset({type(number)})


@functools.cache
def kinds_in(types: Types) -> frozenset[int]:
    return frozenset(KINDS[x] for x in types if x in KINDS)


def kind_of(number: object) -> Any:
    """A constant, or a symbol if it is tracked. Otherwise it is a guess: a float, if it may be."""
    if isinstance(number, Symbol) and number.kind is not None:
        return number.kind
    kinds = kinds_in(types_of(number))
    return REAL if REAL in kinds else max(kinds, default=REAL)


class Block:
    """Statements, then an exit: "jump", "branch", "switch", "return" or "fail", with operands."""

    def __init__(self, assigned: frozenset[Hashable]) -> None:
        self.statements: list[Symbol] = []
        self.exit: tuple[str, *tuple[Any, ...]] = ("fail", None)
        self.assigned = assigned  # the attributes of new objects that every way here has set

    def successors(self) -> list["Block"]:
        kind, *operands = self.exit
        return (
            list(operands[-1])
            if kind == "switch"
            else [x for x in operands if isinstance(x, Block)]
        )

    def onward(self) -> list["Block"]:
        """It and all that it leads to, each after those that dominate it."""
        order, seen = [self], {self}
        for block in order:
            order += (new := [x for x in dict.fromkeys(block.successors()) if x not in seen])
            seen.update(new)
        return order

    def can_return(self) -> bool:
        """It may say so wrongly."""
        return self.exit[0] != "fail"


class Routine:
    """The code for one model function. Statements are added to ``block``."""

    def __init__(self, tracks_kinds: bool = False) -> None:
        self._tracks_kinds = tracks_kinds
        self.block = Block(frozenset())
        self.blocks = [self.block]
        self.is_numpy = False  # then a result may be infinite or NaN where Python would raise

    def reachable(self) -> list[Block]:
        return self.blocks[0].onward()

    def orders_reals(self) -> bool:
        """Whether it asks which of two floats is the larger."""
        return any(
            x.operation in _ORDERINGS
            and any(machine_type(types_of(y)) is float for y in x.arguments)
            for block in self.blocks
            for x in block.statements
        )

    def loops(self) -> dict[Block, list[Block]]:
        """The head of each loop, with the blocks that go back to it in a depth-first search."""
        first, loops = self.blocks[0], dict[Block, list[Block]]()
        path, seen = {first: iter(first.successors())}, {first}
        while path:
            last = next(reversed(path))
            block = next(path[last], None)
            if block is None:
                path.popitem()
            elif block in path:
                loops.setdefault(block, []).append(last)
            elif block not in seen:
                seen.add(block)
                path[block] = iter(block.successors())
        return loops

    def new_block(self) -> Block:
        self.blocks.append(Block(self.block.assigned))
        return self.blocks[-1]

    def emit(self, operation: Any, *arguments: Any, types: Types = NOTHING) -> "Symbol":
        symbol = Symbol(self, operation, arguments, types)
        self.block.statements.append(symbol)
        if self._tracks_kinds and len(kinds := kinds_in(types)) > 1:
            if operation is choose:
                symbol.kind = select(arguments[0], *map(kind_of, arguments[1:]))
            elif operation in _OPERATORS or operation == "cast":
                symbol.kind = functools.reduce(larger, map(kind_of, arguments), min(kinds))
        return symbol

    def cast(self, number: Any, types: Types) -> "Symbol":
        """A symbol of these types, even for a constant."""
        if isinstance(number, Symbol) and number.types == types:
            return number
        return self.emit("cast", number, types=types)

    def require(self, condition: Any) -> None:
        """Where it does not hold, the Python executor takes over."""
        if isinstance(condition, Symbol):
            self.emit("require", self.cast(condition, BOOL))
        elif not condition:
            raise DeadEnd

    def branch(self, condition: "Symbol") -> tuple[Block, Block]:
        yes, no = self.new_block(), self.new_block()
        self.block.exit = ("branch", condition, yes, no)
        return yes, no

    def switch(self, number: "Symbol", cases: list[int]) -> list[Block]:
        """The number is known to be one of the cases."""
        blocks = [self.new_block() for _ in cases]
        self.block.exit = ("switch", number, cases, blocks)
        return blocks


def _operator(function: Function, is_reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Symbol", *other: Any) -> Any:
        if other and type(other[0]) not in _OPERANDS:
            return NotImplemented
        return self.apply(function, (*other, self) if is_reflected else (self, *other))

    return method


class Symbol(Number):
    """One statement, standing for its result.

    ``operation`` is a function of numbers, or a string that names something done to the world.
    """

    __slots__ = ("arguments", "is_checked", "kind", "operation", "routine", "types")
    precedence = 1
    __array_ufunc__ = None  # type: ignore[assignment]

    def __init__(
        self, routine: Routine, operation: Any, arguments: tuple[Any, ...], types: Types
    ) -> None:
        self.routine = routine
        self.operation = operation
        self.arguments = arguments
        self.types = types
        self.kind: Any = None  # which of its kinds it has in the run, if that is tracked
        self.is_checked = not routine.is_numpy  # for the errors that Python would raise

    def apply(self, function: Function, arguments: tuple[Any, ...]) -> Any:
        routine = self.routine
        if function is holds:
            routine.require(self)
            return True
        if function is choose:
            condition, yes, no = arguments
            condition = routine.cast(condition, BOOL)
            return routine.emit(choose, condition, yes, no, types=types_of(yes) | types_of(no))
        if function in ROUNDINGS and routine.is_numpy and machine_type(self.types) is float:
            return routine.emit(function, self, types=FLOAT)
        types = result_types(function, tuple(map(types_of, arguments)))
        if function is operator.pow and int in types and not _is_natural(arguments[1]):
            types |= FLOAT
        if types == {np.bool_} and function in _ON_NUMPY_BOOLEANS:
            function = _ON_NUMPY_BOOLEANS[function]
        return routine.emit(function, *arguments, types=types)

    __add__, __radd__ = _operator(operator.add), _operator(operator.add, True)
    __sub__, __rsub__ = _operator(operator.sub), _operator(operator.sub, True)
    __mul__, __rmul__ = _operator(operator.mul), _operator(operator.mul, True)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(operator.truediv, True)
    __floordiv__, __rfloordiv__ = _operator(operator.floordiv), _operator(operator.floordiv, True)
    __mod__, __rmod__ = _operator(operator.mod), _operator(operator.mod, True)
    __pow__, __rpow__ = _operator(operator.pow), _operator(operator.pow, True)
    __and__, __rand__ = _operator(operator.and_), _operator(operator.and_, True)
    __or__, __ror__ = _operator(operator.or_), _operator(operator.or_, True)
    __xor__, __rxor__ = _operator(operator.xor), _operator(operator.xor, True)
    __lshift__, __rlshift__ = _operator(operator.lshift), _operator(operator.lshift, True)
    __rshift__, __rrshift__ = _operator(operator.rshift), _operator(operator.rshift, True)
    __lt__, __le__ = _operator(operator.lt), _operator(operator.le)
    __gt__, __ge__ = _operator(operator.gt), _operator(operator.ge)
    __eq__, __ne__ = _operator(operator.eq), _operator(operator.ne)
    __neg__, __pos__ = _operator(operator.neg), _operator(operator.pos)
    __invert__, __abs__ = _operator(operator.invert), _operator(abs)
    __floor__, __ceil__ = _operator(math.floor), _operator(math.ceil)
    __trunc__ = _operator(math.trunc)
    __hash__ = object.__hash__

    def __round__(self, digits: Any = None) -> Any:
        if digits is None:
            return self.apply(round, (self,))
        function = arithmetic.round_to
        if self.types & NUMPY_TYPES:
            if not self.types <= NUMPY_TYPES:
                raise _two_meanings("round")
            function = arithmetic.round_as_numpy
        exact = self.routine.cast(self, self.types | FLOAT)  # or else the run fails
        rounded = self.routine.emit(function, exact, digits, types=FLOAT)
        return self.routine.cast(rounded, result_types(operator.add, (self.types, INT)))

    def __bool__(self) -> bool:
        raise Unsupported(
            "hands a changing number to a function that the compiler cannot see into",
            "write it with arithmetic and `math`",
        )

    __float__ = __int__ = __index__ = __bool__


_OPERANDS = frozenset((*EXAMPLES, Symbol, Tangent))
_ON_NUMPY_BOOLEANS: dict[Function, Function] = {
    operator.add: operator.or_,
    operator.mul: operator.and_,
    operator.invert: operator.not_,
}


def _is_natural(number: Any) -> bool:
    return not isinstance(number, Symbol) and bool(number >= 0)


@functools.cache
def result_types(function: Function, operands: tuple[Types, ...]) -> Types:
    """Raises ``TypeError`` if Python would, whichever of their types the operands have."""
    if function in TESTS:
        return BOOL
    if any(Tangent in types for types in operands):
        return BOOL if function in COMPARISONS else TANGENT
    if function in ROUNDINGS:
        return INT
    if function not in _OPERATORS and not isinstance(function, np.ufunc):
        return INT if getattr(function, "__annotations__", {}).get("return") is int else FLOAT
    results: set[type | None] = set()
    for types in itertools.product(*operands):
        try:
            with np.errstate(all="ignore"):
                results.add(type(function(*(EXAMPLES[x] for x in types))))
        except TypeError:
            results.add(None)
        except DeprecationWarning:  # of ~True, where warnings are errors
            results.add(int)
    if results == {None}:
        raise TypeError
    types_found = frozenset(x for x in results if x is not None)
    is_ambiguous = np.bool_ in results and machine_type(types_found) is not bool
    if not results <= EXAMPLES.keys() or (is_ambiguous and function in _ON_NUMPY_BOOLEANS):
        raise _two_meanings(function.__name__.strip("_"))
    return types_found


def _two_meanings(operation: str) -> Unsupported:
    return Unsupported(
        f"applies `{operation}` to a number whose type would decide what that means",
        "convert it first, with int(), float() or bool()",
    )
