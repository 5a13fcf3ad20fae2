"""Writes a traced graph as kernel code: the ``Model`` that ``world.py`` runs."""

from collections.abc import Iterator

from .._model.plan import Link, Step, Vertex, name_key
from .._model.stopping import ENDED
from .._tracing.memory import offset_of
from .._tracing.paths import Tree
from .._tracing.shapes import IGNORED
from .._tracing.tracer import Trace
from .statements import FAIL, indented, write_tree

_HEADER = """
import math
from eventgraph._compiled.arithmetic import floor_divide, remainder
from eventgraph._compiled.cancel_index import extend_hash
from eventgraph._compiled.world import World, exponential, integrate_flow, uniform
from eventgraph._llvm.intrinsics import load_vector, store_vector, tail, vector
from eventgraph._numbers import variates
from eventgraph._numbers.dual import scaled
from eventgraph._numbers.kernel import move
from eventgraph._numbers.number import choose
from eventgraph._numbers.uniforms import extend_key
"""


def record_width(trace: Trace) -> int:
    return 1 + max(sum(slot.width for slot in slots.values()) for slots in trace.memory.records)


class ModelSource:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._plan = trace.plan
        self._watched = watched = trace.plan.is_watched
        self._lines = [
            _HEADER,
            f"CANCELS = {any(self._plan.searches)}",
            f"HAS_EXPRESS_LANE = {self._plan.has_express_lane}",
            f"WATCHED = {watched}",
            f"LINKS = {self._plan.most_links}",
        ]
        self._define("fire(w: World, incoming: list[float])", self._fire())
        self._define("integrate(w: World, start: float, end: float)", self._integrate())
        self._define("level(w: World, measure: int)", self._level())
        self._define("test_predicate(w: World)", self._test_predicate())
        self._define("measure(w: World, row: list[float], start: int)", self._measure())

    def __str__(self) -> str:
        return "\n".join(self._lines)

    def _define(self, signature: str, body: Iterator[str]) -> None:
        lines = indented([*body, "return True"])
        self._lines += [f"def {signature} -> bool:", *lines]

    def _call(
        self, step: Step | Tree, incoming: str = "incoming", outgoing: str = "w.cells"
    ) -> str:
        tree = step if isinstance(step, Tree) else self._trace.trees[step]
        name = f"step{len(self._lines)}"
        self._define(
            f"{name}(w: World, incoming: list[float], outgoing: list[float])", write_tree(tree)
        )
        return f"if not {name}(w, {incoming}, {outgoing}): {FAIL}"

    def _only_when(self, when: Step | None, body: Iterator[str]) -> Iterator[str]:
        if when is None:
            yield from body
        else:
            yield from (self._call(when), "if w.result != 0.0:", *indented(body))

    def _fire(self) -> Iterator[str]:
        yield "event = w.firing"
        for vertex in self._plan.vertices:
            yield f"if event == {vertex.index}:"
            yield from indented(self._vertex(vertex))
        yield from map(self._call, self._plan.afterwards)

    def _vertex(self, vertex: Vertex) -> Iterator[str]:
        yield from self._set_key(vertex.index, "incoming")
        yield self._call(vertex.change)
        for probe in vertex.probes:
            tally = 2 * probe.index
            record = (
                self._call(probe.value),
                f"w.tally[{tally}] += w.result",
                f"w.tally[{tally + 1}] += 1.0",
            )
            yield "if w.counting:"
            yield from indented(self._only_when(probe.when, iter(record)))
        for link in vertex.links:
            yield from self._only_when(link.when, self._link(link))
            yield from self._set_key(vertex.index, "incoming")

    def _link(self, link: Link) -> Iterator[str]:
        is_express = link.rank == 0 and self._plan.has_express_lane and not link.edge.cancels
        yield f"outgoing = w.events.{'at_once.push' if is_express else 'blank'}()"
        yield f"outgoing[0] = {link.target}"
        for step in link.attributes:
            yield self._call(step, outgoing="outgoing")
        if link.edge.cancels:
            key = self._search_key(link.target, tuple(sorted(link.positions)))
            yield f"w.cancel({link.target}, {key}, {link.edge.cancels_all})"
            return
        yield from self._set_key(link.target, "outgoing")
        timing = link.timing or link.delay
        yield "w.result = 0.0" if timing is None else self._call(timing, outgoing="outgoing")
        yield f"time, order = w.now + w.result, w.next_order({link.rank})"
        if not is_express:
            yield "if time < math.inf:"
            if self._watched:
                yield "    w.delays += w.result"
            for search, positions in enumerate(self._plan.searches[link.target]):
                key = self._search_key(link.target, positions)
                yield f"    w.events.file({search}, {key}, time, order)"
            yield "    w.events.add(time, order)"

    def _search_key(self, event: int, positions: tuple[int, ...]) -> str:
        key = str(name_key(f"{event} {positions}") | 1)
        for cell in value_cells(self._trace, event, positions):
            key = f"extend_hash({key}, outgoing[{cell}])"
        return key

    def _set_key(self, event: int, record: str) -> Iterator[str]:
        if self._watched:
            key = "0.0"
            for cell in value_cells(self._trace, event, None):
                key = f"extend_key({key}, {record}[{cell}])"
            yield f"if w.coupled: w.key = {key}"

    def _integrate(self) -> Iterator[str]:
        for probe in self._plan.over_time:
            if probe.flows:
                yield f"if not integrate_flow(w, {probe.index}, start, end): {FAIL}"
            else:
                yield self._call(probe.value, "w.cells")
                yield f"w.tally[{2 * probe.index}] += w.result * (end - start)"

    def _level(self) -> Iterator[str]:
        for probe in self._plan.over_time:
            if probe.flows:
                yield f"if measure == {probe.index}:"
                yield from indented([self._call(probe.value, "w.cells")])

    def _test_predicate(self) -> Iterator[str]:
        if self._plan.predicate is not None:
            yield self._call(self._plan.predicate, "w.cells")
            yield f"if w.result != 0.0: w.status = {ENDED}"

    def _measure(self) -> Iterator[str]:
        column = 0
        for probe in self._plan.probes:
            yield self._call(
                self._trace.reports[probe.index], "w.cells", f"tail(row, start + {column})"
            )
            if len(probe.measure.names) == 1:
                yield f"row[start + {column}] = w.result"
            column += len(probe.measure.names)
        yield f"move(row, start + {column}, w.tally, 0, {2 * len(self._plan.probes)})"


def value_cells(trace: Trace, event: int, positions: tuple[int, ...] | None) -> list[int]:
    """The cells of a record that hold the values of these parameters, or of all the user's."""
    slots, names = trace.memory.records[event], trace.plan.vertices[event].event.parameters
    chosen = (
        names[: len(names) - trace.plan.added]
        if positions is None
        else [names[p] for p in positions]
    )
    return [
        1 + offset_of(slots, name) + cell
        for name in chosen
        for cell, role in enumerate(slots[name].roles())
        if role != IGNORED
    ]
