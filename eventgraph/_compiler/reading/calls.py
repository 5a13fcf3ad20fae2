"""Calls of anything but an intrinsic. The last resort is an obstacle, never a guess."""

import dataclasses
import enum
import functools
import operator
import sys
from collections.abc import Iterator
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MethodDescriptorType,
    MethodType,
    ModuleType,
    WrapperDescriptorType,
)
from typing import Any

import numpy as np

from ..._bytecode import forms
from ..._numbers.rules import RULES
from ..._numbers.straight_line import is_straight_line
from ..obstacles import DeadEnd, Kind, Unsupported
from ..prelude import arrays, builtins, primitives, sequences, text
from ..prelude.mappings import Fields
from ..prelude.primitives import ByValue, StandIn
from ..types import guards
from ..types.origins import is_entity_class, is_library, is_ours, is_prelude, is_users, package_of
from ..types.values import (
    UNKNOWN,
    Bound,
    Closure,
    Keywords,
    Raised,
    Reference,
    Union,
    Value,
    is_number,
)
from . import unrolling  # noqa: F401
from .arguments import UnknownArgument
from .effects import escape, name_of, unseen_call
from .frames import Exit
from .interpreter import Interpreter, Request, intrinsic
from .objects import construct, field_names
from .protocols import (
    as_number,
    is_plain,
    is_users_function,
    member_of,
    natively,
    receiver,
    special_method,
)

# Given constants, these packages' functions give the same result every time, and do nothing else.
_PURE_PACKAGES = ("math", "_operator", "cmath")
_PURE_BUILTINS = (
    *(ascii, bin, chr, divmod, format, frozenset, hex, issubclass, max, min, ord, pow, range),
    *(repr, str, sum, tuple, np.dtype, np.result_type, np.issubdtype, np.can_cast),
)
_LONGEST_FOLDED = 10_000_000  # items of a range, which Python goes through in under a second


@intrinsic(Request.CALL, inspects=0)
def _call(reader: Interpreter, function: Any, /, *arguments: Value, **keywords: Value) -> Value:
    if arrays.is_home_of(function) and not is_straight_line(function):
        return _call_by_cases(reader, _closure_of(reader, function), arguments, keywords)
    if isinstance(function, Bound):
        keywords = dict(function.keywords) | keywords
        return reader.call(function.function, *function.arguments, *arguments, **keywords)
    if function is UNKNOWN:
        return reader.call(Request.FORGET, (*arguments, *keywords.values()))
    if isinstance(function, MethodType):
        return _call_method(reader, function, arguments, keywords)
    if is_straight_line(function):
        return _call_straight_line(reader, function, arguments, keywords)
    if isinstance(function, FunctionType) and is_prelude(function):  # by far the commonest
        read = _call_by_cases if arrays.is_home_of(function) else Interpreter.inline
        return read(reader, _closure_in_prelude(function), arguments, keywords)
    if _is_pure(function):
        given = (*arguments, *keywords.values())
        if all(map(is_plain, given)) and not _would_take_long(function, given):
            if is_plain(result := natively(reader, function, *arguments, **keywords)):
                return result
            if type(result) is list and all(map(is_plain, result)):  # as `split` gives
                return reader.call(forms.make_list, *result)
        if any(isinstance(x, Union) for x in arguments) and all(map(_is_plain_either_way, given)):
            return reader.each_of(arguments, functools.partial(reader.call, function, **keywords))
    if reader.memory.guards.read(_has_users_rule, function):
        name = name_of(reader, function)
        raise Unsupported(f"calls {name}, which has a rule of its own", "write it with `math`")
    if (stand_in := primitives.stand_in_for(function)) is not None:
        return reader.call(stand_in, *arguments, **keywords)
    if arrays.unrolled.can_unroll(function):
        return reader.call(primitives.unroll, function, *arguments, **keywords)
    if isinstance(function, FunctionType) and _can_be_read(function):
        return reader.inline(_closure_of(reader, function), arguments, keywords)
    if isinstance(function, type):
        return _call_class(reader, function, arguments, keywords)
    return _call_object(reader, function, arguments, keywords)


def _is_pure(function: Any) -> bool:
    if isinstance(function, BuiltinFunctionType) and isinstance(function.__self__, str):
        return True
    if isinstance(function, enum.EnumType) or any(function is x for x in _PURE_BUILTINS):
        return True
    return isinstance(function, BuiltinFunctionType) and package_of(function) in _PURE_PACKAGES


def _would_take_long(function: Any, given: tuple[Value, ...]) -> bool:
    """Python does not hear Ctrl-C in ``sum(range(10**12))``, and a run may never get there."""
    is_long = any(isinstance(x, range) and x[_LONGEST_FOLDED:] for x in given)
    return is_long and primitives.stand_in_for(function) is not None


def _is_plain_either_way(value: Value) -> bool:
    return all(map(is_plain, value.options.values() if isinstance(value, Union) else (value,)))


def _has_users_rule(function: Any) -> bool:
    return isinstance(function, FunctionType | np.ufunc) and function in RULES


def _can_be_read(function: FunctionType) -> bool:
    """Some of the library's are written for the user's class, and do only what it would."""
    module = str(function.__module__)
    is_ordering = module == "functools" and "_from_" in function.__code__.co_name
    return (
        is_ordering or module.startswith("namedtuple_") or is_ours(function) or is_users(function)
    )


@functools.cache
def _closure_in_prelude(function: FunctionType) -> Closure:
    code, defaults, kwdefaults = guards.definition(function)
    return Closure(code, function, defaults, kwdefaults, function.__closure__ or ())


def _closure_of(reader: Interpreter, function: FunctionType) -> Closure:
    code, defaults, kwdefaults = reader.memory.guards.read(guards.definition, function)
    if is_users(function):
        names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        for name, value in (*zip(names, defaults, strict=False), *kwdefaults):
            reader.memory.names.setdefault(id(value), name)
    return Closure(code, function, defaults, kwdefaults, function.__closure__ or ())


def _call_by_cases(
    reader: Interpreter, closure: Closure, arguments: tuple[Value, ...], keywords: dict[str, Value]
) -> Value:
    """Each kind of array has code of its own. Labels need none."""
    given = (*arguments, *keywords.values())
    if any(x is UNKNOWN for x in given):
        return reader.call(Request.FORGET, given)
    if (union := next(_unions_in(given), None)) is None:
        try:
            return reader.inline(closure, arguments, keywords)
        except UnknownArgument:
            if (real := arrays.unrolled.originals().get(closure.maker)) is None:
                raise
            return reader.call(primitives.unroll, real, *arguments, **keywords)

    def call(option: Value) -> Value:
        chosen = _with_option(given, union, option)
        named = dict(zip(keywords, chosen[len(arguments) :], strict=True))
        return _call_by_cases(reader, closure, chosen[: len(arguments)], named)

    return reader.each(union, call)


def _unions_in(value: Value) -> Iterator[Union]:
    if isinstance(value, Union) and not _is_plain_either_way(value):
        yield value
    for item in value if type(value) is tuple else ():
        yield from _unions_in(item)


def _with_option(value: Value, union: Union, option: Value) -> Value:
    if type(value) is tuple:
        return tuple(_with_option(item, union, option) for item in value)
    return option if value is union else value


def _call_method(
    reader: Interpreter,
    method: MethodType,
    arguments: tuple[Value, ...],
    keywords: dict[str, Value],
) -> Value:
    owner, function = method.__self__, method.__func__
    if isinstance(function, FunctionType) and _can_be_read(function):
        return reader.call(function, owner, *arguments, **keywords)
    if isinstance(owner, type) and issubclass(owner, tuple) and method.__name__ == "_make":
        return reader.call(Request.CALL_STAR, *arguments, None, owner)
    return _call_object(reader, method, arguments, keywords)


def _call_straight_line(
    reader: Interpreter, function: Any, arguments: tuple[Value, ...], keywords: dict[str, Value]
) -> Value:
    def call(*given: Value) -> Value:
        if any(x is UNKNOWN for x in given):
            return UNKNOWN
        values = list(map(as_number, given))
        named = dict(zip(keywords, values[len(arguments) :], strict=True))
        return natively(reader, function, *values[: len(arguments)], **named)

    return reader.each_of((*arguments, *keywords.values()), call)


def _call_class(
    reader: Interpreter, cls: type, arguments: tuple[Value, ...], keywords: dict[str, Value]
) -> Value:
    if issubclass(cls, BaseException):
        return Raised(cls)
    if issubclass(cls, ByValue):
        return cls(*arguments, **keywords)
    if issubclass(cls, enum.Enum):
        return reader.call(builtins.member_with_value, cls, *arguments)
    new = member_of(reader, cls, "__new__")
    if issubclass(cls, tuple) and isinstance(new, staticmethod):
        return reader.call(new.__func__, cls, *arguments, **keywords)
    is_entity = is_entity_class(cls) and new is object.__new__
    if issubclass(cls, StandIn) or (is_entity and not getattr(cls, "__abstractmethods__", ())):
        return construct(reader, cls, *arguments, **keywords)
    raise unseen_call(reader, cls)


def _call_object(
    reader: Interpreter, function: Any, arguments: tuple[Value, ...], keywords: dict[str, Value]
) -> Value:
    if isinstance(function, functools.partial) and not is_users_function(type(function).__call__):
        reader.memory.guards.read(guards.contents, function.keywords)
        keywords = function.keywords | keywords
        return reader.call(function.func, *function.args, *arguments, **keywords)
    if isinstance(function, operator.attrgetter | operator.itemgetter | operator.methodcaller):
        recipe: Any = function.__reduce__()
        return reader.call(reader.call(recipe[0], *recipe[1]), *arguments)
    if isinstance(function, np.ufunc):
        return reader.call(arrays.apply_ufunc, function, *arguments, **keywords)
    if type(function) is np.vectorize and not (
        function.excluded or function.signature or function.cache
    ):
        pyfunc = reader.memory.guards.read(getattr, function, "pyfunc")
        codes = reader.memory.guards.read(getattr, function, "otypes")
        otypes = codes and tuple(np.dtype(code).type for code in codes)
        return reader.call(reader.call(np.vectorize, pyfunc, otypes), *arguments, **keywords)
    if isinstance(function, MethodDescriptorType | WrapperDescriptorType) and arguments:
        method = reader.call(getattr, arguments[0], function.__name__)
        return reader.call(method, *arguments[1:], **keywords)
    if isinstance(function, functools._lru_cache_wrapper):
        return reader.call(function.__wrapped__, *arguments, **keywords)
    owner = getattr(function, "__self__", None) if not isinstance(function, Reference) else None
    if isinstance(owner, str) and function.__name__ in ("format", "join"):
        return reader.call(text.formatted_by_method, function.__name__, arguments)
    if isinstance(owner, np.ufunc) and function.__name__ in arrays.UFUNC_METHODS:
        return reader.call(arrays.UFUNC_METHODS[function.__name__], owner, *arguments, **keywords)
    if owner is not None and reader.memory.class_of(owner):  # such as `add = line.append`
        return reader.call(reader.call(getattr, owner, function.__name__), *arguments, **keywords)
    if method := special_method(reader, function, "__call__"):
        return reader.call(method, *arguments, **keywords)
    if not callable(function):
        raise reader.throw(TypeError)
    raise unseen_call(reader, function)


@intrinsic(Request.CALL_STAR, inspects=2)
def _call_star(reader: Interpreter, arguments: Value, keywords: Value, function: Value) -> Value:
    if not isinstance(arguments, tuple):
        arguments = reader.call(sequences.as_arguments, arguments)
        return reader.call(Request.CALL_STAR, arguments, keywords, function)
    return reader.call(function, *arguments, **_keywords(reader, keywords))


def _keywords(reader: Interpreter, given: Value) -> dict[str, Value]:
    if given is None or isinstance(given, Keywords):
        return dict(given.items) if given else {}
    table, cls = receiver(reader, given)
    if cls is Fields:
        return {str(x): reader.call(operator.getitem, table, x) for x in field_names(reader, table)}

    def refuse() -> None:
        raise reader.give_up("a dict whose keys change was passed by **; name the arguments")

    reader.either(reader.truth(table), refuse, lambda: None)
    return {}


@intrinsic(forms.with_keywords)
def _with_keywords(reader: Interpreter, keywords: Value, more: Value) -> Keywords:
    first, second = _keywords(reader, keywords), _keywords(reader, more)
    if first.keys() & second.keys():
        raise reader.throw(TypeError)
    return Keywords(tuple((first | second).items()))


@intrinsic(forms.make_function)
def _make_function(reader: Interpreter, code: CodeType) -> Closure:
    return Closure(code, reader.frames[-1].function)


@intrinsic(forms.with_attribute, inspects=0)
def _with_attribute(reader: Interpreter, value: Value, function: Closure, name: str) -> Closure:
    if name == "kwdefaults":
        value = tuple(_keywords(reader, value).items())
    return function if name == "annotations" else dataclasses.replace(function, **{name: value})


@intrinsic(functools.partial, inspects=0)
def _partial(reader: Interpreter, function: Value, /, *given: Value, **keywords: Value) -> Bound:
    return Bound(function, given, tuple(keywords.items()))


@intrinsic(forms.imported)
def _imported(
    reader: Interpreter, level: int, names: tuple[str, ...] | None, name: str
) -> ModuleType:
    package = name.partition(".")[0]
    if level or name not in sys.modules or not is_library(package):
        if package in ("random", "secrets"):
            raise escape(name)
        raise Unsupported(f"imports {name}", "import it at the top of the file")
    return sys.modules[name if names else package]


@intrinsic(primitives.caution)
def _caution(reader: Interpreter, message: str) -> None:
    reader.findings.cautions.add(message)


@intrinsic(primitives.may_go_on)
def _may_go_on(reader: Interpreter) -> None:
    reader.routine.emit("pass")


@intrinsic(primitives.give_up)
def _give_up(reader: Interpreter, reason: str) -> None:
    raise reader.give_up(reason)


@intrinsic(primitives.refuse)
def _refuse(reader: Interpreter, problem: str, way_round: str, kind: Kind = "limit") -> None:
    """The stand-in returns at once, or it might seem to raise, and hide the obstacles after it."""
    frame = reader.frames[-1]
    if frame.generator is not None:
        raise Unsupported(problem, way_round, kind)
    reader.note(Unsupported(problem, way_round, kind))
    unknown = reader.call(Request.FORGET, tuple(frame.variables.values()))
    frame.returns.append(Exit(reader.routine.block, unknown))
    raise DeadEnd


@intrinsic(forms.formatted)
def _formatted(reader: Interpreter, value: Value, conversion: Any, specification: Value) -> Value:
    if is_plain(value) and is_plain(specification):
        return natively(reader, forms.formatted, value, conversion, specification)
    return text.field(value, conversion, specification, is_number(value))


@intrinsic(forms.joined)
def _joined(reader: Interpreter, *pieces: Value) -> Value:
    return text.joined(pieces)
