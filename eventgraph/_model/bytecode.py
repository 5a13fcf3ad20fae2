"""What a function's bytecode says about it. No source file is needed."""

import builtins
import dis
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType, FunctionType
from typing import Any

MUTATORS = frozenset(
    (
        *("add", "append", "appendleft", "clear", "discard", "extend", "extendleft", "fill"),
        *("insert", "pop", "popitem", "popleft", "put", "remove", "reverse", "rotate"),
        *("setdefault", "sort", "update", "write"),
    )
)
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_ITEM_STORES = ("STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")


@dataclass
class Usage:
    """What a piece of code does, with the lambdas and comprehensions inside it."""

    globals: set[str] = field(default_factory=set)
    attributes: set[str] = field(default_factory=set)  # each as "sqrt" and as "np.sqrt"
    rebound: set[str] = field(default_factory=set)  # by `global` or `nonlocal`
    changed: set[str] = field(default_factory=set)  # names whose items or attributes it changes
    imports: set[str] = field(default_factory=set)
    state_reads: set[str] = field(default_factory=set)  # attributes of the first argument
    state_writes: set[str] = field(default_factory=set)
    catches: bool = False
    # What stands to the right of `is`, None apart: "Mode" for `Mode.UP`, or else "?".
    identities: set[str] = field(default_factory=set)
    matches_types: bool = False  # as `case int():` and `case [a, b]:` do
    passed_on: set[str] = field(default_factory=set)  # names used other than for an attribute
    # Pairs such as ("line", "SHARED"), for `s.line = SHARED`.
    state_aliases: set[tuple[str, str]] = field(default_factory=set)
    changed_in_state: set[str] = field(default_factory=set)  # variables changed in place


@functools.lru_cache(maxsize=4096)
def usage(code: CodeType) -> Usage:
    found = Usage()
    state = code.co_varnames[0] if code.co_argcount else None
    for part in _nested(code):
        shadowed = part is not code and state not in part.co_freevars
        _read(part, None if shadowed else state, code.co_freevars, found)
    return found


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _read(code: CodeType, state: str | None, outer: tuple[str, ...], found: Usage) -> None:
    steps = [i for i in dis.get_instructions(code) if i.opname != "EXTENDED_ARG"]
    if any(state in _stored(step) for step in steps):
        state = None
    # An expression starts where its first name does, which tells whose item is being changed.
    starts: dict[Any, str] = {}
    variables: dict[Any, str] = {}
    for at in range(1, len(steps)):
        previous, step = steps[at - 1 : at + 1]
        operation, name = step.opname, step.argval
        start = step.positions and step.positions[::2]
        is_attribute = operation in _ATTRIBUTE_LOADS
        if _loaded(step):
            starts[start] = _loaded(step)
        if _loaded(previous) and not is_attribute:
            found.passed_on.add(_loaded(previous))
        if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
            found.globals.add(name)
        elif operation == "STORE_GLOBAL" or (operation == "STORE_DEREF" and name in outer):
            found.rebound.add(name)
        elif operation == "IMPORT_NAME":
            found.imports.add(name)
        elif operation == "PUSH_EXC_INFO":
            found.catches = True
        elif operation in ("MATCH_CLASS", "MATCH_SEQUENCE", "MATCH_MAPPING"):
            found.matches_types = True
        elif operation == "IS_OP" and (previous.opname, previous.argval) != ("LOAD_CONST", None):
            is_member = previous.opname == "LOAD_ATTR"
            found.identities.add((is_member and _loaded(steps[at - 2])) or "?")
        elif is_attribute:
            found.attributes |= {name, f"{previous.argval}.{name}"}
        if operation in _ITEM_STORES or (is_attribute and name in MUTATORS):
            found.changed.add(starts.get(start, "?"))
            if start in variables:
                found.changed_in_state.add(variables[start])
        if state is not None and _loaded(previous) == state:
            if is_attribute:
                found.state_reads.add(name)
                variables[start] = name
            elif operation == "STORE_ATTR":
                found.state_writes.add(name)
                found.state_aliases.add((name, _stored_in_attribute(steps[at - 2], previous)))
            elif operation == "COPY" and steps[at + 1].opname == "LOAD_ATTR":  # s.x += 1
                found.state_writes.add(steps[at + 1].argval)


def _loaded(step: dis.Instruction) -> str:
    """The variable that an instruction leaves on top of the stack, if it does."""
    is_load = step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
    return _names(step)[-1] if is_load or "LOAD_FAST" in step.opname else ""


def _stored(step: dis.Instruction) -> tuple[str, ...]:
    if step.opname == "STORE_FAST_LOAD_FAST":
        return _names(step)[:1]
    return _names(step) if step.opname.startswith(("STORE_FAST", "STORE_DEREF")) else ()


def _stored_in_attribute(before: dis.Instruction, owner: dis.Instruction) -> str:
    """The ``y`` of ``s.x = y``, if it is a bare name."""
    return _names(owner)[0] if owner.opname == "LOAD_FAST_LOAD_FAST" else _loaded(before)


def _names(instruction: dis.Instruction) -> tuple[str, ...]:
    """Python 3.13 fuses two loads or stores of locals into one instruction."""
    value = instruction.argval
    return value if isinstance(value, tuple) else (value,)


def free_values(function: Any) -> dict[str, Any]:
    """The globals, builtins and closure variables that a plain function reads, as they are now."""
    if not isinstance(function, FunctionType):
        return {}
    values = {}
    for name in sorted(usage(function.__code__).globals):
        for scope in (function.__globals__, vars(builtins)):
            if name in scope:
                values[name] = scope[name]
                break
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    return values
