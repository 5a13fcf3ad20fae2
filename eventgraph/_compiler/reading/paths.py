"""Branching and joining: the part of the interpreter that knows no bytecode."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ..obstacles import DeadEnd
from ..types.memory import Memory
from ..types.places import Area, Place
from ..types.slots import Lifetime
from ..types.symbols import Block, Routine, Symbol
from ..types.values import Union, Value, is_number
from .frames import Exit

Action = Callable[[], Value]

# Instructions and cases in one reading of a function: some seconds' work.
MAX_WORK = 400_000


class TooLong(Exception):
    """The reading of a function was given up."""


class Branching:
    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self.routine = Routine(memory.tracks_kinds)
        self.local = self.place("local")
        self.options: tuple[int, ...] = ()  # the tags that the case at hand assumes
        self._work = 0
        # For some conditions: a union, and what the condition is for those tags that settle it.
        self.settled_by: dict[Symbol, tuple[Union, dict[int, bool]]] = {}

    def place(self, area: Area) -> Place:
        return Place(self.memory, self.routine, area)

    def spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise TooLong

    def either(self, condition: Symbol | bool, yes: Action, no: Action) -> Value:
        if not isinstance(condition, Symbol):
            return yes() if condition else no()
        return self.cases(zip(self.routine.branch(condition), (yes, no), strict=True))

    def each(self, value: Value, action: Callable[[Value], Value]) -> Value:
        """Act on whichever value a union turns out to hold."""
        if not isinstance(value, Union):
            return action(value)

        def act(tag: int, option: Value) -> Value:
            outer, self.options = self.options, (*self.options, tag)
            try:
                result = action(option)
            finally:
                self.options = outer
            if type(result) is bool:
                settled[tag] = result
            return result

        settled: dict[int, bool] = {}
        blocks = self.routine.switch(value.tag, list(value.options))
        actions = (partial(act, *option) for option in value.options.items())
        result = self.cases(zip(blocks, actions, strict=True))
        if settled and isinstance(result, Symbol):
            self.settled_by[result] = value, settled
        return result

    def narrowed(self, value: Value, condition: Symbol, outcome: bool) -> Value:
        """What is left of a union, once a test of it has come out this way."""
        union, settled = self.settled_by.get(condition, (None, {}))
        if value is not union or union is None:
            return value
        return _of(
            union, {t: x for t, x in union.options.items() if settled.get(t, outcome) == outcome}
        )

    def each_of(self, values: Sequence[Value], action: Callable[..., Value]) -> Value:
        for i, value in enumerate(values):
            if isinstance(value, Union):
                before, after = values[:i], values[i + 1 :]
                return self.each(value, lambda x: self.each_of((*before, x, *after), action))  # noqa: B023
        return action(*values)

    def cases(self, cases: Iterable[tuple[Block, Action]]) -> Value:
        exits = []
        for self.routine.block, action in cases:
            self.spend(1)
            try:
                value = action()
            except DeadEnd:
                continue
            exits.append(Exit(self.routine.block, value))
        return self.join(exits)

    def join(self, exits: Sequence[Exit]) -> Value:
        """Go on from wherever any of these ends, with its value."""
        if not exits:
            raise DeadEnd
        return self.join_all([x.block for x in exits], [[x.value for x in exits]])[0]

    def join_all(self, blocks: Sequence[Block], columns: list[list[Value]]) -> list[Value]:
        """Each column has what one variable holds at the end of each block."""
        routine = self.routine
        if len(blocks) == 1:
            routine.block = blocks[0]
            return [column[0] for column in columns]
        routine.block = joined = routine.new_block()
        joined.assigned = frozenset.intersection(*(block.assigned for block in blocks))
        for block in blocks:
            block.exit = ("jump", joined)
        return [self._joined(blocks, column) for column in columns]

    def _joined(self, blocks: Sequence[Block], values: list[Value]) -> Value:
        if all(value is values[0] for value in values):
            return values[0]
        # A kind of number may have more to keep than a slot would.
        for value in values if all(map(is_number, values)) else ():
            if hasattr(type(value), "joined"):
                return value.joined(values, partial(self._joined, blocks))
        slot, joined = self.memory.new_slot(Lifetime.CALL), self.routine.block
        for value in values:
            slot.admit(value)
        for self.routine.block, value in zip(blocks, values, strict=True):
            self.local.write(slot, value)
        self.routine.block = joined
        return self.local.read(slot)

    def without(self, value: Value, unwanted: object) -> Value:
        """The value, where it is known not to be the one unwanted."""
        if not isinstance(value, Union):
            if value is unwanted:
                raise DeadEnd
            return value
        return _of(value, {tag: x for tag, x in value.options.items() if x is not unwanted})

    def holds(self, value: Value, label: object) -> Symbol | bool:
        """Whether it is this very constant."""
        if not isinstance(value, Union):
            return value is label
        tag = next((tag for tag, x in value.options.items() if x is label), None)
        return tag is not None and value.tag == tag

    def give_up(self, reason: str) -> DeadEnd:
        """If a run ever gets here, the Python executor takes over."""
        self.routine.block.exit = ("fail", reason)
        return DeadEnd()


def _of(union: Union, options: dict[int, Value]) -> Value:
    if len(options) in (0, len(union.options)):
        return union
    return Union(union.tag, options) if len(options) > 1 else next(iter(options.values()))
