"""Cuts a generator function into blocks of plain code, with the waits between them.

A statement with no ``yield`` or jump in it is kept whole. Any other is taken apart, as a compiler
would take it apart: an ``if`` becomes a branch, and a ``finally`` is copied to each way out of it.
"""

import ast
import copy
import itertools
from collections.abc import Callable
from types import FunctionType

from .._model.stories import INSTANCE
from . import _loops, _resources, _slips
from . import _syntax as syntax
from ._blocks import ANY, Cut, Goto, Mark
from ._frames import STATE, Frame, Inner, Names
from ._junctions import add_junctions
from ._source import definition_of
from ._syntax import assign, assign_field, call, field, has_yield, load
from ._writing import Call, Finally, Handler, Loop, Surroundings, Try
from ._yields import Yields

# What these give is finite and needs no later state, so a loop can list it at its start.
_LISTED = (reversed, itertools.product, itertools.combinations, itertools.permutations)


def cut(function: Callable[..., object], surroundings: Surroundings) -> Cut:
    assert isinstance(function, FunctionType)
    names = Names()
    frame = Frame(names, definition_of(function), function)
    state, *parameters = syntax.parameters_of(frame.node.args)
    if frame.bindings[state] > 1:
        raise frame.refusal(frame.node, f"{state} is the state, so cannot be assigned. Rename one.")
    frame.take_state_as(state)
    cutter = _Cutter(names, frame, surroundings)
    cutter.go_on_in(cutter.new_block())
    result = cutter.run_body(frame, "result")
    cutter.add(assign_field(INSTANCE, "_result", result), frame.node)
    cutter.stop(Mark(None, "end", cutter.visible()))
    variables = {name: frame.locals[name] for name in parameters}
    whole = Cut(
        names, cutter.first, variables, cutter.sites > 0, cutter.kept_processes, cutter.resources
    )
    for block in whole.blocks():
        block.requests |= cutter.requested_by_inner_functions
    add_junctions(whole)
    return whole


class _Cutter(Yields):
    def statements(self, body: list[ast.stmt]) -> None:
        for statement in body:
            if self._is_defined(statement):
                continue
            if self._must_be_taken_apart(statement):
                self._take_apart(statement)
            elif not isinstance(statement, ast.Pass) and not _is_docstring(statement):
                self._plain(self.frame.renamed(statement))

    def _plain(self, code: ast.stmt) -> None:
        self.write(code, code)
        match code:
            case ast.Assign([ast.Name(variable)], value) if _slips.is_request(self.frame, value):
                self.note_request(variable, value)
                self.has_bare_request = True
            case ast.Assign([ast.Name(variable)], ast.Name(other)) if other in self.resource_in:
                self.resource_in[variable] = self.resource_in[other]
            case ast.Raise():
                self.block = self.new_block()

    def _is_defined(self, statement: ast.stmt) -> bool:
        """Take in a variable whose one value would tie it to one run, if it were kept: a function,
        a module, or ``s.random``. The same goes for a call of a helper that is run later."""
        bound = [name for x in syntax.walk_scope(statement) if (name := syntax.name_bound_by(x))]
        if not bound or any(self.frame.bindings[name] != 1 for name in bound):
            return False
        variables = [self.frame.locals[name] for name in bound]
        if isinstance(statement, ast.FunctionDef) and has_yield(*statement.body):
            self.names.known[variables[0]] = Inner(statement, self.frame)
            return True
        if not isinstance(statement, ast.FunctionDef | ast.Assign | ast.Import | ast.ImportFrom):
            return False
        match code := self.frame.renamed(statement):
            case ast.FunctionDef(args=given) | ast.Assign([ast.Name()], ast.Lambda(given)):
                if given.defaults or any(given.kw_defaults):  # which are worked out only once
                    return False
            case ast.Assign(
                [ast.Name()], ast.Name(owner) | ast.Attribute(ast.Name(owner), "random")
            ) if owner == STATE:
                pass
            case ast.Assign([ast.Name(variable)], value):
                is_text = isinstance(value, ast.Constant | ast.Name)
                return not (is_text or has_yield(value)) and self._is_helper(variable, value)
            case ast.Assign():
                return False
        for variable in variables:
            self.define(variable, code)
        return True

    def _is_helper(self, variable: str, value: ast.expr) -> bool:
        """Whether it is a call of a generator that the function later runs by ``yield from``."""
        is_run = any(
            isinstance(y, ast.Name) and self.frame.new_name(y.id) == variable
            for x in syntax.walk_scope(*self.frame.node.body)
            if isinstance(x, ast.YieldFrom)
            for y in ast.walk(x)
        )
        return is_run and self.settle(variable, value)

    def _must_be_taken_apart(self, node: ast.AST, is_in_loop: bool = False) -> bool:
        match node:
            case ast.Yield() | ast.YieldFrom() | ast.Return() | ast.Await():
                return True
            case ast.Break() | ast.Continue():
                return not is_in_loop
            case ast.Raise(error) if self._handler_raised_by(error):
                return True
            case ast.withitem(manager) if self._may_be_a_turn(manager):
                return True
            case ast.For(body=body) | ast.While(body=body):
                others = (x for x in ast.iter_child_nodes(node) if x not in body)
                return any(self._must_be_taken_apart(x, True) for x in body) or any(
                    self._must_be_taken_apart(x, is_in_loop) for x in others
                )
            case ast.FunctionDef() | ast.Lambda() | ast.ClassDef():
                return False
        return any(self._must_be_taken_apart(x, is_in_loop) for x in ast.iter_child_nodes(node))

    def _may_be_a_turn(self, manager: ast.expr) -> bool:
        return syntax.is_method_call(manager, "request") or not isinstance(manager, ast.Call)

    def _handler_raised_by(self, error: ast.expr | None) -> Handler | None:
        """The one whose error a ``raise`` raises again."""
        handlers = (x for x in self.enclosure.chain() if isinstance(x, Handler))
        name = self.frame.new_name(error.id) if isinstance(error, ast.Name) else ""
        return next((x for x in handlers if error is None or x.name == name), None)

    def _expression(self, node: ast.expr, is_used: bool = True) -> ast.expr:
        return self.value(self.frame.renamed(node), is_used)

    def _take_apart(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(value):
                rest = self._expression(value, is_used=False)
                if not isinstance(rest, ast.Name | ast.Constant):
                    self.write(ast.Expr(rest), node)
            case ast.Assign() | ast.AnnAssign() | ast.AugAssign():
                self._assignment(self.frame.renamed(node))
            case ast.Return(value):
                self._return(node, value)
            case ast.Break():
                self.go_to(self.leave_for(Loop).after)
            case ast.Continue():
                self.go_to(self.leave_for(Loop).again)
            case ast.Raise(error) if handler := self._handler_raised_by(error):
                self.raise_again(handler, node)
            case ast.If():
                self._if(node)
            case ast.While() | ast.For():
                self._loop(node)
            case ast.With():
                self._with(node, node.items)
            case ast.Try():
                self._try(node)
            case ast.Match():
                self._match(node)
            case _:
                raise self.frame.refusal(
                    node,
                    "this statement cannot be cut. Put its `yield` on a line of its own.",
                )

    def _assignment(self, node: ast.stmt) -> None:
        assert isinstance(node, ast.Assign | ast.AugAssign)
        if has_yield(*(node.targets if isinstance(node, ast.Assign) else [node.target])):
            raise self.frame.refusal(node, "put the `yield` on the left of = on a line of its own.")
        if isinstance(node, ast.AugAssign) and not isinstance(node.target, ast.Name):
            return self._change_in_place(node)
        match node:
            case ast.Assign([ast.Name(name)], ast.Yield(ast.Call(ast.Attribute(target, "start")))):
                process = getattr(self.frame.value_of(target), "name", "")
                is_same = self.process_in.get(name, process) == process
                self.process_in[name] = process if is_same else ""
        node.value = self.value(node.value)
        self._plain(node)

    def _change_in_place(self, node: ast.AugAssign) -> None:
        """As Python does, ``s.total += yield child`` reads the total before it waits."""
        target = node.target
        assert isinstance(target, ast.Attribute | ast.Subscript)
        if not isinstance(target.value, ast.Name):
            target.value = load(self.kept(target.value, node))
        if isinstance(target, ast.Subscript) and not isinstance(target.slice, ast.Slice):
            target.slice = load(self.kept(target.slice, node))
        reading = copy.copy(target)
        reading.ctx = ast.Load()
        old = self.kept(reading, node)
        self.write(ast.AugAssign(syntax.store(old), node.op, self.value(node.value)), node)
        self.write(ast.Assign([target], load(old)), node, is_shown=False)

    def _return(self, node: ast.stmt, value: ast.expr | None) -> None:
        result = next(x.result for x in self.enclosure.chain() if isinstance(x, Call))
        given = ast.Constant(None) if value is None else self._expression(value)
        self.write(assign(result, given), node, is_shown=False)
        if value is not None:
            self.show(ast.Return(given), node)
        self.go_to(self.leave_for(Call).after)

    def _if(self, node: ast.If) -> None:
        test, after = self._expression(node.test), self.new_block()
        otherwise = self.branch(test, test)
        self.statements(node.body)
        self.go_to(after)
        self.block = otherwise
        self.statements(node.orelse)
        self.go_on_in(after)

    def _loop(self, node: ast.While | ast.For) -> None:
        if isinstance(node, ast.For):
            items = self._expression(node.iter)
            cursor = self.kept(self._cursor(items), node)
        loop, ended = Loop(self.enclosure, self.frame, self.new_block()), self.new_block()
        with self.inside(loop):
            loop.again = self.block
            loop.again.title = (
                "loop" if isinstance(node, ast.While) else f"next {ast.unparse(node.target)}"
            )
            if isinstance(node, ast.For):
                target = self.frame.renamed(node.target)
                shown = ast.Compare(target, [ast.In()], [items])
                test = ast.copy_location(call(field(load(cursor), "advance")), node.iter)
                self.branch(test, shown, "for").exit = Goto(ended)
                self.write(ast.Assign([target], field(load(cursor), "item")), node, is_shown=False)
            elif not (isinstance(node.test, ast.Constant) and node.test.value):
                condition = self._expression(node.test)
                self.branch(condition, condition, "while").exit = Goto(ended)
            self.statements(node.body)
            self.go_to(loop.again)
        self.block = ended
        self.statements(node.orelse)
        self.go_on_in(loop.after)

    def _cursor(self, items: ast.expr) -> ast.expr:
        """Compiled code can keep what ``enumerate`` and ``zip`` take, but not what they give."""
        if any(syntax.is_method_call(items, view) for view in ("items", "keys", "values")):
            items = self.calling(list, items)
        elif isinstance(items, ast.Call) and items.args:
            function, (first, *others) = self.frame.value_of(items.func), items.args
            is_plain = not any(isinstance(x, ast.Starred) for x in items.args)
            if function is enumerate and is_plain:
                made = self.calling(_loops.Enumerated, self._cursor(first), *others)
                made.keywords = items.keywords
                return made
            if function is zip and is_plain:
                strict = next((x.value for x in items.keywords), ast.Constant(False))
                rest = (
                    self._cursor(ast.Call(items.func, others, items.keywords))
                    if others
                    else ast.Constant(None)
                )
                return self.calling(_loops.Zipped, self._cursor(first), rest, strict)
            if any(function is x for x in _LISTED):
                items = self.calling(list, items)
        return self.calling(_loops.cursor, items)

    def _with(self, node: ast.With, items: list[ast.withitem]) -> None:
        if not items:
            return self.statements(node.body)
        given, target = self._expression(items[0].context_expr), items[0].optional_vars
        is_request = _slips.is_request(self.frame, given)
        is_turn = is_request or (
            isinstance(given, ast.Name) and self.frame.holds_only(given.id, "request")
        )
        resource = self.resource_of(given) if is_request else ANY
        manager, after = self.kept(given, node), self.new_block()
        entered = load(manager) if is_turn else call(field(load(manager), "__enter__"))
        if target is None:
            self.add(ast.Expr(entered), node)
        else:
            target = self.frame.renamed(target)
            self.add(ast.Assign([target], entered), node, ast.Assign([target], given))
            self.names.variables[manager] = self.text(target)
        if is_request:
            _slips.check_block(self.frame, node, items[0])
            if self.surroundings.is_complete:
                preempts = self.surroundings.resources.get(resource, False)
                _slips.warn_of_work_without_units(self.frame, node, items[0], preempts)
            self.note_request(getattr(target, "id", manager), given)

        def leave(error: str | None) -> None:
            if is_turn:
                return self.release(manager, resource, node)
            self.block.releases.add(ANY)
            raised = ast.Constant(None) if error is None else load(error)
            test = self.calling(_resources.leave_block, load(STATE), load(manager), raised)
            if error is None:
                return self.add(ast.Expr(test), node)
            goes_on = self.branch(ast.copy_location(ast.UnaryOp(ast.Not(), test), node), None)
            goes_on.exit = Goto(after)

        with self.inside(Finally(self.enclosure, self.frame, leave, not is_turn, is_turn)):
            self._with(node, items[1:])
        leave(None)
        self.go_on_in(after)

    def _try(self, node: ast.Try) -> None:
        if node.finalbody:
            with self.inside(
                Finally(self.enclosure, self.frame, lambda _: self.statements(node.finalbody))
            ):
                self._try(ast.Try(node.body, node.handlers, node.orelse, []))
            return self.statements(node.finalbody)
        clauses = [(handler, self._caught_by(handler)) for handler in node.handlers]
        enclosure = Try(self.enclosure, self.frame, clauses, self.new_block())
        with self.inside(enclosure):
            self.statements(node.body)
        self.statements(node.orelse)
        self.go_on_in(enclosure.after)

    def _caught_by(self, handler: ast.ExceptHandler) -> tuple[type[BaseException], ...]:
        if handler.type is None:
            return (BaseException,)
        named = handler.type.elts if isinstance(handler.type, ast.Tuple) else [handler.type]
        kinds: list[type[BaseException]] = []
        for node in map(self.frame.renamed, named):
            value = self.frame.value_of(node)
            for kind in value if isinstance(value, tuple) else [value]:
                if isinstance(kind, type) and issubclass(kind, BaseException):
                    kinds.append(kind)
                elif not self.is_undefined(kind, node):
                    raise self.frame.refusal(handler, "name the classes to catch, as eg.Interrupt.")
        return tuple(kinds)

    def _match(self, node: ast.Match) -> None:
        """Python's own statement picks the case, and a branch for each then leads to its body."""
        chosen, after = self.names.temporary(), self.new_block()
        subject = self._expression(node.subject)
        cases = [self.frame.renamed(ast.match_case(x.pattern, x.guard, [])) for x in node.cases]
        if has_yield(*cases):
            raise self.frame.refusal(node, "a case's guard cannot yield. Test it inside the case.")
        for number, case in enumerate(cases, 1):
            case.body = [assign(chosen, ast.Constant(number))]
        self.add(assign(chosen, ast.Constant(0)), node)
        self.write(ast.Match(subject, cases), node, is_shown=False)
        for number, (case, written) in enumerate(zip(cases, node.cases, strict=True), 1):
            test = ast.copy_location(
                ast.Compare(load(chosen), [ast.Eq()], [ast.Constant(number)]), node
            )
            shown = self.names.temporary(f"{self.text(subject)} matches {self.text(case.pattern)}")
            otherwise = self.branch(test, load(shown))
            self.statements(written.body)
            self.go_to(after)
            self.block = otherwise
        self.go_on_in(after)


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
