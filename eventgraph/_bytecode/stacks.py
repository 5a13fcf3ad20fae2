"""Follows CPython's own stack through a function, to tell what each opcode finds on it.

From Python 3.15 an iterator takes two places: the sequence, and an index into it. Instructions keep
an iterator in one place, so an opcode that counts places must have the indices taken off its count.
"""

import dis
import enum
import sys
from collections.abc import Sequence
from types import CodeType
from typing import Any

_HAS_INDICES = sys.version_info >= (3, 15)
_NEVER_FALL_THROUGH = (
    *("RETURN_VALUE", "RETURN_CONST", "RAISE_VARARGS", "RERAISE"),
    *("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"),
)


class Held(enum.Enum):
    """What one place of the stack holds."""

    VALUE = enum.auto()
    INDEX = enum.auto()  # the upper of an iterator's two places
    GENERATOR_EXPRESSION = enum.auto()  # its code or its function, before that is called


Stack = tuple[Held, ...]


def stacks_before(opcodes: Sequence[dis.Instruction], handlers: Sequence[Any]) -> dict[int, Stack]:
    """By the offset of each opcode that can be reached. ``handlers`` is the exception table."""
    places = {opcode.offset: at for at, opcode in enumerate(opcodes)}
    stacks: dict[int, Stack] = {}
    waiting: list[tuple[int, Stack]] = [(0, ())]
    while waiting:
        at, stack = waiting.pop()
        if at == len(opcodes) or (opcode := opcodes[at]).offset in stacks:
            continue
        stacks[opcode.offset] = stack
        for entry in handlers:
            if entry.start <= opcode.offset < entry.end:
                caught = _resized(stack[: entry.depth], entry.depth + 1 + entry.lasti)
                waiting.append((places[entry.target], caught))
        if opcode.opcode in dis.hasjrel:
            waiting.append((places[opcode.argval], _after(opcode, stack, jumps=True)))
        if opcode.opname not in _NEVER_FALL_THROUGH:
            waiting.append((at + 1, _after(opcode, stack)))
    return stacks


def stack_effect(opcode: dis.Instruction, jumps: bool = False) -> int:
    if opcode.opname == "RETURN_GENERATOR":  # before 3.13, `dis` leaves out the value sent in
        return 1
    return dis.stack_effect(opcode.opcode, opcode.arg, jump=jumps)


def _after(opcode: dis.Instruction, stack: Stack, jumps: bool = False) -> Stack:
    after = _resized(stack, len(stack) + stack_effect(opcode, jumps))
    match opcode.opname, opcode.argval:
        case "GET_ITER", _ if _HAS_INDICES:
            return (*after[:-1], Held.INDEX)
        case "LOAD_CONST", CodeType(co_name="<genexpr>"):
            return (*after[:-1], Held.GENERATOR_EXPRESSION)
        case "SET_FUNCTION_ATTRIBUTE", _:
            return (*after[:-1], stack[-1])
        case "CALL", _:
            return (*after[:-1], Held.VALUE)
    return after


def _resized(stack: Stack, size: int) -> Stack:
    return stack[:size] + (Held.VALUE,) * (size - len(stack))
