"""Gives a call's arguments to a function's variables."""

import inspect
from collections.abc import Hashable
from typing import Any, Protocol

from ..obstacles import DeadEnd, Unsupported
from ..prelude.primitives import record_of
from ..types.origins import is_prelude
from ..types.symbols import EXAMPLES
from ..types.values import Closure, Reference, Union, Value

_STARRED = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


class UnknownArgument(Unsupported):
    """The real function may take more than its stand-in does."""


class Caller(Protocol):
    def call(self, function: Value, /, *arguments: Value) -> Value: ...

    def throw(self, cls: type[BaseException]) -> DeadEnd: ...

    def named(self, value: Any, name: str) -> Any: ...


def bound_arguments(
    caller: Caller, closure: Closure, arguments: tuple[Value, ...], keywords: dict[str, Value]
) -> dict[str, Value]:
    code = closure.code
    count, flags = code.co_argcount, code.co_flags
    if len(arguments) == count and not (keywords or code.co_kwonlyargcount or flags & _STARRED):
        names = code.co_varnames[:count] + code.co_freevars
        return dict(zip(names, (*arguments, *closure.closure), strict=True))
    names = code.co_varnames[: count + code.co_kwonlyargcount]
    starred = iter(code.co_varnames[len(names) :])
    variables = dict(zip(names[:count], arguments, strict=False))
    if flags & inspect.CO_VARARGS:
        variables[next(starred)] = arguments[count:]
    elif len(arguments) > count:
        raise _unexpected(caller, closure, f"{len(arguments)} arguments")
    others = {}
    for name, value in keywords.items():
        if name not in names[code.co_posonlyargcount :]:
            others[name] = value
        elif name in variables:
            raise caller.throw(TypeError)
        else:
            variables[name] = value
    if flags & inspect.CO_VARKEYWORDS:
        variables[next(starred)] = caller.call(record_of, (*others,), (*others.values(),))
    elif others:
        raise _unexpected(caller, closure, f"the argument `{next(iter(others))}`")
    defaults = zip(reversed(names[:count]), reversed(closure.defaults), strict=False)
    for name, value in (*defaults, *closure.kwdefaults):
        variables.setdefault(name, value)
    if not all(name in variables for name in names):
        raise caller.throw(TypeError)
    return variables | dict(zip(code.co_freevars, closure.closure, strict=True))


def _unexpected(caller: Caller, closure: Closure, what: str) -> Exception:
    if not is_prelude(closure.maker):
        return caller.throw(TypeError)
    problem = f"gives {what} to a function that the compiler knows only with fewer"
    way_round = "leave out what the manual does not list under 'What compiles'"
    return UnknownArgument(problem, way_round, "gap")


def signature_of(value: Value) -> Hashable:
    """Equal for arguments that would lead a function the same way."""
    if isinstance(value, tuple):
        return tuple(map(signature_of, value))
    if isinstance(value, Union):
        return frozenset(map(signature_of, value.options.values()))
    if isinstance(value, Reference):
        return value.layout
    kind: type = type(value)
    return value if kind in EXAMPLES else kind
