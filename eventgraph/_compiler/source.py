"""Writes a graph as kernel code: the ``Generated`` that ``runtime/world.py`` runs.

Each model function is only declared here, as a step. Its body is a routine, which is lowered apart.
"""

from collections.abc import Hashable, Iterable, Iterator

from .._model.plan import Link, Step, Vertex
from .._model.stopping import ENDED
from . import shortcuts
from .dependence import Dependence
from .reading.model import Reading
from .types.symbols import Routine

_HEADER = """
import math
from eventgraph._compiler.llvm.primitives import as_words, on_stack, rare, tail
from eventgraph._compiler.runtime.world import CompiledWorld, cancel, count, integrate_flow
from eventgraph._numbers.kernel import allow_interruption, inline, move
"""
_STEP = "w: CompiledWorld, incoming: list[float], outgoing: list[float], result: list[float]"
_FAIL = "return False"
_ALLOCATING = {"new", "grow", "grow_front"}
# An event works out so many cheap levels itself, which saves a jump that cannot be foreseen.
_FEW_LEVELS = 4
# Sizes of graphs, in statements.
_FRAME = 10  # what surrounds the routines of an event or an edge
_SMALL = 600  # up to which every event is copied into the loop, and into those that call it
_LARGE = 2000  # past which like functions share their code; it takes about 2 s to compile


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _switch(number: str, cases: Iterable[tuple[int, Iterable[str]]]) -> list[str]:
    lines = [line for case, body in cases for line in (f"case {case}:", *_indented(body))]
    return [f"match {number}:", *_indented(lines)] if lines else []


def _counting(tally: int | None) -> list[str]:
    return [] if tally is None else [f"w.tally[{tally}] += 1.0"]


def _steps_of(vertex: Vertex) -> list[Step]:
    steps = [vertex.change, *(x for probe in vertex.probes for x in (probe.when, probe.value))]
    for link in vertex.links:
        steps += [link.when, *link.attributes, link.delay]
    return [step for step in steps if step is not None]


class ModelSource:
    def __init__(self, reading: Reading, flowing: frozenset[str], record_width: int) -> None:
        plan = self._plan = reading.plan
        self._tasks, self._record_width = reading.tasks, record_width
        self._flowing = [p for p in plan.over_time if p.measure.name in flowing]
        self._searches = [(v.index, x) for v in plan.vertices for x in plan.searches[v.index]]
        self._may_split = not plan.is_watched and reading.shares_streams
        self._fused = shortcuts.fused(plan)
        self._names: dict[Hashable, str] = {}
        self.slots = shortcuts.slots(plan)
        self.dependence = Dependence(reading, flowing)
        self.routines: dict[str, Routine] = {}

        blocks = (block for task in self._tasks.values() for block in task.routine.reachable())
        operations = [x.operation for block in blocks for x in block.statements]
        size = len(operations) + _FRAME * (len(plan.vertices) + len(plan.links))
        self._is_small = size <= _SMALL
        self._lines = [
            _HEADER,
            f"ALLOCATES = {not _ALLOCATING.isdisjoint(operations)}",
            f"HAS_EXPRESS_LANE = {plan.has_express_lane}",
            f"HAS_INTEGRALS = {bool(plan.over_time)}",
            f"HAS_LEVELS = {bool(self.dependence.lazy)}",
            f"HAS_PREDICATE = {plan.predicate is not None}",
            f"MAY_SPLIT = {self._may_split}",
            f"WATCHED = {plan.is_watched}",
            f"LINKS = {plan.most_links}",
            f"SEARCHES = {max(map(len, plan.searches))}",
            f"SLOTS = {len(self.slots)}",
            f"SLOTS_HAVE_RECORDS = {plan.added > 0}",
            "def event_in(slot: int) -> int:",
            *_indented(_switch("slot", ((n, [f"return {x}"]) for x, n in self.slots.items()))),
            "    return 0",
        ]
        for vertex in plan.vertices:
            signature = f"event{vertex.index}(w: CompiledWorld, incoming: list[float])"
            self._define(signature, self._event(vertex), self._is_small)
        self._define(
            "fire(w: CompiledWorld, event: int, incoming: list[float])", self._fire(), True
        )
        self._define("conclude(w: CompiledWorld, event: int)", self._conclude(), self._is_small)
        self._define("follow_all(w: CompiledWorld)", self._afterwards(self.dependence.triggered))
        self._define(
            "matches(w: CompiledWorld, search: int, a: list[float], b: list[float])",
            self._matches(),
        )
        self._define("integrate(w: CompiledWorld, start: float, end: float)", self._integrate())
        self._define("level(w: CompiledWorld, measure: int)", self._level())
        self._define("lazy_level(w: CompiledWorld, number: int)", self._lazy_level())
        self._define("test_predicate(w: CompiledWorld)", self._test_predicate())
        self._define("measure(w: CompiledWorld, row: list[float], start: int)", self._measure())
        events = [f"event{vertex.index}" for vertex in plan.vertices]
        self.alike = [*events, *self.routines] if size > _LARGE else []

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def _define(self, signature: str, body: Iterable[str], is_inline: bool = False) -> None:
        lines = _indented(["result = on_stack(1)", *body, "return True"])
        self._lines += [*["@inline"] * is_inline, f"def {signature} -> bool:", *lines]

    def _call(self, task: Hashable, incoming: str = "incoming", outgoing: str = "w.cells") -> str:
        return f"if not {self._step(task, incoming, outgoing)}: {_FAIL}"

    def _step(self, task: Hashable, incoming: str, outgoing: str = "w.cells") -> str:
        if task not in self._names:
            name = self._names[task] = f"step{len(self.routines)}"
            self.routines[name] = self._tasks[task].routine
            self._lines.append(f"def {name}({_STEP}) -> bool: ...")
        return f"{self._names[task]}(w, {incoming}, {outgoing}, result)"

    def _only_when(self, when: Step | None, body: Iterable[str]) -> Iterator[str]:
        if when is None:
            yield from body
        else:
            yield from (self._call(when), "if result[0] != 0.0:", *_indented(body))

    # Events

    def _fire(self) -> list[str]:
        events = range(len(self._plan.vertices))
        return _switch("event", ((x, [f"return event{x}(w, incoming)"]) for x in events))

    def _event(self, vertex: Vertex) -> Iterator[str]:
        fused = self._fused.get(vertex.index)
        yield f"w.firing = {vertex.index}"
        if fused:
            yield f"following, is_followed = on_stack({self._record_width}), False"
        own = {*_steps_of(vertex)} - {link.delay for link in vertex.links}
        set_key = list(self._set_key(vertex.index, "incoming", self._draws(*own)))
        yield from set_key
        yield self._call(vertex.change)
        for probe in vertex.probes:
            tally = 2 * probe.index
            record = (
                self._call(probe.value),
                f"w.tally[{tally}] += result[0]",
                f"w.tally[{tally + 1}] += 1.0",
            )
            yield "if w.counting:"
            yield from _indented(self._only_when(probe.when, record))
        yield from _counting(vertex.counter)
        for link in vertex.links:
            lines = self._only_when(link.when, self._link(link, link is fused))
            yield from self._repeated(lines, set_key) if link.edge.each else lines
            yield from set_key
        steps = _steps_of(vertex)
        yield from self._outdate(steps)
        yield from self._afterwards(self.dependence.triggered_by(steps))
        yield f"goes_on = conclude(w, {vertex.index})"
        if fused:
            yield "if is_followed:"
            yield "    if goes_on and w.fired < w.pause and w.events.at_once.count == 0:"
            yield f"        return event{fused.target}(w, following)"
            yield f"    move(w.events.at_once.push(), 0, following, 0, {self._record_width})"
        yield "return goes_on"

    def _repeated(self, only_when: Iterable[str], set_key: list[str]) -> list[str]:
        """A fan-out is taken for as long as its condition holds."""
        body = ["allow_interruption()", *only_when, "else:", "    break", *set_key]
        return ["while True:", *_indented(body)]

    def _link(self, link: Link, is_fused: bool) -> Iterator[str]:
        is_express = shortcuts.is_express(self._plan, link)
        yield from _counting(link.counter)
        if is_fused:
            yield "outgoing, is_followed = following, True"
        else:
            yield f"outgoing = w.events.{'at_once.push' if is_express else 'blank'}()"
        if is_express:
            yield f"outgoing[0] = {link.target}"
        for step in link.attributes:
            yield self._call(step, outgoing="outgoing")
        if link.edge.cancels:
            search = link.target, tuple(sorted(link.positions))
            yield self._call(("key", *search), outgoing="outgoing")
            arguments = f"{link.target}, {self._searches.index(search)}, as_words(result)[0]"
            yield f"if not cancel(w, {arguments}, outgoing, {link.edge.cancels_all}): {_FAIL}"
            return
        delay = link.delay
        yield from self._set_key(link.target, "outgoing", self._draws(delay))
        yield "result[0] = 0.0" if delay is None else self._call(delay, outgoing="outgoing")
        if not is_express:
            yield f"time, order = w.now + result[0], w.next_order({link.rank})"
            yield "if time < math.inf:"
            yield from _indented(self._schedule(link.target))

    def _schedule(self, event: int) -> Iterator[str]:
        if self._plan.is_watched:
            yield "w.delays += result[0]"
        if event in self.slots:
            slot = self.slots[event]
            yield f"if not w.events.add_to_slot({slot}, time, order, SLOTS_HAVE_RECORDS):"
            yield f"    w.events.add({event}, time, order)"
            return
        yield f"number = w.events.add({event}, time, order)"
        for search, positions in enumerate(self._plan.searches[event]):
            yield self._call(("key", event, positions), outgoing="outgoing")
            yield f"w.events.index.add(number * SEARCHES + {search}, as_words(result)[0])"

    def _draws(self, *steps: Step | None) -> bool:
        return any(self._tasks[step].findings.draws for step in steps if step)

    def _set_key(self, event: int, record: str, draws: bool) -> Iterator[str]:
        has_own = len(self._plan.vertices[event].event.parameters) > self._plan.added
        extent = f"w.blueprint.records[{event}]"
        if self._plan.is_watched:
            yield f"if w.coupled: w.key = {f'{extent}.key({record})' if has_own else 0.0}"
        elif self._may_split and draws:
            key = f"{extent}.whole_key({record})" if has_own else 0.0
            yield f"if rare(w.splits): w.key = {key}"

    def _conclude(self) -> Iterator[str]:
        triggered = set(self.dependence.triggered)
        yield from self._afterwards([x for x in self._plan.afterwards if x not in triggered])
        if triggered:
            yield "if rare(w.is_disturbed):"
            yield "    w.is_disturbed = False"
            yield f"    if not follow_all(w): {_FAIL}"
        yield "return count(w, event)"

    def _matches(self) -> Iterator[str]:
        calls = ([self._call(("matches", *search), "a", "b")] for search in self._searches)
        yield from _switch("search", enumerate(calls))
        yield "w.result = result[0]"

    def _test_predicate(self) -> Iterator[str]:
        if self._plan.predicate is not None:
            yield self._call(self._plan.predicate, "w.cells")
            yield f"if result[0] != 0.0: w.status = {ENDED}"

    # Measures

    def _afterwards(self, steps: list[Step]) -> Iterator[str]:
        yield from (self._call(step, "w.cells") for step in steps)
        yield from self._outdate(steps)

    def _outdate(self, steps: list[Step]) -> Iterator[str]:
        stale = {number for step in steps for number in self.dependence.stale_after(step)}
        for number in sorted(stale):
            value = self.dependence.lazy[number].value
            if len(stale) > _FEW_LEVELS or not self.dependence.is_cheap(value):
                yield f"w.levels.outdate({number})"
                continue
            # A state that lasts no time need not have a level, so a failure only makes it stale.
            yield f"if {self._step(value, 'w.cells')}:"
            yield f"    w.levels.change({number}, result[0], w.tally, w.tallied_until)"
            yield from ("else:", "    w.reason = 0", f"    w.levels.outdate({number})")

    def _integrate(self) -> Iterator[str]:
        lazy = {probe.index for probe in self.dependence.lazy}
        for probe in self._plan.over_time:
            if probe in self._flowing:
                yield f"if not integrate_flow(w, {probe.index}, start, end): {_FAIL}"
            elif probe.index not in lazy:
                yield self._call(probe.value, "w.cells")
                yield f"w.tally[{2 * probe.index}] += result[0] * (end - start)"

    def _level(self) -> Iterator[str]:
        calls = ((p.index, [self._call(p.value, "w.cells")]) for p in self._flowing)
        yield from _switch("measure", calls)
        yield "w.result = result[0]"

    def _lazy_level(self) -> Iterator[str]:
        calls = ([self._call(probe.value, "w.cells")] for probe in self.dependence.lazy)
        yield from _switch("number", enumerate(calls))
        yield "w.levels.values[number] = result[0]"

    def _measure(self) -> Iterator[str]:
        column = 0
        for probe in self._plan.probes:
            yield self._call(("report", probe.index), "w.cells", f"tail(row, start + {column})")
            if len(probe.measure.names) == 1:
                yield f"row[start + {column}] = result[0]"
            column += len(probe.measure.names)
        yield f"move(row, start + {column}, w.tally, 0, {self._plan.tally_count})"
        for position, gauge in enumerate(self._plan.gauges, column + self._plan.tally_count):
            yield from (self._call(gauge, "w.cells"), f"row[start + {position}] = result[0]")
