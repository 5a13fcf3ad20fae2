"""What a model's functions do, as far as the names in them tell.

This stands in for a reading on a Python whose bytecode the compiler does not know. It finds what
forbids running a model again: printing, drawing from another generator, and changing what is
outside the state. It takes every line to run, and does not follow a value through a variable.
"""

import inspect
import sys
from collections.abc import Iterator, Sequence
from types import CodeType, FunctionType, ModuleType

from ..._bytecode.scope import dotted_names, free_values, rebound
from ..._model.reachable import Code, Reachable, is_library
from ..obstacles import Obstacle, Unsupported, changes_outside
from .effects import MUTATORS, beyond_the_state


class Skim:
    """Of some functions and values, and of all the user's own functions that they may call."""

    def __init__(self, roots: Sequence[object]) -> None:
        given = {id(getattr(x, "__func__", x)) for x in roots}
        self._reached = Reachable()
        self._reached.add(roots)
        values = self._reached.values.values()
        waiting = [x for x in values if isinstance(x, FunctionType) and self._is_the_users(x)]
        self.names: set[str] = set()  # of the attributes that they use, among others
        self._functions: list[FunctionType] = []
        while called := [x for x in waiting if id(x) in given or self._may_be_called(x)]:
            self._functions += called
            self.names.update(*(_names_in(x.__code__) for x in called))
            waiting = [x for x in waiting if x not in called]

    def obstacles(self) -> Iterator[Obstacle]:
        for function in self._functions:
            where = f"the function {function.__name__!r}"
            for found in filter(None, self._acts_of(function)):
                yield Obstacle(where, found.problem, found.way_round, found.kind)

    def _is_the_users(self, value: object) -> bool:
        if isinstance(value, FunctionType):  # a library's wrapper borrows the user's `__module__`
            home = sys.modules.get(value.__globals__.get("__name__", ""))
            if home and is_library(home):
                return False
        elif inspect.isroutine(value):  # one that is written in C
            return False
        return self._reached.is_the_users(value if isinstance(value, Code) else type(value))

    def _may_be_called(self, function: FunctionType) -> bool:
        """A class brings all its methods along, but one that nothing names is not called."""
        scope, _, name = function.__qualname__.rpartition(".")
        is_method = bool(scope) and not scope.endswith(">")  # as in `outer.<locals>`
        return not is_method or name.startswith(("__", "<")) or name in self.names

    def _acts_of(self, function: FunctionType) -> Iterator[Unsupported | None]:
        yield from map(changes_outside, sorted(rebound(function)))
        outer = free_values(function)
        for first, *attributes in dotted_names(function.__code__):
            if first in outer:
                yield self._act(first, outer[first], attributes)

    def _act(self, name: str, value: object, attributes: list[str]) -> Unsupported | None:
        """What taking these attributes of an outside value leads to."""
        owner_name = name
        for attribute in attributes:
            found = inspect.getattr_static(value, attribute, None)
            is_function = isinstance(value, ModuleType | type) or isinstance(found, FunctionType)
            # A frozen dataclass sets its own fields by calling `object.__setattr__`.
            is_set = attribute == "__setattr__" and value is not object
            if is_set or (attribute in MUTATORS and not is_function):
                return changes_outside(name)
            # A property is left unread, since reading it would run the user's code.
            if isinstance(value, ModuleType) or inspect.isroutine(found):
                found = getattr(value, attribute, None)
            owner_name, name, value = name, f"{name}.{attribute}", found
        if isinstance(value, Iterator):
            return changes_outside(name)
        if callable(value) and not self._is_the_users(getattr(value, "__func__", value)):
            return beyond_the_state(value, name, owner_name)
        return None


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        elif isinstance(constant, str):  # which may be given to `getattr`
            yield constant
