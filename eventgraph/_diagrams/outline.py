"""A graph with a formula in place of each function. Half-built graphs have outlines too."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._model.graph import Graph
from .._model.parts import Edge, Event, Measure
from .formulas import Formula, Room, formula_of
from .syntax import Use


@dataclass(frozen=True)
class EventOutline:
    event: Event
    change: Formula


@dataclass(frozen=True)
class EdgeOutline:
    edge: Edge
    when: Formula | None
    delay: Formula | None
    attributes: Mapping[str, Formula]

    @property
    def formulas(self) -> list[Formula]:
        return [f for f in (self.when, self.delay, *self.attributes.values()) if f is not None]


@dataclass(frozen=True)
class MeasureOutline:
    measure: Measure
    value: Formula
    when: Formula | None


class Outline:
    def __init__(self, graph: Graph, room: Room) -> None:
        self.graph, self._room = graph, room
        self.events = [
            EventOutline(event, self._formula(event._change, name, Use.CHANGE))
            for name, event in graph._events.items()
        ]
        self.edges = [
            EdgeOutline(
                edge,
                self._optional(edge.when, edge.source, Use.CONDITION),
                self._optional(edge.delay, edge.source, Use.VALUE),
                {k: self._formula(x, edge.source, Use.VALUE) for k, x in edge.attributes.items()},
            )
            for edge in graph._edges
        ]
        self.measures = [
            MeasureOutline(
                measure,
                self._formula(measure.value, measure.at, Use.VALUE),
                self._optional(measure.when, measure.at, Use.CONDITION),
            )
            for measure in graph._measures.values()
        ]

    def parameters_of(self, event: str | None) -> tuple[str, ...]:
        return self.graph._events[event].parameters if event in self.graph._events else ()

    def _formula(self, given: Any, event: str | None, use: Use) -> Formula:
        return formula_of(self.graph, given, self.parameters_of(event), use, self._room)

    def _optional(self, given: Any, event: str | None, use: Use) -> Formula | None:
        return None if given is None else self._formula(given, event, use)
