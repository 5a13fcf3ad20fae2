"""The names that a function takes from outside itself. This works on any version of Python."""

import builtins
import contextlib
import dis
import itertools
from collections.abc import Iterator
from types import CodeType, FunctionType

from .opcodes import outer_names
from .stacks import stack_effect


def free_values(function: object) -> dict[str, object]:
    """The globals, builtins and closure variables that a plain function reads, as they are now."""
    if not isinstance(function, FunctionType):
        return {}
    code, values = function.__code__, {}
    for name in sorted(outer_names(code).globals):
        for scope in (vars(builtins), function.__globals__):
            if name in scope:
                values[name] = scope[name]
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def dotted_names(code: CodeType) -> Iterator[tuple[str, ...]]:
    """Each use of a global or a closure variable, with the attributes that are then taken of it.

    ``np.random.rand()`` gives ``("np", "random", "rand")``. Storing or deleting an attribute, or a
    plainly named item, ends with the method that does it, such as ``"__setitem__"``.
    """
    opcodes = [x for x in dis.get_instructions(code) if x.opname != "EXTENDED_ARG"]
    for at, first in enumerate(opcodes):
        if first.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            names, rest = [first.argval], opcodes[at + 1 :]
            while rest[0].opname in ("LOAD_ATTR", "LOAD_METHOD"):
                names.append(rest.pop(0).argval)
            yield *names, *_change(rest)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from (x for x in dotted_names(inner) if x[0] not in code.co_cellvars)


def _change(opcodes: list[dis.Instruction]) -> tuple[str, ...]:
    """The method by which these opcodes change the value that has just been loaded, if they do."""
    has_key = opcodes[0].opname.startswith("LOAD_") and stack_effect(opcodes[0]) == 1
    if has_key:
        opcodes = [*itertools.dropwhile(lambda x: x.opname == "LOAD_ATTR", opcodes[1:])]
    following = [x.opname for x in opcodes[:2]]
    # `x[i] += 1` copies both x and i, and `x.a += 1` copies x and then reads from it.
    if has_key and (following[0] in ("STORE_SUBSCR", "DELETE_SUBSCR") or following == ["COPY"] * 2):
        return ("__setitem__",)
    is_set = following[0] in ("STORE_ATTR", "DELETE_ATTR") or following == ["COPY", "LOAD_ATTR"]
    return ("__setattr__",) if is_set and not has_key else ()


def rebound(function: FunctionType) -> frozenset[str]:
    """Those that it assigns, by ``global`` or ``nonlocal``."""
    return outer_names(function.__code__).rebound
