"""Traces every function of a graph, until the shapes of its variables settle."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.draws import Random
from .._model.graph import Graph
from .._model.plan import Link, Plan, Probe, Step, Vertex
from .._model.tallies import measured
from .._numbers.dual import Tangent, value_of
from .._numbers.number import holds
from .memory import Memory
from .outside import freezing_lifter, frozen_rewrite, item_of, tables
from .paths import DeadEnd, NeedsValue, Paths, Tree
from .places import Place
from .symbols import Symbol, Untraceable, is_container, truth
from .views import View

MAX_ROUNDS = 200


@dataclass(eq=False)
class Trace:
    """A tree for each step of a plan. Attributes go to "outgoing"; all else is a result."""

    plan: Plan
    memory: Memory
    trees: dict[Step, Tree]
    reports: dict[int, Tree]  # each measure's value, by its index
    streams: list[str]
    sites: Mapping[int, str]
    pinned: dict[str, Any]  # parameters whose values are built into the trees


def trace(
    graph: Graph,
    params: Mapping[str, Any],
    predicate: Callable[..., Any] | None = None,
) -> Trace:
    """Raises ``Untraceable``. The caller has seen to it that the functions have no effects."""
    graph = frozen_rewrite(graph._derivation.remake) if graph._derivation else graph
    pinned: dict[str, Any] = {}
    needed: set[str] = set()
    while True:
        try:
            return Tracer(graph, params, predicate, pinned, needed).trace()
        except _NotPlaceholders as found:
            needed |= found.names
        except NeedsValue as need:
            pinned |= {name: params[name] for name in need.names}


class _NotPlaceholders(BaseException):
    """``run`` replaces these variables on some paths, but on others their first values count."""

    def __init__(self, names: set[str]) -> None:
        self.names = names


class Tracer:
    def __init__(
        self,
        graph: Graph,
        params: Mapping[str, Any],
        predicate: Callable[..., Any] | None,
        pinned: dict[str, Any],
        needed: set[str],
    ) -> None:
        lift = freezing_lifter()
        derivation = graph._derivation
        self.plan = Plan(graph, predicate, lift)
        self.memory = Memory(self.plan, params, len(derivation.labels) if derivation else 1)
        self.paths = Paths(lift, derivation.added_parameters if derivation else ())
        self.pinned = pinned
        self._streams: list[str] = []
        self._stream = ""
        self._untouched: set[str] = set()  # variables that `run` has yet to read or write
        self._needed = set(needed)  # variables whose first values can be seen

    def trace(self) -> Trace:
        for _ in range(MAX_ROUNDS):
            self.memory.widening.happened = False
            self._trees: dict[Step, Tree] = {}
            for vertex in (
                self.plan.first,
                *(v for v in self.plan.vertices if v is not self.plan.first),
            ):
                self._trace_vertex(vertex)
            for step in self.plan.afterwards:
                self._add(step, "", None, _nothing)
            for probe in self.plan.over_time:
                self._add(probe.value, probe.stream, None, _number)
            self._add(self.plan.predicate, "until", None, truth)
            reports = {probe.index: self._report(probe) for probe in self.plan.probes}
            if not self.memory.widening.happened:
                names = self.paths.sites.names
                return Trace(
                    self.plan, self.memory, self._trees, reports, self._streams, names, self.pinned
                )
        raise Untraceable("the shapes of the state's variables keep changing")

    def _trace_vertex(self, vertex: Vertex) -> None:
        self._add(vertex.change, vertex.stream, vertex, _nothing)
        for probe in vertex.probes:
            self._add(probe.when, probe.stream, vertex, truth)
            self._add(probe.value, probe.stream, vertex, _number)
        for link in vertex.links:
            self._trace_link(vertex, link)

    def _trace_link(self, vertex: Vertex, link: Link) -> None:
        names = self.plan.vertices[link.target].event.parameters

        def send(name: str, value: Any) -> None:
            slots = self.memory.records[link.target]
            slots[name].admit(value, by_value=True)
            self.memory.place(self.paths, "outgoing", slots, name).write(value)

        def send_added(timing: Any) -> Any:
            for name, value in zip(self.paths.added_parameters, timing[1], strict=True):
                send(name, value)
            return _delay(timing[0])

        self._add(link.when, link.stream, vertex, truth)
        for position, step in zip(link.positions, link.attributes, strict=True):
            self._add(step, link.stream, vertex, lambda x, name=names[position]: send(name, x))
        if link.timing is None:
            self._add(link.delay, link.stream, vertex, _delay)
        self._add(link.timing, link.stream, vertex, send_added)

    def _add(
        self, step: Step | None, stream: str, vertex: Vertex | None, use: Callable[..., Any]
    ) -> None:
        if step is not None:
            self._trees[step] = self.explore(step, stream, vertex, use)

    def explore(
        self, step: Step, stream: str, vertex: Vertex | None, use: Callable[..., Any]
    ) -> Tree:
        """Trace one step of ``vertex``, and ``use`` its result."""

        def call() -> Any:
            is_first = step is self.plan.first.change
            self._untouched = set(self.memory.variables) if is_first else set()
            values = []
            if vertex is not None:
                slots = self.memory.records[vertex.index]
                places = (
                    self.memory.place(self.paths, "incoming", slots, n)
                    for n in vertex.event.parameters
                )
                values = [self._attribute(place) for place in places]
            result = use(step.function(TracedState(self), *values))
            self._need(self._untouched)
            return result

        self._stream = stream
        token = tables.set(self)
        try:
            return self.paths.explore(step.where, call, self.plan.is_watched)
        finally:
            tables.reset(token)

    def _attribute(self, place: Place) -> Any:
        # Only G, the first of the added ones, is for the model to read.
        return None if place.path[0] in self.paths.added_parameters[1:] else place.read()

    def _report(self, probe: Probe) -> Tree:
        step = Step(probe.value.where, lambda s: measured(probe, s))
        return self.explore(step, probe.stream, None, _number)

    def _need(self, names: set[str]) -> None:
        self._needed |= names
        if replaced := names & self.memory.redeclared:
            raise _NotPlaceholders(replaced)

    def read(self, name: str) -> Any:
        self._need({name} & self._untouched)
        self._untouched.discard(name)
        if name in self.pinned:
            return self.paths.lift(self.pinned[name])
        for area, slots in (("cells", self.memory.variables), ("constants", self.memory.constants)):
            if name in slots:
                return self.memory.place(self.paths, area, slots, name).read()
        raise DeadEnd  # the Python executor words the error

    def write(self, name: str, value: Any) -> None:
        if name not in self.memory.variables:
            raise DeadEnd
        is_placeholder = name in self._untouched and name not in self._needed
        if is_container(value) and is_placeholder and name not in self.memory.redeclared:
            self.memory.redeclare(name, value)
        self._untouched.discard(name)
        self.memory.place(self.paths, "cells", self.memory.variables, name).assign(value)

    def table(self, values: Any) -> Any:
        return self.read(self.memory.add_table(values))

    def uniform(self, stream: str | None) -> Symbol:
        name = self._stream if stream is None else f"named {stream}"
        if name not in self._streams:
            self._streams.append(name)
        return self.paths.emit("uniform", self._streams.index(name))

    def pick(self, items: Any, index: Any) -> Any:
        is_plain = isinstance(index, Symbol) and not isinstance(items, View)
        return (
            item_of(np.asarray(items) if isinstance(items, np.ndarray) else list(items), index)
            if is_plain
            else items[index]
        )


class TracedState:
    """``s``, under tracing."""

    _tracer: Tracer

    def __init__(self, tracer: Tracer) -> None:
        vars(self).update(_tracer=tracer, _view=None, random=Random(tracer))

    def __getattr__(self, name: str) -> Any:
        paths = self._tracer.paths
        if name in ("now", "_warmup", "_horizon", "_counting", "_area", "_first", "_last"):
            return paths.emit(
                "field", name.lstrip("_"), kind="flag" if name == "_counting" else "number"
            )
        if name == "_tally":
            return _Tally(paths)
        return self._tracer.read(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_view":
            vars(self)[name] = value
        else:
            self._tracer.write(name, value)


@dataclass(eq=False)
class _Tally:
    paths: Paths

    def __getitem__(self, index: int) -> Symbol:
        return self.paths.emit("tally", index)


def _nothing(_: Any) -> None:
    return None


def _number(value: Any) -> Any:
    value = value_of(value)
    if not isinstance(value, Symbol | Tangent | int | float | np.number | np.bool_):
        raise DeadEnd
    return value


def _delay(value: Any) -> Any:
    if not holds(_number(value) >= 0):
        raise DeadEnd
    return value
