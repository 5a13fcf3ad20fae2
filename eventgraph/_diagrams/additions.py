"""What the IPA rewrite added to a graph, written as in the paper's Figures 5 and 6."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from sortedcontainers import SortedList

from .._model.graph import Derivation
from .._model.parts import OVER_TIME
from .formulas import Formula
from .jumps import Jumps
from .outline import EdgeOutline, EventOutline, MeasureOutline, Outline
from .polynomials import Polynomial
from .slopes import ZERO, NoFormula, Slopes, moves
from .syntax import Line, Node, block, lines_of, name, state_name, without_prefix

MAX_FORMULA = 48  # characters, past which dt/dθ reads better than what it works out to


class Additions:
    def __init__(self, original: Outline, derivation: Derivation, t: str) -> None:
        self._outline, self._derivation, self._t = original, derivation, t
        self.G = derivation.added_parameters[0]
        self._clock = Polynomial.of(Node("literal", self.G))
        self._lanes = derivation.labels
        self._theta = self._lanes[0] if self._lanes == tuple(derivation.seeds)[:1] else None
        # What may have a derivative: variables, and each event's parameters.
        self._moving = {"now", *derivation.seeds}
        self._moving_at: dict[str | None, set[str]] = {e: set() for e in original.graph._events}
        while self._spread():
            pass

    def initial_values(self) -> list[str]:
        return [f"{name} = 0" for name in (*self._derivation.accumulators.values(), self.G)]

    def changes(self, vertex: EventOutline, is_first: bool) -> list[Line]:
        """An event's own changes, and those to each A. The first event has no Δf."""
        change, afterwards = vertex.change, []
        statements = change.statements if change.shows_statements else None
        for measure in self._outline.measures:
            accumulator = self._accumulator(measure)
            if measure.measure.kind in OVER_TIME and not is_first:
                try:
                    statements = self._with_worked_jumps(statements, vertex, measure)
                except NoFormula:
                    afterwards.append(f"{accumulator} += Δ{self._f(measure)}·{self.G}")
            elif measure.measure.at == vertex.event.name:
                afterwards += self._observation(measure, accumulator)
        own = map(Line, change.lines) if statements is None else lines_of(statements)
        return [*own, *(Line(text, is_added=True) for text in afterwards)]

    def passed(self, edge: EdgeOutline) -> str:
        """G + dt/dθ."""
        if edge.delay is None or not self._moves(edge.delay, edge.edge.source):
            return self.G
        try:
            if edge.delay.expression is not None:
                slope = self._slopes(edge.edge.source).of_delay(
                    edge.delay.expression, name(self._t)
                )
                if len(text := str(self._clock + slope)) <= MAX_FORMULA:
                    return text
        except NoFormula:
            pass
        return f"{self.G} + d{self._t}/dθ"

    def derivatives(self) -> Iterator[tuple[str, str]]:
        """Each measure's derivative, and how it comes from A."""
        for measure in self._outline.measures:
            kind, accumulator = measure.measure.kind, self._accumulator(measure)
            divisor = {"time_average": "/T", "rate": "/T", "average": "/n"}.get(kind, "")
            if kind == "final":
                text = f"{accumulator}, set to {self._slope_text(measure)} at the end"
            elif kind in OVER_TIME and self._moves(measure.value, None):
                text = f"{accumulator}{divisor}, and between events {accumulator} grows at the "
                text += f"rate {self._slope_text(measure)}"
            else:
                text = accumulator + divisor
            yield f"d{measure.measure.name}/d{self._theta or 'θ'}", text

    def notes(self, uses_jumps: bool) -> Iterator[str]:
        """What the added symbols mean."""
        graph, lanes = self._outline.graph, self._lanes
        listed = ", ".join(lanes if len(lanes) <= 6 else (*lanes[:3], "…", lanes[-1]))
        theta = self._theta or f"({listed})"
        yield f"θ = {theta}, and {self.G} is the derivative of an event's time by θ."
        if uses_jumps:
            yield "Δf is a measure's f before an event, minus its f after."
        moving = self._moving.union(*self._moving_at.values()) - {"now", *graph._params}
        if moving or not self._theta:
            carriers = f", which travels with {', '.join(sorted(moving))}" if moving else ""
            yield f"{self._slopes(None).mark('x')} is dx/dθ{carriers}."
        kinds = {measure.measure.kind for measure in self._outline.measures}
        if kinds & {"time_average", "rate"}:
            yield "T is the length of the run, here taken as fixed."
        if "average" in kinds:
            yield "n is the number of observations."

    def _accumulator(self, measure: MeasureOutline) -> str:
        return self._derivation.accumulators[measure.measure.name]

    def _f(self, measure: MeasureOutline) -> str:
        return "f" if len(self._outline.measures) == 1 else f"f[{measure.measure.name}]"

    def _with_worked_jumps(
        self, statements: Node | None, vertex: EventOutline, measure: MeasureOutline
    ) -> Node | None:
        graph, f = self._outline.graph, measure.value.expression
        watched = measure.value.variables & set(graph._state)
        edges = (edge for edge in self._outline.edges if edge.edge.source == vertex.event.name)
        if any(formula.written & watched for edge in edges for formula in edge.formulas):
            raise NoFormula
        if not vertex.change.variables & watched:
            return statements
        if f is None or statements is None or watched & set(vertex.event.parameters):
            raise NoFormula
        fixed = {*graph._params, *vertex.event.parameters} - set(graph._state)
        lines = {variable for variable, value in graph._state.items() if _is_line(value)}
        return self._with_jumps(statements, Jumps(f, fixed, lines), self._accumulator(measure))

    def _with_jumps(self, statements: Node, jumps: Jumps, accumulator: str) -> Node:
        """Each block ends with A += Δf·G, for the changes made in that block."""
        total, done = ZERO, []
        for statement in statements.parts:
            total += jumps.of(statement)
            if statement.kind == "if":
                test, *branches = statement.parts
                inner = (self._with_jumps(branch, jumps, accumulator) for branch in branches)
                statement = Node("if", "", (test, *inner))
            done.append(statement)
        if total:
            done.append(Node("added", _increment(accumulator, total * self._clock)))
        return block(done)

    def _observation(self, measure: MeasureOutline, accumulator: str) -> list[str]:
        if not self._moves(measure.value, measure.measure.at):
            return []
        slope = self._slope(measure)
        if slope is None:
            text = f"{accumulator} += d{self._f(measure)}/dθ"
        else:
            text = _increment(accumulator, slope)
        return [text] if measure.when is None else [f"if {measure.when.text}:", f"    {text}"]

    def _slope(self, measure: MeasureOutline) -> Polynomial | None:
        f = measure.value.expression
        if f is None or not f.is_repeatable:
            return None
        try:
            slope = self._slopes(measure.measure.at).of(f)
        except NoFormula:
            return None
        return slope if len(str(slope)) <= MAX_FORMULA else None

    def _slope_text(self, measure: MeasureOutline) -> str:
        slope = self._slope(measure)
        return f"d{self._f(measure)}/dθ" if slope is None else str(slope)

    def _slopes(self, event: str | None) -> Slopes:
        parameters = self._outline.parameters_of(event)
        moving = {state_name(variable, parameters) for variable in self._moving}
        return Slopes(moving | self._moving_at.get(event, set()), self._clock, self._theta)

    def _moves(self, formula: Formula, event: str | None) -> bool:
        moving = self._slopes(event).moving
        if formula.expression is None:
            return bool(formula.variables & without_prefix(moving))
        return moves(formula.expression, moving)

    def _spread(self) -> bool:
        """Follow derivatives one step further through the graph. False once they go no further."""
        known = sum(map(len, (self._moving, *self._moving_at.values())))
        state = set(self._outline.graph._state)
        formulas = [(vertex.change, vertex.event.name) for vertex in self._outline.events]
        for edge in self._outline.edges:
            source, target = edge.edge.source, edge.edge.target
            formulas += [(formula, source) for formula in edge.formulas]
            if not edge.edge.cancels:
                passed = edge.attributes.items()
                self._moving_at[target] |= {name for name, x in passed if self._moves(x, source)}
        for formula, event in formulas:
            self._moving |= _receivers(formula, set(self._slopes(event).moving)) & state
        return sum(map(len, (self._moving, *self._moving_at.values()))) > known


def _receivers(formula: Formula, moving: set[str]) -> set[str]:
    """The variables in which a function may store a value that has a derivative."""
    if formula.statements is None:
        return set(formula.variables) if formula.variables & without_prefix(moving) else set()
    for node in formula.statements.walk():
        if node.kind == "let" and moves(node.parts[0], moving):
            moving.add(node.text)
        elif node.kind in ("assign", "mutation"):
            target, *values = reversed(node.parts) if node.kind == "assign" else node.parts
            if any(moves(value, moving) for value in values):
                moving |= {target.root.text} if target.root.kind == "name" else formula.variables
    return without_prefix(moving)


def _increment(accumulator: str, amount: Polynomial) -> str:
    return f"{accumulator} −= {-amount}" if amount.is_negative else f"{accumulator} += {amount}"


def _is_line(value: Any) -> bool:
    """Whether it is a line with no limit, or a list of such lines."""
    if isinstance(value, deque):
        return value.maxlen is None
    if isinstance(value, list):
        return all(_is_line(x) for x in value if isinstance(x, deque | set | dict))
    return isinstance(value, SortedList)
