"""Makes a Python function of the code that runs from one wait to the next: a *piece*.

A piece takes ``s`` and the instance, and returns the number of the way by which it stopped. It is
compiled under the user's file name and line numbers, so a traceback shows the user's own code. A
variable that may be read after a stop is kept as a field of the instance.
"""

import ast
import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any

import networkx as nx

from .._model.declarations import State
from .._model.stories import INSTANCE
from . import _instances
from . import _syntax as syntax
from ._blocks import Block, Branch, Cut, Goto, Junction, Start, Stop
from ._frames import STATE, Frame
from ._instances import OWN_FIELDS, Instance
from ._syntax import assign, call, load, names_read

_AT = "#at"  # the number of the block to run next, where several lead to one


@dataclass(frozen=True)
class Piece:
    """Way 1 is the first of ``stops``. ``starts`` are those that it passes on its way, in order."""

    function: Callable[[State, Instance], int]
    stops: list[Stop]
    starts: list[Start]
    requests: set[str]
    releases: set[str]


class Pieces:
    """``wanted`` are the variables that measures and edges at marks name."""

    def __init__(self, cut: Cut, wanted: Iterable[str]) -> None:
        self._names = names = cut.names
        blocks, stops = cut.blocks(), cut.stops()
        self.entries = list(dict.fromkeys([cut.first, *(x for y in stops for x in y.entries)]))
        live = self._live(blocks)
        kept = {x for entry in self.entries for x in live[entry]} | names.captured | {*wanted}
        kept |= {x for stop in stops for x in stop.kept}
        own = {*names.variables} - {*names.definitions}
        self.fields: dict[str, str] = {}
        for variable in (x for x in names.variables if x in kept and x in own):
            plain = variable.rpartition(".")[2]
            is_free = plain not in OWN_FIELDS and plain not in self.fields.values()
            self.fields[variable] = plain if is_free else variable

    def _live(self, blocks: list[Block]) -> dict[Block, set[str]]:
        """The variables that may be read, from the start of each block, before they are written."""
        read, written = dict[Block, set[str]](), dict[Block, set[str]]()
        for block in blocks:
            read[block], written[block] = set(), set()
            for code, _ in block.statements:
                read[block] |= names_read(code) - written[block]
                if isinstance(code, ast.Assign):
                    targets = (x for target in code.targets for x in syntax.walk_scope(target))
                    written[block] |= set(filter(None, map(syntax.name_bound_by, targets)))
            if isinstance(block.exit, Branch):
                read[block] |= names_read(block.exit.test) - written[block]
        live, size = copy.copy(read), -1
        while size < (size := sum(map(len, live.values()))):
            for block in reversed(blocks):
                later = set[str]().union(*(live[x] for x in block.successors())) - written[block]
                caught = (live[x.target] - {x.variable} for x in block.catches)
                live[block] = read[block].union(later, *caught)
        return live

    def piece(self, entry: Block) -> Piece:
        body = _Body(entry)
        function = self.function(entry.frame, body.statements())
        requests = {x for block in body.blocks for x in block.requests}
        releases = {x for block in body.blocks for x in block.releases}
        starts = [x.exit for x in body.blocks if isinstance(x.exit, Start) and x.exit.goes_on]
        return Piece(function, body.stops, starts, requests, releases)

    def function(self, frame: Frame, body: list[ast.stmt]) -> Callable[..., Any]:
        """A function of ``s`` and the instance, with the frame's name, file and globals."""
        body = [_Fields(self).visit(copy.deepcopy(x)) for x in (*self._definitions(body), *body)]
        used = [x for statement in body for x in ast.walk(statement) if isinstance(x, ast.Name)]
        stored = {
            x.id
            for x in syntax.walk_scope(*body)
            if isinstance(x, ast.Name) and syntax.name_bound_by(x)
        }
        cells = self._names.cells
        free = sorted({x.id for x in used} & {*cells})
        outer: list[ast.stmt] = [ast.Nonlocal(free)] if free else []
        if shared := sorted(x for x in stored if x.isidentifier()):
            outer.append(ast.Global(shared))
        piece = _definition(frame.node.name, [STATE, INSTANCE], [*outer, *body])
        maker = ast.copy_location(_definition("", free, [piece]), frame.node)
        module = ast.fix_missing_locations(ast.Module([maker], []))
        code = _inner_code(_inner_code(compile(module, frame.file, "exec", dont_inherit=True)))
        code = code.replace(co_qualname=frame.node.name)
        closure = tuple(cells[name] for name in code.co_freevars)
        return FunctionType(code, frame.function.__globals__, None, None, closure)

    def _definitions(self, body: list[ast.stmt]) -> list[ast.stmt]:
        """Those that the statements need, in the order in which they were made."""
        definitions, needed, size = self._names.definitions, names_read(*body), -1
        while size < (size := len(needed)):
            needed |= names_read(*(x for name, x in definitions.items() if name in needed))
        return list(dict.fromkeys(x for name, x in definitions.items() if name in needed))

    def storing(self, variable: str) -> ast.expr:
        """An expression that copies a local variable to its field."""
        arguments = load(INSTANCE), ast.Constant(self.fields[variable]), load(variable)
        return call(self._names.constant(_instances.assigned), *arguments)


def _definition(name: str, parameters: list[str], body: list[ast.stmt]) -> ast.FunctionDef:
    [function] = ast.parse("def f(): ...").body
    assert isinstance(function, ast.FunctionDef)
    function.name, function.args.args, function.body = name, list(map(ast.arg, parameters)), body
    for attribute in ("lineno", "col_offset", "end_lineno", "end_col_offset"):
        delattr(function, attribute)
    return function


def _inner_code(code: CodeType) -> CodeType:
    return next(x for x in code.co_consts if isinstance(x, CodeType))


class _Body:
    """Lays out a piece's blocks. One that only one other leads to is nested there. The rest follow
    in order, each under a test of which is to run, and in a loop if any leads back."""

    def __init__(self, entry: Block) -> None:
        self._entry = entry
        flow = nx.MultiDiGraph()
        flow.add_node(entry)
        found = [entry]
        for block in found:
            following = [entry] if self._goes_round(block) else block.following()
            found += {x: None for x in following if x not in flow}
            flow.add_edges_from((block, x) for x in following)
        self.blocks: list[Block] = list(nx.dfs_postorder_nodes(flow, entry))[::-1]
        self.stops: list[Stop] = []
        labelled = {entry, *(catch.target for block in self.blocks for catch in block.catches)}
        self._numbered = [x for x in self.blocks if x in labelled or flow.in_degree(x) > 1]
        self._has_loop = not nx.is_directed_acyclic_graph(flow)

    def _goes_round(self, block: Block) -> bool:
        """A pass of a loop that does not wait needs no event of its own."""
        return isinstance(block.exit, Junction) and block.exit.resume is self._entry

    def statements(self) -> list[ast.stmt]:
        body: list[ast.stmt] = []
        for number, block in enumerate(self._numbered):
            is_certain = not self._has_loop and block in (self._entry, self._numbered[-1])
            test = ast.Compare(load(_AT), [ast.Eq()], [ast.Constant(number)])
            body += self._code(block) if is_certain else [ast.If(test, self._code(block), [])]
        if self._has_loop:
            return [assign(_AT, ast.Constant(0)), ast.While(ast.Constant(True), body, [])]
        return body

    def _code(self, block: Block) -> list[ast.stmt]:
        statements = [x.code for x in block.statements]
        match block.exit:
            case Goto(target):
                onward = self._going_to(target)
            case Branch(test, yes, no):
                onward = [
                    ast.copy_location(ast.If(test, self._going_to(yes), self._going_to(no)), test)
                ]
            case Junction() if self._goes_round(block):
                onward = self._going_to(self._entry)
            case Start(Block() as resume, goes_on=True) as start:
                noting = syntax.assign_field(STATE, start.flag, ast.Constant(True))
                onward = [noting, *self._going_to(resume)]
            case Stop() as stop:
                onward = self._stopping(stop)
            case _:
                onward = []
        if not (block.catches and statements):
            return statements + onward or [ast.Pass()]
        handlers = [
            ast.ExceptHandler(
                errors, "#error", [assign(variable, load("#error")), *self._going_to(target)]
            )
            for errors, variable, target in block.catches
        ]
        return [ast.copy_location(ast.Try(statements, handlers, onward, []), statements[0])]

    def _going_to(self, target: Block) -> list[ast.stmt]:
        if target in self._numbered:
            return [assign(_AT, ast.Constant(self._numbered.index(target)))]
        return self._code(target)

    def _stopping(self, stop: Stop) -> list[ast.stmt]:
        if stop not in self.stops:
            self.stops.append(stop)
        return [ast.Return(ast.Constant(self.stops.index(stop) + 1))]


class _Fields(ast.NodeTransformer):
    """Puts each kept variable on the instance. Where Python can bind only a plain name, as ``def``
    and ``case`` do, the value is copied there afterwards."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self._fields = pieces, pieces.fields

    def _copies(self, *nodes: ast.AST) -> list[ast.expr]:
        bound = map(syntax.name_bound_by, nodes)
        return [self._pieces.storing(x) for x in bound if x and x in self._fields]

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Name(name, context) if name in self._fields:
                return ast.copy_location(
                    ast.Attribute(load(INSTANCE), self._fields[name], context), node
                )
            case ast.NamedExpr(ast.Name(name), value) if name in self._fields:
                storing = self._pieces.storing(name)
                assert isinstance(storing, ast.Call)
                storing.args[-1] = self.visit(value)
                return ast.copy_location(storing, node)
        self.generic_visit(node)
        match node:
            case ast.match_case(pattern, guard) if copies := self._copies(*ast.walk(pattern)):
                node.guard = ast.BoolOp(
                    ast.And(), [ast.List(copies, ast.Load()), guard or ast.Constant(True)]
                )
            case ast.ExceptHandler():
                node.body[:0] = map(ast.Expr, self._copies(node))
            case ast.FunctionDef() | ast.ClassDef() | ast.Import() | ast.ImportFrom():
                if copies := self._copies(node, *getattr(node, "names", ())):
                    both = ast.If(ast.Constant(True), [node, *map(ast.Expr, copies)], [])
                    return ast.copy_location(both, node)
        return node
