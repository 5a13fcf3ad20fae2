"""The variables of a process and its helpers, under names that cannot clash.

A helper is read into the process that runs it, once for each ``yield from``. Each such reading is a
*frame*. Its variable ``x`` is renamed ``helper.x``, which no global can be called.
"""

import ast
import builtins
import contextlib
import copy
import itertools
import linecache
from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any, NamedTuple, TypeVar

from .._errors import ModelError
from .._model.stories import INSTANCE, place_in_file
from . import _syntax as syntax
from ._syntax import load

Node = TypeVar("Node", bound=ast.AST)

STATE = "#s"  # with INSTANCE, the parameters of every piece
UNKNOWN = object()  # the value of an expression that is known only during a run
UNDEFINED = object()  # that of a global that may yet be defined


class Names:
    """Of one process. Each set or dict is keyed by the new names."""

    def __init__(self) -> None:
        self.variables: dict[str, str] = {}  # with the text that a label shows for each
        self.cells: dict[str, CellType] = {}  # the user's closure variables, and our own constants
        self.known: dict[str, object] = {}  # variables that only ever hold one value
        self.captured: set[str] = set()  # variables that inner functions share
        # Statements, such as a `def`, that are run afresh by each piece that needs their variable.
        self.definitions: dict[str, ast.stmt] = {}
        # What the cut took for granted: a way to look up an outside value, and that value.
        self.assumptions: list[tuple[Callable[[], object], object]] = []
        self._numbers = itertools.count(1)

    def unused(self, wanted: str) -> str:
        is_taken = wanted in self.variables or wanted in self.cells
        return f"{wanted}#{next(self._numbers)}" if is_taken else wanted

    def temporary(self, shown: str = "") -> str:
        name = f"#{next(self._numbers)}"
        self.variables[name] = shown
        return name

    def constant(self, value: object) -> ast.expr:
        if type(value) in (int, float, bool, str, type(None)):
            return ast.Constant(value)  # type: ignore[arg-type]
        name = self.unused(f"#.{getattr(value, '__name__', type(value).__name__)}")
        self.cells[name] = CellType(value)
        return load(name)


class Frame:
    """``parent`` is the frame in whose function this one's ``def`` stands, if it does in one."""

    def __init__(
        self,
        names: Names,
        node: ast.FunctionDef,
        function: FunctionType,
        parent: "Frame | None" = None,
    ) -> None:
        self.names, self.node, self.function, self._parent = names, node, function, parent
        self.file = function.__code__.co_filename
        self.bindings = syntax.bindings(node)
        self.locals = {name: names.unused(f"{node.name}.{name}") for name in self.bindings}
        names.variables |= {new: name for name, new in self.locals.items()}
        self._outer: dict[str, str] = {}
        free = (
            ()
            if parent
            else zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        )
        for name, cell in free:
            self._outer[name] = names.unused(f"{node.name}.{name}")
            names.cells[self._outer[name]] = cell
        self._globals = syntax.declared(node, ast.Global)
        self.causes: dict[
            str, str
        ] = {}  # from the variable for an interrupt, to that for its cause

    @property
    def home(self) -> tuple[str, int]:
        """Code from two frames can be in one function only if this is the same."""
        return self.file, id(self.function.__globals__)

    def take_state_as(self, name: str) -> None:
        del self.names.variables[self.locals[name]]
        self.locals[name] = STATE

    def new_name(self, name: str) -> str:
        if name in self._globals:
            return name
        if name in self.locals or self._parent is None:
            return self.locals.get(name) or self._outer.get(name, name)
        return self._parent.new_name(name)

    def holds_only(self, variable: str, method: str) -> bool:
        """Whether all that is ever assigned to it is what ``request`` gives, or ``start``."""
        count = 0
        for node in syntax.walk_scope(*self.node.body):
            match node:
                case ast.withitem(value, ast.Name(name)) | ast.Assign([ast.Name(name)], value):
                    given = value.value if isinstance(value, ast.Yield) else value
                    count += self.locals.get(name) == variable and syntax.is_method_call(
                        given, method
                    )
        return count > 0 and any(
            new == variable and self.bindings[name] == count for name, new in self.locals.items()
        )

    def may_store(self, variable: str) -> bool:
        """Whether it is used other than after ``yield``, in ``with``, or for an attribute."""
        nodes = [x for statement in self.node.body for x in ast.walk(statement)]
        harmless = [x.value for x in nodes if isinstance(x, ast.Attribute)]
        harmless += (x.context_expr for x in nodes if isinstance(x, ast.withitem))
        waits = (y for x in nodes if isinstance(x, ast.Yield) for y in ast.walk(x))
        harmless += (x for x in waits if isinstance(x, ast.Name))
        reads = (x for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Load))
        return any(self.new_name(x.id) == variable and x not in harmless for x in reads)

    def renamed(self, node: Node) -> Node:
        result: Node = _Renamer(self).visit(copy.deepcopy(node))
        return result

    def value_of(self, node: ast.expr) -> Any:
        """What a renamed expression stands for, if that can be told before the run."""
        value = self._value_of(node)
        if value is not UNKNOWN and not isinstance(node, ast.Constant):
            snapshot = copy.deepcopy(node)
            self.names.assumptions.append((lambda: self._value_of(snapshot), value))
        return value

    def _value_of(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self._look_up(name)
            case ast.Attribute(owner, name):
                return self._combined(lambda x: getattr(x, name), owner)
            case ast.Subscript(owner, key) if type(self._value_of(owner)) in (dict, list, tuple):
                return self._combined(lambda x, i: x[i], owner, key)
            case ast.BinOp(left, ast.Add(), right):
                return self._combined(lambda *texts: "".join(texts), left, right)
            case ast.JoinedStr(pieces):
                return self._combined(lambda *texts: "".join(texts), *pieces)
            case ast.FormattedValue(inner, -1, None):
                return self._combined(format, inner)
        return UNKNOWN

    def _combined(self, operation: Callable[..., object], *nodes: ast.expr) -> object:
        values = list(map(self._value_of, nodes))
        for lack in (UNKNOWN, UNDEFINED):
            if any(x is lack for x in values):
                return lack
        with contextlib.suppress(Exception):
            return operation(*values)
        return UNKNOWN

    def _look_up(self, name: str) -> object:
        if name in self.names.variables or name in (STATE, INSTANCE):
            return self.names.known.get(name, UNKNOWN)
        if name not in self.names.cells:
            return self.function.__globals__.get(name, vars(builtins).get(name, UNDEFINED))
        try:
            return self.names.cells[name].cell_contents
        except ValueError:
            return UNDEFINED

    def where(self, node: ast.AST) -> str:
        return place_in_file(self.file, getattr(node, "lineno", self.node.lineno))

    def refusal(self, node: ast.AST, problem: str) -> ModelError:
        line = linecache.getline(self.file, getattr(node, "lineno", self.node.lineno)).strip()
        return ModelError(f"In {self.node.name!r}, at {self.where(node)}: {problem}\n    {line}")


class Inner(NamedTuple):
    """A helper generator that is defined inside a frame's function."""

    node: ast.FunctionDef
    frame: Frame


class _Renamer(ast.NodeTransformer):
    """It leaves alone the variables of inner functions and comprehensions."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._inner: list[set[str]] = []
        self._functions = 0  # how many of those scopes are functions

    def _new(self, name: str) -> str:
        if any(name in scope for scope in self._inner):
            return name
        new = self._frame.new_name(name)
        if self._functions:
            self._frame.names.captured.add(new)
        return new

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Name(name):
                node.id = self._new(name)
                return node
            case ast.Attribute(ast.Name(name), "cause") if self._new(name) in self._frame.causes:
                return ast.copy_location(load(self._frame.causes[self._new(name)]), node)
            case ast.AnnAssign(target, _, value):
                plain = ast.Pass() if value is None else ast.Assign([target], value)
                return self.visit(ast.copy_location(plain, node))
            case ast.Nonlocal(names):  # the frame's own variables will be fields of the instance
                node.names = [
                    x for x in map(self._new, names) if x not in self._frame.names.variables
                ]
                return node if node.names and self._inner else ast.copy_location(ast.Pass(), node)
            case ast.Global() if not self._inner:
                return ast.copy_location(ast.Pass(), node)
            case ast.alias(name, None) if "." in name:
                raise self._frame.refusal(node, f"import {name} at the top of the file instead.")
        if bound := syntax.name_bound_by(node):
            slot = {ast.alias: "asname", ast.MatchMapping: "rest"}.get(type(node), "name")
            setattr(node, slot, self._new(bound))
        if isinstance(node, syntax.Function | ast.ClassDef):
            return self._function(node)
        if isinstance(node, syntax.Comprehension):
            return self._comprehension(node)
        return self.generic_visit(node)

    def _function(self, node: syntax.Function | ast.ClassDef) -> ast.AST:
        own = {*syntax.bindings(node), *syntax.declared(node, ast.Global)}
        body, node.body = node.body, []
        self.generic_visit(node)  # its defaults and decorators, which are outside it
        self._inner.append(own)
        self._functions += 1
        node.body = list(map(self.visit, body)) if isinstance(body, list) else self.visit(body)
        self._functions -= 1
        self._inner.pop()
        return node

    def _comprehension(self, node: syntax.Comprehension) -> ast.AST:
        first = node.generators[0]
        outside, first.iter = self.visit(first.iter), ast.Constant(None)
        targets = (x for loop in node.generators for x in ast.walk(loop.target))
        self._inner.append(set(filter(None, map(syntax.name_bound_by, targets))))
        self.generic_visit(node)
        self._inner.pop()
        first.iter = outside
        return node
