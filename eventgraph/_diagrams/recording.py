"""Traces one model function on terms, and gives back what it does as statements."""

import dis
import inspect
import sys
from collections import deque
from collections.abc import Callable, Iterator
from types import CodeType, FrameType, FunctionType
from typing import Any

import numpy as np

from .._errors import ModelError
from .._model.bytecode import free_values
from .._model.draws import Random
from .._model.graph import Graph
from .._model.lifting import Lifter
from .._model.plan import bind
from .._model.reach import Reach
from .._tracing.aliases import contents_of
from .._tracing.outside import freezing_lifter, is_numeric, tables
from .._tracing.paths import Paths, Tree
from .._tracing.symbols import Untraceable, containers_in, is_container
from .inlining import inlined
from .merging import merged
from .syntax import FALSE, NONE, TRUE, Node, Use, block, name, operation, state_name
from .terms import Term, applied, literal

# Far more than would fit a label. They bound the time spent on a function with long loops.
MAX_STEPS_ON_A_PATH = 200
MAX_STEPS = 4000
MAX_ITEMS = 8  # a longer table is shown by its name

_TABLES = (list, tuple, np.ndarray)
_KEPT_WHOLE = (all, any, float, int, list, max, min, sorted, sum, tuple)


def record(graph: Graph, given: Any, parameters: tuple[str, ...], use: Use) -> Node | None:
    """A block that does what ``given`` does, or None if it cannot safely be traced."""
    try:
        if not callable(given):
            return block([Node("return", "", (literal(given),))])
        if Reach([("", given)]).reason_not_to_trace:
            return None
        return _Recording(graph, given, parameters, use).statements()
    except (Untraceable, ModelError, RecursionError):
        return None


class _Recording:
    """Each operation on a term becomes a statement, and each test of one a fork."""

    def __init__(self, graph: Graph, given: Any, parameters: tuple[str, ...], use: Use) -> None:
        self._graph, self._parameters, self._use = graph, parameters, use
        self._lift = _TermLifter(self)
        self._function = bind("", self._lift(given), parameters)
        self._nullable = self._tested_for_none(given)
        self._paths = Paths(self._lift, ())
        self._local_names: dict[str, str] = {}  # what the user called each temporary
        self._steps = 0

    def statements(self) -> Node:
        token = tables.set(self)
        try:
            recorded = _as_block(self._paths.explore("", self._call))
        finally:
            tables.reset(token)
        if recorded is None:
            raise Untraceable("always raises")
        taken = {*self._graph._state, *self._graph._params, *self._parameters, *recorded.names}
        return merged(inlined(recorded, self._local_names, taken), self._use)

    def _call(self) -> None:
        self._values: dict[Node, Node] = {}
        self._decided: dict[Node, bool] = {}
        self._is_none: dict[str, bool] = {}
        self._stored: list[tuple[Any, list[int]]] = []
        result = self._function(_State(self), *map(self._parameter, self._parameters))
        if self._use is not Use.CHANGE:
            value = bool(result) if self._use is Use.CONDITION else result
            self.do(Node("return", "", (self.express(value),)))
        if any(contents_of(container) != held for container, held in self._stored):
            raise Untraceable("changes a container through another name after storing it")

    def _parameter(self, parameter: str) -> Term | None:
        is_none = parameter in self._nullable and self._asks_if_none(name(parameter))
        return None if is_none else Term(self, name(parameter))

    def read(self, variable: str) -> Term | None:
        if variable not in (*self._graph._state, *self._graph._params, "now"):
            raise Untraceable("reads an unknown variable")
        if f"s.{variable}" in self._nullable:
            if variable not in self._is_none:
                self._is_none[variable] = self._asks_if_none(self._variable(variable))
            if self._is_none[variable]:
                return None
        return self.value(self._variable(variable))

    def write(self, variable: str, value: Any) -> None:
        self._is_none.pop(variable, None)
        if not isinstance(value, Term):
            self._is_none[variable] = value is None
        self.do(Node("assign", "", (self.express(value), self._variable(variable))))

    def table(self, values: Any) -> Term:
        return Term(self, self.express(values))

    def value(self, expression: Node) -> Term:
        # The same on every call that gets here, and different on every other branch.
        key = f"{len(self._values)} {list(self._decided.values())}"
        temporary = Node("temporary", key)
        self._values[temporary] = expression
        self.do(Node("let", key, (expression,)))
        return Term(self, temporary)

    def do(self, statement: Node) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS or len(self._values) > MAX_STEPS_ON_A_PATH:
            raise Untraceable("is too long")
        for local, value in _model_locals():
            if isinstance(value, Term) and local.isidentifier():
                self._local_names.setdefault(value._node.text, local)
        self._paths.emit("statement", statement, kind="effect")

    def decide(self, test: Node) -> bool:
        if test not in self._decided:
            self._decided[test] = self._paths.fork(self._paths.emit("test", test, kind="flag"))
        return self._decided[test]

    def express(self, value: Any) -> Node:
        if isinstance(value, Term):
            node = value._node
            if node in self._decided and self._values.get(node, node).is_boolean:
                return TRUE if self._decided[node] else FALSE
            return node
        if table := self._lift.name_of_table(value):
            return name(table)
        if is_container(value):
            self._stored.append((value, contents_of(value)))
        return literal(value, self.express)

    def _variable(self, variable: str) -> Node:
        return name(state_name(variable, self._parameters))

    def _asks_if_none(self, subject: Node) -> bool:
        return bool(self.value(operation("is", subject, NONE)))

    def _tested_for_none(self, given: Any) -> set[str]:
        """No term can answer ``is None``, so what is asked that must fork when it is read."""
        known = {f"s.{variable}" for variable in self._graph._state}
        found: set[str] = set()
        for function in self._lift.functions:
            subjects = set(_none_tests(function.__code__))
            if subjects - known - set(self._parameters if function is given else ()):
                raise Untraceable("asks whether a local value is None")
            found |= subjects
        return found


class _State:
    """``s``, while a label is recorded."""

    _recording: _Recording

    def __init__(self, recording: _Recording) -> None:
        vars(self).update(_recording=recording, random=_Draws(recording))

    def __getattr__(self, variable: str) -> Term | None:
        return self._recording.read(variable)

    def __setattr__(self, variable: str, value: Any) -> None:
        self._recording.write(variable, value)


class _Draws:
    """``s.random``, which names each draw after its law instead of working out its formula."""

    def __init__(self, recording: _Recording) -> None:
        self._recording = recording

    def __getattr__(self, method: str) -> Callable[..., Term]:
        signature = inspect.signature(getattr(Random, method))

        def draw(*arguments: Any, **options: Any) -> Term:
            options.pop("stream", None)
            bound = signature.bind(None, *arguments, **options)
            # Spell out the law's own defaults, as in Normal(0, 1).
            for key, parameter in signature.parameters.items():
                if isinstance(parameter.default, float):
                    bound.arguments.setdefault(key, parameter.default)
            law = {"exponential": "Exp", "random": "Uniform"}.get(method, method.capitalize())
            given = (0, 1, *bound.args[1:]) if method == "random" else bound.args[1:]
            return applied(self._recording, "draw", law, given, bound.kwargs)

        return draw


class _TermLifter(Lifter):
    """Freezes what lies outside the state, and keeps calls such as ``sum(queues)`` whole."""

    def __init__(self, recording: _Recording) -> None:
        super().__init__(freezing_lifter())
        self._recording = recording
        self.functions: dict[FunctionType, dict[str, Any]] = {}  # each with its outer variables

    def __call__(self, value: Any) -> Any:
        if any(value is builtin for builtin in _KEPT_WHOLE):
            return _as_call(self._recording, value)
        if any(isinstance(container, deque) for container in containers_in(value)):
            raise Untraceable("reaches a deque outside the state, which cannot be frozen")
        if isinstance(value, FunctionType) and not str(value.__module__).startswith("numpy"):
            self.functions[value] = free_values(value)
        return super().__call__(value)

    def name_of_table(self, values: Any) -> str | None:
        """The outer variable that holds a long list or array."""
        if not (isinstance(values, _TABLES) and is_numeric(values) and np.size(values) > MAX_ITEMS):
            return None
        for outer in self.functions.values():
            for variable, table in outer.items():
                if isinstance(table, _TABLES) and np.array_equal(table, values):
                    return variable
        return None


def _as_call(recording: _Recording, builtin: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        arguments = tuple(list(x) if isinstance(x, Iterator) else x for x in arguments)
        is_extreme = builtin in (max, min) and not options
        if is_extreme and len(arguments) == 1 and isinstance(arguments[0], list | tuple):
            arguments = tuple(arguments[0]) if arguments[0][1:] else arguments
        if any(isinstance(x, Term) for x in arguments):
            return applied(recording, "call", builtin.__name__, arguments, options)
        return builtin(*arguments, **options)

    if builtin in (int, float):
        vars(call)["dtype"] = np.dtype(builtin)  # for np.zeros(3, int)
    return call


def _as_block(tree: Tree | None) -> Node | None:
    """The paths that do not raise. A check that the model makes of itself is not drawn."""
    if tree is None or tree.fails:
        return None
    statements = [s.arguments[0] for s in tree.statements if s.operation == "statement"]
    if tree.condition is None:
        return block(statements)
    yes, no = _as_block(tree.yes), _as_block(tree.no)
    if yes and no:
        return block([*statements, Node("if", "", (tree.condition.arguments[0], yes, no))])
    survivor = yes or no
    return survivor and block([*statements, *survivor.parts])


def _model_locals() -> list[tuple[str, Any]]:
    frame: FrameType | None = sys._getframe()
    while frame is not None and str(frame.f_globals.get("__name__")).startswith("eventgraph._"):
        frame = frame.f_back
    return [] if frame is None else list(frame.f_locals.items())


def _none_tests(code: CodeType) -> Iterator[str]:
    """What some code compares with None: "s.x", an argument's name, or "?" for anything else."""
    steps = [i for i in dis.get_instructions(code) if i.opname != "EXTENDED_ARG"]
    assigned = {i.argval for i in steps if i.opname.startswith("STORE_FAST")}
    for at, step in enumerate(steps):
        if step.opname.startswith("MATCH_"):
            yield "?"  # nor can a term answer a structural pattern
        elif step.opname == "IS_OP" or step.opname.endswith("_NONE"):
            last = at - 1 - (step.opname == "IS_OP")
            owner, subject = steps[last - 1], steps[last]
            if subject.opname == "LOAD_ATTR" and (owner.argval,) == code.co_varnames[:1]:
                yield f"s.{subject.argval}"
            elif subject.opname == "LOAD_FAST" and subject.argval not in assigned:
                yield subject.argval
            else:
                yield "?"
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from ("?" for _ in _none_tests(constant))
