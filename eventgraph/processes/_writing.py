"""Writes plain statements into blocks, and follows what a jump or an error passes on its way out.

This is the base of the cutter. ``_yields`` adds the waits, ``_calling`` the helpers and starts, and
``_cutting`` the statements that hold those.
"""

import abc
import ast
import copy
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from .._model.declarations import Event
from .._model.stories import INSTANCE
from . import _forms as forms
from . import _instances, _resources, _slips
from . import _syntax as syntax
from ._blocks import ANY, Block, Branch, Catch, Goto, Statement, Stop
from ._frames import STATE, UNDEFINED, Frame, Names, Node
from ._resources import Resource
from ._syntax import assign, assign_field, call, load
from ._text import text_of

# A statement that draws is a site. Its n-th visit takes the stream `site + n * SITES`.
SITES = 2**16 + 1  # odd, so that every bit of the stream's counter changes from visit to visit


@dataclass(frozen=True)
class Surroundings:
    """What the cutter knows of the graph. While a process is only being declared, it is not
    ``is_complete``, and names that are not defined yet are passed over."""

    processes: Mapping[str, tuple[Event, type[_instances.Instance]]]
    resources: Mapping[str, bool]  # whether each pre-empts
    attributes: Collection[str]  # of `s`
    places: Iterator[int]
    is_complete: bool


@dataclass(eq=False)
class Enclosure:
    """A statement that the code at hand is inside."""

    outer: "Enclosure | None"
    frame: Frame
    catches: list[Catch] | None = field(default=None, init=False)  # once they have been written

    def chain(self) -> Iterator["Enclosure"]:
        yield self
        yield from self.outer.chain() if self.outer else ()


@dataclass(eq=False)
class Loop(Enclosure):
    after: Block
    again: Block = field(init=False)


@dataclass(eq=False)
class Call(Enclosure):
    """The body of the process or a helper."""

    result: str
    after: Block


@dataclass(eq=False)
class Finally(Enclosure):
    """``write`` writes the code for leaving it, given the variable for any error."""

    write: Callable[[str | None], None]
    may_catch: bool = False
    is_of_a_turn: bool = False


@dataclass(eq=False)
class Try(Enclosure):
    """``clauses`` has each handler with the classes that it catches."""

    clauses: list[tuple[ast.ExceptHandler, tuple[type[BaseException], ...]]]
    after: Block
    interrupted: Block | None = None  # once it has been written

    @property
    def for_interrupts(self) -> ast.ExceptHandler | None:
        return next((x for x, kinds in self.clauses if issubclass(forms.Interrupt, kinds)), None)

    @property
    def for_errors(self) -> list[tuple[ast.ExceptHandler, tuple[type[BaseException], ...]]]:
        return [(x, kinds) for x, kinds in self.clauses if kinds != (forms.Interrupt,)]


@dataclass(eq=False)
class Handler(Enclosure):
    """``caught`` is the variable for the error, or for an interrupt's cause."""

    caught: str
    name: str | None
    is_interrupt: bool


class Writer(abc.ABC):
    """After a jump it writes on, into a block that nothing leads to."""

    def __init__(self, names: Names, frame: Frame, surroundings: Surroundings) -> None:
        self.names, self.frame, self.surroundings = names, frame, surroundings
        self.enclosure = Enclosure(None, frame)
        self.block = self.first = Block(frame)
        self.sites = 0
        self.resources: set[str] = set()
        self.requested_by_inner_functions: set[str] = set()
        self._drawing_definitions: set[str] = set()

    @abc.abstractmethod
    def statements(self, body: list[ast.stmt]) -> None:
        """Of the frame at hand, as the user wrote them."""

    def text(self, node: ast.AST) -> str:
        return text_of(self.names, node)

    def calling(self, function: Callable[..., object], *arguments: ast.expr) -> ast.Call:
        return call(self.names.constant(function), *arguments)

    # Blocks

    def new_block(self) -> Block:
        return Block(self.frame, self._catches(self.enclosure))

    def go_to(self, target: Block) -> None:
        self.block.exit, self.block = Goto(target), self.new_block()

    def go_on_in(self, target: Block) -> None:
        self.block.exit, self.block = Goto(target), target

    def stop(self, stop: Stop) -> None:
        self.block.exit, self.block = stop, stop.resume or self.new_block()

    def branch(self, test: ast.expr, shown: ast.expr | None, loop: str = "") -> Block:
        """Go on where the test holds. Returns the block for where it does not."""
        if shown is test:
            if self._draws(test):
                self._follow_own_stream(test)
            test = self.rewritten(test)
        if self.block.catches:
            outcome = self.names.temporary()
            self.add(assign(outcome, self.calling(bool, test)), test)
            test = load(outcome)
        yes, no = self.new_block(), self.new_block()
        self.block.exit, self.block = Branch(test, yes, no, shown, loop), yes
        return no

    @contextmanager
    def inside(self, enclosure: Enclosure) -> Iterator[None]:
        """The code that is written meanwhile is in this statement, in a block of its own."""
        outside = self.enclosure, self.frame
        self.enclosure, self.frame = enclosure, enclosure.frame
        self.go_on_in(self.new_block())
        yield
        self.enclosure, self.frame = outside
        self.go_on_in(self.new_block())

    @contextmanager
    def aside(self, enclosure: Enclosure, frame: Frame) -> Iterator[Block]:
        """Write a new block somewhere else, and then come back."""
        before = self.enclosure, self.frame, self.block
        self.enclosure, self.frame = enclosure, frame
        self.block = self.new_block()
        yield self.block
        self.enclosure, self.frame, self.block = before

    # Plain statements

    def add(self, code: ast.stmt, origin: ast.AST, shown: ast.stmt | None = None) -> None:
        """A statement of the library's own, which errors put down to the line of ``origin``."""
        self.block.statements.append(Statement(ast.copy_location(code, origin), shown))

    def write(self, code: ast.stmt, origin: ast.AST, is_shown: bool = True) -> None:
        """A renamed statement of the user's, with no ``yield`` left in it."""
        ast.copy_location(code, origin)
        if self._draws(code):
            self._follow_own_stream(code)
        self.add(self.rewritten(code), origin, code if is_shown else None)

    def show(self, shown: ast.stmt, origin: ast.AST) -> None:
        self.add(ast.Pass(), origin, shown)

    def define(self, variable: str, code: ast.stmt) -> None:
        """A variable that is not kept, since ``code`` can make it again."""
        if self._draws(code):
            self._drawing_definitions.add(variable)
        known = set(self.block.requests)
        self.names.definitions[variable] = self.rewritten(code)
        self.requested_by_inner_functions |= self.block.requests - known

    def kept(self, value: ast.expr, origin: ast.AST) -> str:
        """A new variable that holds the value, and is shown as it."""
        variable = self.names.temporary(self.text(value))
        self.write(assign(variable, value), origin, is_shown=False)
        return variable

    def _draws(self, code: ast.AST) -> bool:
        """Whether it may: it names ``s.random``, or hands ``s`` to something else."""
        nodes = list(ast.walk(code))
        read = [x.value for x in nodes if isinstance(x, ast.Attribute) and x.attr != "random"]
        return any(
            x.id in self._drawing_definitions or (x.id == STATE and x not in read)
            for x in nodes
            if isinstance(x, ast.Name)
        )

    def _follow_own_stream(self, origin: ast.AST) -> None:
        self.sites += 1
        place: ast.expr = ast.Constant(self.sites)
        if any(isinstance(x, Loop) for x in self.enclosure.chain()):
            visits = self.names.temporary()
            start = ast.copy_location(assign(visits, place), self.first.frame.node)
            self.first.statements.insert(0, Statement(start, None))
            self.add(ast.AugAssign(syntax.store(visits), ast.Add(), ast.Constant(SITES)), origin)
            place = load(visits)
        follow = syntax.field(syntax.field(load(STATE), "random"), "_follow")
        self.add(ast.Expr(call(follow, syntax.field(load(INSTANCE), "_key"), place)), origin)

    def rewritten(self, code: Node) -> Node:
        """Checked, and with its requests and timeouts given the ``s`` that they need."""
        _slips.check_statement(self.frame, code)
        if self.surroundings.is_complete:
            _slips.check_names(self.frame, code, self.surroundings.attributes)
        self.note_resources(code)
        code = copy.deepcopy(code)
        for node in ast.walk(code):
            if isinstance(node, ast.Call) and _slips.is_request(self.frame, node):
                self._rewrite_request(node, is_stored=self._may_be_stored(code, node))
            elif isinstance(node, ast.Call) and self.frame.value_of(node.func) is forms.timeout:
                node.func = self.names.constant(_instances.timeout_from_now)
                node.args.insert(0, load(STATE))
        return code

    def _rewrite_request(self, node: ast.Call, is_stored: bool) -> None:
        assert isinstance(node.func, ast.Attribute)
        target, name = node.func.value, self.resource_of(node)
        self.block.requests.add(name)
        node.func = self.names.constant(
            _resources.request_of if name == ANY else _resources.request
        )
        resource = target if name == ANY else ast.Constant(name)
        node.args[:0] = load(STATE), load(INSTANCE), ast.Constant(is_stored), resource

    def resource_of(self, request: ast.expr) -> str:
        assert isinstance(request, ast.Call) and isinstance(request.func, ast.Attribute)
        target = self.frame.value_of(request.func.value)
        if not isinstance(target, Resource):
            return ANY
        if self.surroundings.is_complete and target.name not in self.surroundings.resources:
            raise self.frame.refusal(request, f"the resource {target.name!r} is another graph's.")
        return target.name

    def note_resources(self, code: ast.AST) -> None:
        """So that a diagram can show those that are picked from a list."""
        waiting = [self.frame.value_of(x) for x in ast.walk(code) if isinstance(x, ast.Name)]
        seen: set[int] = set()
        for value in waiting:
            if isinstance(value, Resource):
                self.resources.add(value.name)
            elif type(value) in (list, tuple, dict) and id(value) not in seen:
                seen.add(id(value))
                waiting += value.values() if isinstance(value, dict) else value

    def _may_be_stored(self, code: ast.AST, request: ast.Call) -> bool:
        """Whether the turn may be put where another process can find it, and release it."""
        match code:
            case ast.Assign([ast.Name(variable)], value) if value is request:
                return self.frame.may_store(variable)
        return True

    # Leaving statements

    def leave_for(self, kind: type[Loop | Call]) -> Any:
        """Write each ``finally`` on the way out to the nearest such statement, and return that."""
        for enclosure in self.enclosure.chain():
            if isinstance(enclosure, kind):
                return enclosure
            self._leave(enclosure, None)

    def _leave(self, enclosure: Enclosure, error: str | None) -> None:
        if isinstance(enclosure, Finally) and enclosure.outer is not None:
            with self.aside(enclosure.outer, enclosure.frame) as start:
                enclosure.write(error)
                end = self.block
            self.go_on_in(start)
            self.block = end

    def can_be_interrupted(self) -> bool:
        return any(
            (isinstance(x, Try) and x.for_interrupts) or (isinstance(x, Finally) and x.may_catch)
            for x in self.enclosure.chain()
        )

    def raise_interrupt(self, origin: ast.AST) -> None:
        """Go to its handler, which is known here. Compiled code could not carry the cause."""
        cause = syntax.field(load(INSTANCE), "_cause")
        for enclosure in self.enclosure.chain():
            if isinstance(enclosure, Try) and (handler := enclosure.for_interrupts):
                if enclosure.interrupted is None:
                    enclosure.interrupted = self._handler(enclosure, handler, None)
                return self.go_to(enclosure.interrupted)
            error = None
            if isinstance(enclosure, Finally) and enclosure.may_catch:
                error = self.names.temporary()
                self.add(assign(error, self.calling(forms.Interrupt, cause)), origin)
            self._leave(enclosure, error)
        where = ast.Constant(self.frame.where(origin))
        self.add(ast.Raise(self.calling(forms.uncaught, load(INSTANCE), where, cause)), origin)
        self.block = self.new_block()

    def _catches(self, enclosure: Enclosure) -> list[Catch]:
        """If nothing could catch an error, it ends the run, and no ``finally`` need be written."""
        if enclosure.catches is None:
            may_catch = any(
                (isinstance(x, Try) and x.for_errors) or (isinstance(x, Finally) and x.may_catch)
                for x in enclosure.chain()
            )
            enclosure.catches = self._write_catches(enclosure) if may_catch else []
        return enclosure.catches

    def _write_catches(self, enclosure: Enclosure) -> list[Catch]:
        assert enclosure.outer is not None
        error, catches = self.names.temporary(), []
        if isinstance(enclosure, Finally):
            with self.aside(enclosure.outer, enclosure.frame) as start:
                enclosure.write(error)
                self.add(ast.Raise(load(error)), enclosure.frame.node)
            return [Catch(self.names.constant(Exception), error, start)]
        for handler, kinds in enclosure.for_errors if isinstance(enclosure, Try) else ():
            assert isinstance(enclosure, Try)
            # Ctrl-C is for the user to hear, and not the model.
            classes = [self.names.constant(Exception if x is BaseException else x) for x in kinds]
            start = self._handler(enclosure, handler, error)
            catches.append(Catch(ast.Tuple(classes, ast.Load()), error, start))
        return catches + self._catches(enclosure.outer)

    def _handler(self, enclosure: Try, handler: ast.ExceptHandler, error: str | None) -> Block:
        """A copy of it for this error, or else for an interrupt."""
        frame, caught = enclosure.frame, error or self.names.temporary(f"{handler.name}.cause")
        name, causes = handler.name and frame.new_name(handler.name), frame.causes
        with self.aside(Handler(enclosure.outer, frame, caught, name, not error), frame) as start:
            exception: ast.expr = load(caught)
            if error is None:
                self.add(assign(caught, syntax.field(load(INSTANCE), "_cause")), handler)
                exception = self.calling(forms.Interrupt, load(caught))
            if name:
                self.add(assign(name, exception), handler)
            frame.causes = causes | ({name: caught} if name and not error else {})
            self.statements(handler.body)
            frame.causes = causes
            self.go_to(enclosure.after)
        return start

    def raise_again(self, handler: Handler, origin: ast.AST) -> None:
        if handler.is_interrupt:
            self.add(assign_field(INSTANCE, "_cause", load(handler.caught)), origin)
            return self.raise_interrupt(origin)
        self.add(ast.Raise(load(handler.caught)), origin, ast.Raise())
        self.block = self.new_block()

    def is_undefined(self, value: object, node: ast.expr) -> bool:
        """Whether to pass over a name for now. Once the graph is complete, it is refused."""
        if value is UNDEFINED and self.surroundings.is_complete:
            raise self.frame.refusal(node, f"{self.text(node)} is not defined.")
        return value is UNDEFINED
