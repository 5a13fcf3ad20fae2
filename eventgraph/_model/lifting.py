"""Copies of model functions that accept duals, or that give no warnings.

The copy has the same code, but its globals and closure hold stand-ins for ``math`` and the like.
"""

import abc
import copy
import functools
import warnings
from collections.abc import Iterable, Mapping
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from .._bytecode.scope import free_values, rebound
from .._numbers.number import Function
from .methods import Methods
from .reachable import Reachable, defaults_of, is_library
from .replacing import copy_replacing
from .room import Room, has_floats
from .stand_ins import Module, has_stand_ins, stand_in


class _Globals(dict[str, Any]):
    """The replaced names. Any other is looked up, when it is needed, where it always was."""

    original: dict[str, Any]

    def __missing__(self, name: str) -> Any:
        return self.original[name]


class Lifter(abc.ABC):
    """Lifts a model's functions, with the helpers and methods that they call.

    One function may call a method of what another has made, so it takes in them all at the start.
    """

    def __init__(self) -> None:
        self._done: dict[int, tuple[object, Any]] = {}
        self._reached = Reachable()
        self._rebound: set[str] = set()

    @abc.abstractmethod
    def _stand_in(self, value: object) -> Any:
        """``value`` itself, if it needs none."""

    @abc.abstractmethod
    def _has_stand_ins(self, module: ModuleType) -> bool:
        """Whether a library's module has members that need them."""

    def __call__(self, function: Function) -> Function:
        if id(function) not in self._reached.values:  # such as a rule for stopping
            self._take_in([function])
        return self._methods.lifted_during(self._lifted(function))

    def _take_in(self, roots: Iterable[object]) -> None:
        self._reached.add(roots)
        classes = []
        for value in self._reached.values.values():
            if isinstance(value, FunctionType) and self._reached.is_the_users(value):
                self._rebound |= rebound(value)
            elif isinstance(value, type) and self._reached.is_the_users(value):
                classes.append(value)
        self._methods = Methods(classes, self._lifted)

    def _lifted(self, value: Any) -> Any:
        if id(value) in self._done:
            return self._done[id(value)][1]
        lifted = self._lift(value) if self._needs_lifting(value, set()) else value
        if lifted is not value or callable(value):  # a module's variables may come and go
            self._done[id(value)] = value, lifted
        return lifted

    def _needs_lifting(self, value: object, seen: set[int]) -> bool:
        if id(value) in seen:
            return False
        seen.add(id(value))
        if isinstance(value, ModuleType):
            return self._has_stand_ins(value) or self._reached.is_the_users(value)
        has_stand_in = self._stand_in(value) is not value
        return has_stand_in or any(self._needs_lifting(x, seen) for x in self._parts(value))

    def _parts(self, value: object) -> list[object]:
        """What a copy of a callable could have replaced."""
        if isinstance(value, functools.partial):
            return [value.func, *value.args, *value.keywords.values()]
        if isinstance(value, MethodType):
            return [value.__func__]
        if not isinstance(value, FunctionType) or is_library(value):
            return []
        if rebound(value):  # a copy would rebind names that nothing else sees
            return []
        return [*self._named_by(value).values(), *defaults_of(value)]

    def _named_by(self, function: FunctionType) -> dict[str, object]:
        return {name: x for name, x in free_values(function).items() if name not in self._rebound}

    def _lift(self, value: Any) -> Any:
        if (replacement := self._stand_in(value)) is not value:
            return replacement
        if isinstance(value, ModuleType):
            return Module(value, self._lifted)
        if isinstance(value, functools.partial):
            keywords = {name: self._lifted(x) for name, x in value.keywords.items()}
            return functools.partial(
                self._lifted(value.func), *map(self._lifted, value.args), **keywords
            )
        if isinstance(value, MethodType):
            return MethodType(self._lifted(value.__func__), value.__self__)
        return self._copy(value)

    def _copy(self, function: FunctionType) -> FunctionType:
        code, scope = function.__code__, function.__globals__
        named = {n: x for n, x in self._named_by(function).items() if self._needs_lifting(x, set())}
        if named.keys() - code.co_freevars:
            scope = _Globals(__name__=function.__module__ or "")
            scope.original = function.__globals__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        cells |= {name: CellType() for name in named.keys() & cells.keys()}
        twin = FunctionType(code, scope, function.__name__, None, tuple(cells.values()))
        # It is filled in only now, because a helper may lead back to it.
        self._done[id(function)] = function, twin
        for name, value in named.items():
            if name in cells:
                cells[name].cell_contents = self._lifted(value)
            else:
                scope[name] = self._lifted(value)
        twin.__defaults__ = tuple(map(self._lifted, function.__defaults__ or ()))
        twin.__kwdefaults__ = {
            n: self._lifted(x) for n, x in (function.__kwdefaults__ or {}).items()
        }
        twin.__dict__ = function.__dict__
        return twin


class DualLifter(Lifter):
    """Its copies accept duals. It is also given the values that the state starts with."""

    def __init__(self, lanes: int, model: Iterable[object]) -> None:
        super().__init__()
        self.room = Room(lanes, self._reached.values)
        self._take_in(model)

    def state(self, initial: Mapping[str, Any]) -> dict[str, Any]:
        """A deep copy, in which arrays have room for duals and functions are lifted."""
        memo: dict[int, object] = {}
        held = Reachable()
        held.add([initial])
        for key, value in held.values.items():
            if has_floats(value):
                memo[key] = self.room(copy.copy(value))
            elif isinstance(value, FunctionType) and self._lifted(value) is not value:
                memo[key] = self._lifted(value)
        return copy_replacing(dict(initial), memo)

    def _stand_in(self, value: object) -> object:
        return stand_in(value, self.room)

    def _has_stand_ins(self, module: ModuleType) -> bool:
        return has_stand_ins(module)


class Muffler(Lifter):
    """Its copies give no warnings. A filter would also silence every other thread."""

    def _stand_in(self, value: object) -> object:
        return _say_nothing if value is warnings.warn else value

    def _has_stand_ins(self, module: ModuleType) -> bool:
        return module is warnings


def _say_nothing(*_: object, **__: object) -> None:
    return None
