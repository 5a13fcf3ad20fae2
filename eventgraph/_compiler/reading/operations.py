"""What each instruction does."""

import abc
import enum
from collections.abc import Callable
from types import CellType
from typing import Any, TypeVar

from ..._bytecode.instructions import NULL, UNSET, Apply, Branch, UnknownOpcode, Unpack
from ..obstacles import Unsupported, changes_outside
from ..prelude import primitives
from ..types import guards
from ..types.symbols import Symbol, types_of
from ..types.values import FINISHED, UNKNOWN, Cell, FixedCell, Raised, Union, Value, locals_in
from .control import KEPT_IN_A_LOOP, Control
from .frames import Exit, Frame, Generator

T = TypeVar("T")

_STATEMENTS = {
    **dict.fromkeys(("BEFORE_WITH", "LOAD_SPECIAL"), "a `with` statement"),
    "LOAD_BUILD_CLASS": "a `class` statement",
}


class Request(enum.Enum):
    """What the interpreter leaves to intrinsics, other than Python's own functions."""

    CALL = enum.auto()  # of anything that is neither an intrinsic nor a closure
    CALL_STAR = enum.auto()
    FORGET = enum.auto()  # what was known of values that unseen code has been given


class Operations(Control):
    """Each instruction has the method of its name."""

    @abc.abstractmethod
    def call(self, function: Value, /, *arguments: Value, **keywords: Value) -> Value: ...

    def _step(self, op: str, frame: Frame, argument: Any) -> bool | None:
        return _METHODS[op](self, frame, argument)

    def truth(self, value: Value) -> Symbol | bool:
        if type(value) is bool or (type(value) is Symbol and value.types == {bool}):
            return value
        result = self.call(bool, value)
        if isinstance(result, Symbol | bool):
            return result
        return self.routine.emit("unknown", types=types_of(True))

    def _const(self, frame: Frame, value: object) -> None:
        frame.stack.append(value)

    def _load(self, frame: Frame, name: str) -> None:
        frame.stack.append(self.if_set(frame.variables.get(name, UNSET)))

    def if_set(self, value: Value) -> Value:
        if value is not UNSET and not isinstance(value, Union):
            return value
        is_unset = self.holds(value, UNSET)
        self.routine.require(not is_unset if isinstance(is_unset, bool) else is_unset == 0)
        return self.without(value, UNSET)

    def _load_as_is(self, frame: Frame, name: str) -> None:
        frame.stack.append(frame.variables.get(name, UNSET))

    def _store(self, frame: Frame, name: str) -> None:
        frame.variables[name] = frame.stack.pop()

    def _load_global(self, frame: Frame, name: str) -> None:
        value = self.memory.guards.read(guards.global_value, frame.function, name)
        frame.stack.append(self.if_set(self.named(value, name)))

    def named(self, value: T, name: str) -> T:
        """Remember what the model calls something from outside, for the messages."""
        if self.frames and self.frames[-1].is_users:
            self.memory.names.setdefault(id(value), name)
        return value

    def _store_global(self, frame: Frame, name: str) -> None:
        frame.stack.pop()
        self.note(changes_outside(name))

    def _make_cell(self, frame: Frame, name: str) -> None:
        value = frame.variables.get(name, UNSET)
        if name not in frame.flow.changed_once_shared:
            frame.variables[name] = FixedCell(value)
            return
        cell = frame.context.kept((Cell, name), lambda: Cell(self._local_slot()))
        self.renew(cell)
        self.local.assign(cell.slot, value)
        frame.variables[name] = cell

    def _load_cell(self, frame: Frame, name: str) -> None:
        def contents(cell: Value) -> Value:
            if isinstance(cell, CellType):
                return self.named(self.memory.guards.read(guards.cell_value, cell), name)
            return self.local.read(cell.slot) if isinstance(cell, Cell) else cell.contents

        frame.stack.append(self.if_set(self.each(frame.variables[name], contents)))

    def _store_cell(self, frame: Frame, name: str) -> None:
        def store(cell: Value) -> None:
            if isinstance(cell, Cell):
                if frame.heads and any(isinstance(x, Generator) for x in locals_in(value)):
                    self.note(KEPT_IN_A_LOOP)
                self.local.assign(cell.slot, value)
            else:
                self.note(changes_outside(name))

        value = frame.stack.pop()
        if isinstance(frame.variables[name], FixedCell):
            frame.variables[name] = FixedCell(value)
        else:
            self.each(frame.variables[name], store)

    def _pop(self, frame: Frame, _: None) -> None:
        frame.stack.pop()

    def _copy(self, frame: Frame, depth: int) -> None:
        frame.stack.append(frame.stack[-depth])

    def _swap(self, frame: Frame, depth: int) -> None:
        frame.stack[-1], frame.stack[-depth] = frame.stack[-depth], frame.stack[-1]

    def _apply(self, frame: Frame, apply: Apply) -> None:
        function, depths, pops, pushes = apply
        stack = frame.stack
        operands = [stack[-depth] for depth in depths]
        del stack[len(stack) - pops :]
        result = self.call(function, *operands)
        if pushes:
            frame.stack.append(result)

    def _call(self, frame: Frame, count: int) -> None:
        names = frame.stack.pop()
        function, *arguments = [x for x in frame.pop(count + 2) if x is not NULL]
        if not names:
            frame.stack.append(self.call(function, *arguments))
            return
        positional = len(arguments) - len(names)
        keywords = dict(zip(names, arguments[positional:], strict=True))
        frame.stack.append(self.call(function, *arguments[:positional], **keywords))

    def _call_star(self, frame: Frame, _: None) -> None:
        function, arguments, keywords = (x for x in frame.pop(4) if x is not NULL)
        frame.stack.append(self.call(Request.CALL_STAR, arguments, keywords, function))

    def _unpack(self, frame: Frame, unpack: Unpack) -> None:
        items = self.call(primitives.unpacked, frame.stack.pop(), *unpack)
        count = unpack.before + (0 if unpack.after is None else unpack.after + 1)
        frame.stack += reversed(items) if isinstance(items, tuple) else [UNKNOWN] * count

    def _jump(self, frame: Frame, target: int) -> bool:
        self._go_to(frame, target, frame.stack)
        return True

    def _branch(self, frame: Frame, branch: Branch) -> bool:
        condition = self.truth(frame.stack.pop())
        targets = (branch.target, frame.at + 1)[:: 1 if branch.on else -1]
        if isinstance(condition, bool):
            return self._jump(frame, targets[not condition])
        variables, stack = frame.variables, frame.stack
        ways = zip(self.routine.branch(condition), targets, (True, False), strict=True)
        for self.routine.block, target, outcome in ways:
            if condition in self.settled_by:
                frame.variables = {
                    name: self.narrowed(x, condition, outcome) for name, x in variables.items()
                }
            self._go_to(frame, target, [self.narrowed(x, condition, outcome) for x in stack])
        return True

    def _next(self, frame: Frame, target: int) -> bool:
        found = self.advance(frame.stack[-1])
        for self.routine.block in found.ends:
            self._go_to(frame, target, frame.stack[:-1])
        item = self.join(found.items)
        self._go_to(frame, frame.at + 1, [*frame.stack, item])
        return True

    def _return(self, frame: Frame, _: None) -> bool:
        value = frame.stack.pop()
        if frame.generator is not None:
            if value is not None:
                self.note(Unsupported("returns a value from a generator", "yield it"))
            self.local.assign(frame.generator.slot, FINISHED)
        frame.returns.append(Exit(self.routine.block, value))
        return True

    def _yield(self, frame: Frame, _: None) -> bool:
        item, frame.stack[-1] = frame.stack[-1], None
        if frame.is_users and frame.instruction.handler:  # dropping the generator may run it
            self.note(Unsupported("yields inside a `try`", "yield after it"))
        if frame.is_users and frame.flow.code.co_name != "<genexpr>":  # it may never end
            self.routine.emit("pass")
        self._suspend(frame, frame.at + 1)
        frame.yields.append(Exit(self.routine.block, item))
        return True

    def _raise(self, frame: Frame, _: None) -> bool:
        raised = frame.stack.pop()
        if raised is None:
            raised = next(filter(_is_exception, reversed(frame.stack)), None)
        for exception in self._options(raised):
            cls = exception.cls if isinstance(exception, Raised) else exception
            if isinstance(cls, type):
                self.throw(cls)
        return True

    def _unsupported(self, frame: Frame, opcode: UnknownOpcode) -> None:
        what = _STATEMENTS.get(opcode.opcode, f"the opcode {opcode.opcode}")
        self.note(Unsupported(f"uses {what}", "write it another way"))
        self.call(Request.FORGET, tuple(frame.stack[-1:]))
        kept = frame.pop(max(0, -opcode.stack_effect) + bool(frame.stack))
        frame.stack += [UNKNOWN] * (len(kept) + opcode.stack_effect)


_METHODS: dict[str, Callable[[Operations, Frame, Any], bool | None]] = {
    name.removeprefix("_"): method for name, method in vars(Operations).items()
}


def _is_exception(value: Value) -> bool:
    options = value.options.values() if isinstance(value, Union) else (value,)
    return all(isinstance(option, Raised) for option in options)
