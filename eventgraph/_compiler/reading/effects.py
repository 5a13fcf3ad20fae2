"""What is known of code that cannot be read: whether it draws, or acts outside the state."""

import contextlib
import inspect
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..obstacles import Unsupported, changes_outside
from ..prelude.mappings import Fields
from ..prelude.primitives import StandIn
from ..types.origins import package_of
from ..types.slots import Layout
from ..types.values import UNKNOWN, Bound, Closure, Reference, Union, Value, parts_of
from .frames import Exit, Generator
from .interpreter import Interpreter, Request, intrinsic
from .protocols import is_users_function
from .state import SymbolicState

MUTATORS = frozenset(
    (
        *("add", "append", "appendleft", "clear", "discard", "extend", "extendleft", "fill"),
        *("insert", "pop", "popitem", "popleft", "put", "remove", "reverse", "rotate"),
        *("setdefault", "sort", "update", "write", "writerow", "writerows", "send"),
        *("__setitem__", "__delitem__", "__setattr__", "__delattr__"),
    )
)
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_RANDOM_MODULES = ("random", "secrets", "numpy.random")
_SEED_ARGUMENTS = {"random_state", "rng", "seed"}  # what libraries call a generator
_DRAWS = ("rvs", "sample")
_ACTING_PACKAGES = ("logging", "time", "os", "posix", "nt", "sys", "io", "_io", "pathlib", "pprint")
_ACTING_FUNCTIONS = (print, input, open, np.save, np.savez, np.savetxt, np.load, np.loadtxt)
_SIMPLER = "use what the manual lists under 'What compiles'"


def escape(source: str) -> Unsupported:
    return Unsupported(f"draws from {source}", "draw from s.random", "escape")


def name_of(reader: Interpreter, thing: object) -> str:
    name = reader.memory.names.get(id(thing)) or getattr(thing, "__name__", None)
    return name if isinstance(name, str) else f"an object of type {type(thing).__name__}"


def unseen_call(reader: Interpreter, function: Any) -> Unsupported:
    """The obstacle in calling a function that has neither bytecode to read nor a stand-in."""
    owner, name = getattr(function, "__self__", None), name_of(reader, function)
    if found := beyond_the_state(function, name, reader.memory.names.get(id(owner), name)):
        return found
    if owner is not None and not inspect.ismodule(owner):
        return unseen_use(reader, owner, getattr(function, "__name__", ""))
    return _unknown(f"calls {name}, which the compiler cannot see into", function)


def beyond_the_state(function: Any, name: str, owner_name: str) -> Unsupported | None:
    """The obstacle, if a library's function draws random numbers or acts on the world."""
    owner = getattr(function, "__self__", None)
    if isinstance(owner, _GENERATORS):
        return escape(owner_name)
    if _draws(function):
        return escape(name)
    acts = any(function is f for f in _ACTING_FUNCTIONS)
    if acts or {package_of(function), package_of(type(owner))} & {*_ACTING_PACKAGES}:
        return Unsupported(f"calls {name}", "use a measure, or trace=True", "effect")
    return None


def unseen_use(reader: Interpreter, thing: object, method: str = "") -> Unsupported:
    """The obstacle in doing anything with an object of which the compiler knows nothing."""
    name, is_outside = name_of(reader, thing), id(thing) not in reader.memory.own
    if is_outside and method in MUTATORS:
        return changes_outside(name)
    if is_outside and isinstance(thing, Iterator):
        problem = f"uses up {name}, which is outside the state"
        return Unsupported(problem, "keep a position in the state", "effect")
    if isinstance(thing, np.ndarray) and type(thing) is not np.ndarray:
        problem = f"uses {name}, which is a {type(thing).__name__}"
        return Unsupported(problem, "use a plain array", "gap")
    if isinstance(thing, np.ndarray | np.generic) and thing.dtype.kind in "iuf":
        wide = "float" if thing.dtype.kind == "f" else "int"
        return Unsupported(f"uses {name}, which holds {thing.dtype}", f"use .astype({wide})", "gap")
    return _unknown(f"uses {name}, which the compiler cannot see into", thing)


def missing_method(owner: Value, real: type, name: str) -> Unsupported:
    """The obstacle in using a method of a real class that its stand-in lacks."""
    if _draws(getattr(real, name, None)):
        return escape(f"{real.__name__}.{name}")
    if name in MUTATORS and isinstance(owner, Reference) and not owner.layout.is_made_by_model:
        return changes_outside(next(iter(owner.layout.outside)))
    return _unknown(f"uses {real.__name__}.{name}, which the compiler lacks", real)


def _unknown(problem: str, thing: object) -> Unsupported:
    is_gap = bool({package_of(thing), package_of(type(thing))} & {"numpy", "itertools"})
    return Unsupported(problem, _SIMPLER, "gap" if is_gap else "limit")


def note_if_draw(reader: Interpreter, method: object) -> None:
    """Of a method of something unknown, only the name is known."""
    if isinstance(method, str) and method in _DRAWS:
        reader.note(escape(f".{method}()"))


def _draws(function: Any) -> bool:
    module = str(getattr(function, "__module__", ""))
    if module in _RANDOM_MODULES or module.startswith("numpy.random"):
        return True
    with contextlib.suppress(TypeError, ValueError):  # it may have no signature
        if _SEED_ARGUMENTS & inspect.signature(function).parameters.keys():
            return True
    return getattr(function, "__name__", "") == "rvs"


@intrinsic(Request.FORGET, inspects=0)
def _forget(reader: Interpreter, value: Value) -> Value:
    """Unseen code may read, call or change whatever it is given."""
    if isinstance(value, SymbolicState):
        reader.findings.reads_clock = reader.findings.assigns = True
        for slot in reader.memory.state.values():
            slot.admit(UNKNOWN)
        _forget_contents(reader.memory.layouts_within(reader.memory.state.values()))
    elif isinstance(value, Reference):
        _forget_contents([value.layout, *reader.memory.layouts_within(value.layout.all_slots())])
    elif isinstance(value, Generator):
        found = reader.advance(value)
        reader.join([Exit(block, None) for block in (*found.ends, *(x.block for x in found.items))])
    elif isinstance(value, Closure) or is_users_function(value):
        code = value.code if isinstance(value, Closure) else value.__code__
        if all(frame.flow.code is not code for frame in reader.frames):
            unknown = reader.routine.emit("unknown", types=frozenset({bool}))
            arguments = [UNKNOWN] * code.co_argcount
            reader.either(unknown, lambda: _call_unseen(reader, value, arguments), lambda: None)
    elif not isinstance(value, Bound) or value.arguments:
        for part in value.options.values() if isinstance(value, Union) else parts_of(value) or ():
            _forget(reader, part)
    return UNKNOWN


def _call_unseen(reader: Interpreter, function: Value, arguments: list[Value]) -> None:
    reader.call(function, *arguments)


def _forget_contents(layouts: list[Layout]) -> None:
    for layout in layouts:
        has_own_fields = layout.cls is Fields or not issubclass(layout.cls, StandIn)
        if layout.is_made_by_model:
            for slot in (*(layout.slots.values() if has_own_fields else ()), layout.item):
                if slot is not None:
                    slot.admit(UNKNOWN)
