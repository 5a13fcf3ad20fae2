"""Copies of model functions in which ``math``, ``float``, ``len`` and the like accept any number.

Those are written in C and insist on real floats and integers. The copy has the same code, but
its globals and closure hold versions that understand duals and symbols.
"""

import functools
import math
from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .._numbers.number import MATH, Function, Number, apply, larger, lifted, select, smaller
from .._numbers.rules import RULES
from .bytecode import free_values, usage
from .draws import length


def _extreme(builtin: Function, of_two: Function) -> Function:
    def extreme(*items: Any, **options: Any) -> Any:
        items = tuple(items[0]) if len(items) == 1 else items
        key = options.get("key")
        keys = items if key is None else tuple(map(key, items))
        numbers = Number | int | float
        if not any(isinstance(x, Number) for x in keys) or not all(
            isinstance(x, numbers) for x in items + keys
        ):
            return builtin(items, **options)
        if key is None:
            return functools.reduce(of_two, items)
        best, best_key = items[0], keys[0]
        for item, item_key in zip(items[1:], keys[1:], strict=True):
            wins = item_key > best_key if builtin is max else item_key < best_key
            best, best_key = select(wins, item, best), select(wins, item_key, best_key)
        return best

    return extreme


class _Conversion(type):
    """Makes a stand-in for ``float`` or ``int`` that still works in ``isinstance``."""

    builtin: type
    convert: Function

    def __call__(cls, x: Any = 0, *more: Any) -> Any:
        return cls.convert(x) if isinstance(x, Number) else cls.builtin(x, *more)

    def __instancecheck__(cls, x: Any) -> bool:
        return isinstance(x, cls.builtin) or (cls.builtin is float and isinstance(x, Number))

    @property
    def dtype(cls) -> Any:
        return np.dtype(cls.builtin)


def _conversion(builtin: type, convert: Function) -> type:
    return _Conversion(builtin.__name__, (), {"builtin": builtin, "convert": staticmethod(convert)})


_STAND_INS: dict[Any, Any] = {
    **{getattr(math, name): function for name, function in MATH.items()},
    float: _conversion(float, lambda x: x * 1.0),
    int: _conversion(int, lambda x: apply(math.trunc, x)),
    len: length,
    max: _extreme(max, larger),
    min: _extreme(min, smaller),
    math.fsum: sum,
}


class _Math:
    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(math, name))


def _stand_in(value: Any) -> Any:
    if value is math:
        return _Math()
    if callable(value) and type(value).__hash__ and not isinstance(value, np.ufunc):
        if value in _STAND_INS:
            return _STAND_INS[value]
        if value in RULES:
            return lifted(value)
    return value


class _Globals(dict[str, Any]):
    """The replaced names. Any other is looked up, when it is needed, where it always was."""

    original: dict[str, Any]

    def __missing__(self, name: str) -> Any:
        return self.original[name]


class Lifter:
    """Lifts functions, and the helpers that they call. ``replace`` sees every other value."""

    def __init__(self, replace: Callable[[Any], Any] = lambda value: value) -> None:
        self._replace = replace
        self._done: dict[int, tuple[Any, Any]] = {}

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._done:
            self._done[id(value)] = value, value  # recursive calls reach the original
            self._done[id(value)] = value, self._lift(value)
        return self._done[id(value)][1]

    def _lift(self, value: Any) -> Any:
        stand_in = _stand_in(value)
        if stand_in is not value or isinstance(value, ModuleType):
            return stand_in
        if isinstance(value, functools.partial):
            keywords = {name: self(x) for name, x in value.keywords.items()}
            return functools.partial(self(value.func), *map(self, value.args), **keywords)
        if not isinstance(value, FunctionType):
            return self._replace(value)
        is_library = str(value.__module__).startswith(("numpy", "scipy", "eventgraph._"))
        return value if is_library or usage(value.__code__).rebound else self._copy(value)

    def _copy(self, function: FunctionType) -> FunctionType:
        replaced = {n: self(x) for n, x in free_values(function).items() if self(x) is not x}
        code = function.__code__
        scope = function.__globals__
        if replaced.keys() - code.co_freevars:
            scope = _Globals(replaced, __name__=function.__module__)
            scope.original = function.__globals__
        cells = tuple(
            CellType(replaced[name]) if name in replaced else cell
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
        )
        defaults = tuple(map(self, function.__defaults__ or ()))
        copy = FunctionType(code, scope, function.__name__, defaults, cells)
        copy.__kwdefaults__ = {n: self(x) for n, x in (function.__kwdefaults__ or {}).items()}
        return copy
