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
    tests_identity: bool = False  # `x is True`, which a symbol cannot answer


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
    instructions = [i for i in dis.get_instructions(code) if i.opname != "EXTENDED_ARG"]
    if any(i.opname.startswith("STORE_FAST") and state in _names(i) for i in instructions):
        state = None
    # An expression starts where its first name does, which tells whose item is being changed.
    starts: dict[Any, str] = {}
    for previous, instruction in zip(instructions, instructions[1:], strict=False):  # noqa: RUF007
        operation, name = instruction.opname, instruction.argval
        start = instruction.positions and instruction.positions[::2]
        is_attribute = operation in ("LOAD_ATTR", "LOAD_METHOD")
        if operation in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF") or "LOAD_FAST" in operation:
            starts[start] = _names(instruction)[-1]
        if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
            found.globals.add(name)
        elif operation == "STORE_GLOBAL" or (operation == "STORE_DEREF" and name in outer):
            found.rebound.add(name)
        elif operation == "IMPORT_NAME":
            found.imports.add(name)
        elif operation == "PUSH_EXC_INFO":
            found.catches = True
        elif operation == "IS_OP":
            found.tests_identity |= not (
                previous.opname == "LOAD_CONST" and previous.argval is None
            )
        elif is_attribute:
            found.attributes |= {name, f"{previous.argval}.{name}"}
        is_store = operation in ("STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")
        if is_store or (is_attribute and name in MUTATORS):
            found.changed.add(starts.get(start, "?"))
        follows_state = "LOAD_FAST" in previous.opname or previous.opname == "LOAD_DEREF"
        if follows_state and _names(previous)[-1] == state:
            if is_attribute:
                found.state_reads.add(name)
            elif operation == "STORE_ATTR":
                found.state_writes.add(name)
            elif operation == "COPY":  # s.x += 1
                found.state_writes.add(instructions[instructions.index(instruction) + 1].argval)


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
