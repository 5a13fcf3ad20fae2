"""The flow of control, block by block: loops, exceptions and generators.

Where ways meet, the variables that differ go through slots. Those at the head of a loop, and in a
generator, last from one reading to the next, and widen until they settle.
"""

import abc
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ..._bytecode.flow import Flow
from ..._bytecode.instructions import UNSET
from ..obstacles import DeadEnd, Obstacle, Unsupported
from ..types.memory import Memory
from ..types.origins import package_of
from ..types.slots import Lifetime, Slot
from ..types.symbols import EXAMPLES, Block, types_of
from ..types.values import (
    BROKEN,
    FINISHED,
    UNKNOWN,
    Local,
    Raised,
    Suspended,
    Union,
    Value,
    locals_in,
)
from .findings import Findings
from .frames import Arrival, Context, Exit, Frame, Generator, LoopHead
from .paths import Branching

T = TypeVar("T")

# Nobody can tell when these run, so a generator runs them ahead to the place where it loops.
_SILENT = ("const", "pop", "load", "store", "jump", "make_cell")
KEPT_IN_A_LOOP = Unsupported(
    "keeps a generator or an inner function from one pass of a loop to another",
    "make a list of the items",
)


@dataclass
class Advanced:
    """The ways out of asking an iterator for an item."""

    items: list[Exit]
    ends: list[Block]


class Control(Branching, abc.ABC):
    def __init__(self, memory: Memory, context: Context, where: str) -> None:
        super().__init__(memory)
        self.findings = Findings(where)
        self.frames: list[Frame] = []
        self._context = context
        context.begin()

    @abc.abstractmethod
    def _step(self, op: str, frame: Frame, argument: Any) -> bool | None:
        """Carry out an instruction, and say whether it ends its block."""

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """What the instruction at hand made in earlier readings, or else a new one."""
        if not self.frames:
            return self._context.next_kept((key, self.options), make)
        frame = self.frames[-1]
        return frame.context.next_kept((frame.at, key, self.options), make)

    # Where the reading stands in the user's code

    @property
    def users_frame(self) -> Frame | None:
        """The innermost frame with a line to show. A dataclass's methods have none."""
        frames = (x for x in reversed(self.frames) if x.is_users)
        innermost = next(frames, None)
        if innermost is not None and innermost.flow.code.co_qualname.startswith("__create_fn__"):
            return next(frames, innermost)
        return innermost

    @property
    def line(self) -> str:
        own = (
            x
            for x in reversed(self.frames)
            if x.is_users and package_of(x.function) != "eventgraph"
        )
        frame = self.users_frame
        if (
            frame is not None and package_of(frame.function) == "eventgraph"
        ):  # a part's or a process's
            frame = next(own, frame)
        if frame is None:
            return ""
        number = frame.flow.line_at(frame.instruction.offset)
        return f"line {number} of {Path(frame.flow.code.co_filename).name}"

    def note(self, found: Unsupported) -> None:
        where = self.findings.where
        self.findings.obstacles[
            Obstacle(where, found.problem, found.way_round, found.kind, self.line)
        ] = None

    def give_up(self, reason: str) -> DeadEnd:
        line = self.line
        return super().give_up(f"in {self.findings.where}, {reason}{line and f' ({line})'}")

    # Exceptions

    @property
    def can_catch(self) -> bool:
        return any(frame.instruction.handler for frame in self.frames)

    def throw(self, cls: type[BaseException]) -> DeadEnd:
        """With no handler, the run fails, and the Python executor words the error."""
        for frame in reversed(self.frames if self.can_catch else []):
            if (handler := frame.instruction.handler) is not None:
                stack = frame.stack[: handler.depth] + [None] * handler.pushes_offset
                self._go_to(frame, handler.target, [*stack, Raised(cls)])
                break
            if frame.generator is not None:
                self.local.assign(frame.generator.slot, FINISHED if frame.is_users else BROKEN)
                if cls is StopIteration:  # which Python turns into a RuntimeError
                    break
        return DeadEnd()

    # Blocks

    def _run(self, frame: Frame) -> None:
        frame.context.begin()
        self.frames.append(frame)
        options, self.options = self.options, ()
        try:
            while frame.waiting:
                start = min(frame.waiting, key=frame.flow.order.__getitem__)
                try:
                    self._enter(frame, start)
                    self._execute(frame)
                except DeadEnd:
                    continue
        finally:
            self.frames.pop()
            self.options = options

    def _enter(self, frame: Frame, start: int) -> None:
        arrivals = frame.waiting.pop(start)
        frame.at = start
        if len(arrivals) == 1:
            self.routine.block, frame.variables, frame.stack = arrivals[0]
        else:
            names = sorted(frame.flow.live[start])
            columns = [
                [arrival.variables.get(name, UNSET) for arrival in arrivals] for name in names
            ]
            columns += map(list, zip(*(arrival.stack for arrival in arrivals), strict=True))
            values = self.join_all([arrival.block for arrival in arrivals], columns)
            frame.variables, frame.stack = (
                dict(zip(names, values, strict=False)),
                values[len(names) :],
            )
        if start in frame.flow.loops:
            self._begin_loop(frame, start)

    def _begin_loop(self, frame: Frame, start: int) -> None:
        flow, routine = frame.flow, self.routine
        keys: list[str | int] = [*sorted(flow.live[start] & flow.loops[start])]
        if flow.is_generator:  # it can be resumed in the middle, with other symbols for all
            keys = [*sorted(flow.live[start]), *range(len(frame.stack))]
        slots = {key: frame.context.kept((start, key), self._local_slot) for key in keys}
        head = frame.heads[start] = LoopHead(routine.new_block(), slots)
        self._go_round(frame, head, frame.stack)
        routine.block = head.block
        frame.variables = {x: y for x, y in frame.variables.items() if x in flow.live[start]}
        for key, slot in slots.items():
            if isinstance(key, str):
                frame.variables[key] = self.local.read(slot)
            else:
                frame.stack[key] = self.local.read(slot)

    def _local_slot(self) -> Slot:
        return self.memory.new_slot(Lifetime.CALL)

    def _go_round(self, frame: Frame, head: LoopHead, stack: list[Value]) -> None:
        for key, slot in head.slots.items():
            value = self._varying(frame, key) if isinstance(key, str) else stack[key]
            self.local.assign(slot, value)
        self.routine.block.exit = ("jump", head.block)

    def _varying(self, frame: Frame, name: str) -> Value:
        """A counter is made a symbol at once, which saves reading its loop for the first value."""
        value = frame.variables.get(name, UNSET)
        if type(value) in EXAMPLES and name in frame.flow.assigned:
            return self.routine.cast(value, types_of(value))
        return value

    def _go_to(self, frame: Frame, start: int, stack: list[Value]) -> None:
        if start in frame.heads:
            if frame.is_users:  # whose loops may never end
                self.routine.emit("pass")
            self._go_round(frame, frame.heads[start], stack)
        else:
            arrival = Arrival(self.routine.block, dict(frame.variables), stack)
            frame.waiting.setdefault(start, []).append(arrival)

    def _execute(self, frame: Frame) -> None:
        """Run to the end of the block."""
        instructions, starts, first = frame.flow.instructions, frame.flow.starts, frame.at
        while True:
            op, argument, _, _ = instructions[frame.at]
            if self._step(op, frame, argument):
                break
            if frame.at + 1 in starts:
                self._go_to(frame, frame.at + 1, frame.stack)
                break
            frame.at += 1
        self.spend(frame.at + 1 - first)

    # Generators

    def _start_generator(self, frame: Frame) -> Generator:
        generator = frame.generator = frame.context.kept(
            Generator,
            lambda: Generator(
                self._local_slot(), flow=frame.flow, function=frame.function, context=frame.context
            ),
        )
        self.renew(generator)
        generator.slot.admit(FINISHED)
        self._suspend(frame, 0)
        return generator

    def renew(self, local: Local) -> None:
        """Each place that makes one has a single slot for it, so the last must be out of use."""
        held = (x for frame in self.frames for x in (*frame.variables.values(), *frame.stack))
        if any(local in locals_in(value) for value in held):
            self.note(KEPT_IN_A_LOOP)

    def _suspend(self, frame: Frame, start: int) -> None:
        assert frame.generator is not None
        flow = frame.flow
        while start not in flow.loops and (end := _silent_end(flow, start)) is not None:
            for op, argument, *_ in flow.instructions[start:end]:
                if op not in ("jump", "apply"):
                    self._step(op, frame, argument)
            last = flow.instructions[end - 1]
            start = last.arg if last.op == "jump" else end
        variables = tuple(self._varying(frame, name) for name in sorted(flow.live[start]))
        self.local.assign(frame.generator.slot, Suspended(start, variables, tuple(frame.stack)))

    def advance(self, iterator: Value) -> Advanced:
        found = Advanced([], [])
        for option in self._options(iterator):
            if isinstance(option, Generator):
                self._resume(option, found)
            else:
                yes, no = self.routine.branch(self.routine.emit("unknown", types=types_of(True)))
                found.items.append(Exit(yes, UNKNOWN))
                found.ends.append(no)
        return found

    def _options(self, value: Value) -> Iterator[Value]:
        """Each value of a union, with the routine at the block for it."""
        if not isinstance(value, Union):
            yield value
            return
        blocks = self.routine.switch(value.tag, list(value.options))
        for self.routine.block, option in zip(blocks, value.options.values(), strict=True):
            yield option

    def _resume(self, generator: Generator, found: Advanced) -> None:
        if any(frame.generator is generator for frame in self.frames):
            self.note(Unsupported("has a generator that draws on itself", "use a list"))
            return
        frame = Frame(generator.flow, generator.function, generator.context, generator=generator)
        for state in self._options(self.local.read(generator.slot)):
            if state is FINISHED:
                found.ends.append(self.routine.block)
            elif state is BROKEN:
                self.give_up("an iterator was used again after an exception had passed through it")
            else:
                names = sorted(frame.flow.live[state.start])
                variables = dict(zip(names, state.variables, strict=True))
                frame.waiting[state.start] = [
                    Arrival(self.routine.block, variables, [*state.stack])
                ]
        self._run(frame)
        found.items += frame.yields
        found.ends += (end.block for end in frame.returns)


def _silent_end(flow: Flow, start: int) -> int | None:
    """The end of a block, if it does nothing that can be seen."""
    at = start
    while True:
        op, argument = flow.instructions[at][:2]
        # Some versions ask a generator expression's iterator for its iterator again.
        is_iter = op == "apply" and argument.function is iter and flow.code.co_name == "<genexpr>"
        if op not in _SILENT and not (is_iter and start == 0):
            return None
        at += 1
        if op == "jump" or at in flow.starts:
            return at
