"""Takes each ``yield`` out of its expression, and writes the wait, mark or start that it is."""

import ast
import inspect
from collections.abc import Iterator
from types import FunctionType
from typing import Any

from .._bytecode.scope import free_values
from .._errors import warn
from .._model.declarations import Event
from .._model.stories import INSTANCE
from . import _forms as forms
from . import _instances, _resources, _slips
from . import _syntax as syntax
from ._blocks import ANY, Goto, Interruption, Mark, Wait
from ._calling import Calling
from ._frames import STATE, UNDEFINED, UNKNOWN, Inner
from ._syntax import assign, assign_field, call, field, has_yield, load
from ._writing import Call, Finally

_LONGEST_NAME = 24  # characters of code in an event's name, past which it says less


def counter_at(place: int) -> str:
    """The state variable that counts the instances at a place."""
    return f"_at{place}"


def dropped_timer(position: int) -> str:
    """The state variable that holds a timer for an edge to cancel."""
    return f"_dropped{position}"


class Yields(Calling):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.resource_in: dict[str, str] = {}  # by variable, the resource last requested into it
        self.process_in: dict[str, str] = {}
        self.has_bare_request = False  # so far, outside any `with`

    def value(self, node: ast.expr, is_used: bool = True) -> ast.expr:
        """Write the yields in a renamed expression, and return what is left of it."""
        if not has_yield(node):
            return node
        if isinstance(node, ast.BoolOp | ast.IfExp):
            return self._choice(node)
        if isinstance(node, ast.Compare) and has_yield(*node.comparators[1:]):
            raise self.frame.refusal(node, "put this `yield` on a line of its own.")
        places = list(_operands(node))
        while places and not has_yield(places[-1][0]):
            places.pop()
        for operand, owner, name, index in places:
            value = self.value(operand)
            if operand is not places[-1][0] and not self._is_steady(value):
                value = ast.copy_location(load(self.kept(value, operand)), operand)
            if index is None:
                setattr(owner, name, value)
            else:
                getattr(owner, name)[index] = value
        if isinstance(node, ast.YieldFrom):
            return ast.copy_location(self.run_helper(node), node)
        if isinstance(node, ast.Yield):
            return ast.copy_location(self._yield(node, is_used), node)
        return node

    def _is_steady(self, node: ast.expr) -> bool:
        """Whether it is the same after a wait as before it."""
        return isinstance(node, ast.Name | ast.Constant) or callable(self.frame.value_of(node))

    def _choice(self, node: ast.BoolOp | ast.IfExp) -> ast.expr:
        result, after = self.names.temporary("result"), self.new_block()
        if isinstance(node, ast.IfExp):
            test = self.value(node.test)
            otherwise = self.branch(test, test)
            self.write(assign(result, self.value(node.body)), node)
            self.go_to(after)
            self.block = otherwise
        for operand in node.values[:-1] if isinstance(node, ast.BoolOp) else ():
            self.write(assign(result, self.value(operand)), node)
            test = ast.copy_location(load(result), node)
            if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or):
                test = ast.copy_location(ast.UnaryOp(ast.Not(), test), node)
            self.branch(test, test).exit = Goto(after)
        last = node.orelse if isinstance(node, ast.IfExp) else node.values[-1]
        self.write(assign(result, self.value(last)), node)
        self.go_on_in(after)
        return ast.copy_location(load(result), node)

    def _yield(self, node: ast.Yield, is_used: bool) -> ast.expr:
        given = node.value
        match given:
            case None | ast.Constant() | ast.List() | ast.Tuple() | ast.ListComp() | ast.BoolOp():
                raise self.frame.refusal(
                    node,
                    "this is nothing to wait for. Write `yield eg.timeout(t)` for a time, "
                    "`yield a | b` for the first of two, and a `for` loop for all of a list.",
                )
            case ast.Call(function) if self.frame.value_of(function) is forms.mark:
                self._mark(given)
            case ast.Call(ast.Attribute(target, "start")) if self._may_be(target, Event):
                return self.start(given, target, is_used)
            case ast.Call(ast.Attribute(target, "interrupt")):
                self._interrupt(given, target)
            case ast.Call(ast.Attribute(target, "release"), [], []):
                self.release(self.kept(target, node), ANY, node)
            case _:
                return self._wait(given, is_used)
        return ast.Constant(None)

    def _may_be(self, node: ast.expr, kind: type) -> bool:
        value = self.frame.value_of(node)
        return value is UNKNOWN or value is UNDEFINED or isinstance(value, kind)

    def _argument(self, node: ast.Call, name: str, default: ast.expr | None = None) -> ast.expr:
        """The only one of a form."""
        given = [*node.args, *(x.value for x in node.keywords if x.arg == name)]
        if len(given) < len(node.args + node.keywords) or len(given) != 1:
            if default is None or node.args or node.keywords:
                raise self.frame.refusal(node, f"this takes one argument, its {name}.")
            return default
        return given[0]

    # What takes no time

    def _mark(self, node: ast.Call) -> None:
        name = self.frame.value_of(self._argument(node, "name"))
        if name is UNDEFINED and not self.surroundings.is_complete:
            return
        if not isinstance(name, str) or name in ("", "end"):
            raise self.frame.refusal(
                node,
                "a mark needs a name that is fixed before the run, other than 'end', which is the "
                "process's last event. To tell marks apart by a value, give a measure when=.",
            )
        self.stop(Mark(self.new_block(), name, self.visible()))

    def visible(self) -> dict[str, str]:
        """A helper's variables hide those of its caller."""
        frames = [x.frame for x in self.enclosure.chain() if isinstance(x, Call)]
        every = (
            pair for frame in [self.first.frame, *frames[::-1]] for pair in frame.locals.items()
        )
        return {name: variable for name, variable in every if variable != STATE}

    def _interrupt(self, node: ast.Call, target: ast.expr) -> None:
        child = self.kept(target, node)
        cause = self.kept(self._argument(node, "cause", ast.Constant(None)), node)
        self.add(
            assign(child, self.calling(_instances.interruptible, load(child), load(INSTANCE))), node
        )
        is_known = isinstance(target, ast.Name) and self.frame.holds_only(target.id, "start")
        process = self.process_in.get(getattr(target, "id", "")) if is_known else None
        self.stop(Interruption(self.new_block(), child, cause, node, process))

    def release(self, turn: str, resource: str, origin: ast.AST) -> None:
        self.block.releases.add(resource)
        shown = ast.Expr(call(field(load(turn), "release")))
        self.add(ast.Expr(self.calling(_resources.release, load(STATE), load(turn))), origin, shown)

    # Waits

    def _wait(self, given: ast.expr, is_used: bool) -> ast.expr:
        wait = Wait(None, next(self.surroundings.places), self.frame.where(given), "", "", given)
        if isinstance(given, ast.Call) and self.frame.value_of(given.func) is forms.timeout:
            wait.delay = self._argument(given, "delay")
            self.add(assign_field(STATE, "_delay", self._duration(wait.delay, given)), given)
            subject, text = self._subject(wait.delay), self.text(wait.delay)
            wait.title, wait.is_service = f"after {subject}", self._may_hold_units()
            wait.label = f"timeout({text if len(text) <= _LONGEST_NAME else f'{subject} ...'})"
        else:
            wait.ready, subject = self._leaves(given, wait)
            is_turn = len(wait.watched) == 1 and wait.watched[0] in self.resource_in
            wait.title = f"got {subject}" if is_turn and not wait.is_polled else subject
            wait.label = f"waiting for {subject}"
            if wait.is_polled:
                wait.title, wait.label = f"when {subject}", f"waiting until {subject}"
            if self.can_be_interrupted() or wait.is_polled:
                wait.is_blocking = False
            else:
                wait.is_blocking = not any(isinstance(x, ast.Or) for x in ast.walk(wait.ready))
        if is_used and (wait.is_polled or len(wait.watched) > 1) and isinstance(given, ast.BinOp):
            raise self.frame.refusal(
                given,
                "`yield a | b` and `yield a & b` give nothing. Ask `turn.granted` or "
                "`child.is_alive` afterwards, and `yield child` for its result.",
            )
        self._suspend(wait, given)
        if not (is_used and wait.watched):
            return ast.Constant(None)
        result = self.names.temporary(f"(yield {self.text(given)})")
        self.add(assign(result, self.calling(_instances.outcome, load(wait.watched[0]))), given)
        if wait.watched[0] in self.resource_in:
            self.resource_in[result] = self.resource_in[wait.watched[0]]
        return load(result)

    def _may_hold_units(self) -> bool:
        """Whether the code is in the `with` of a request, or after a request that has none."""
        blocks = (x for x in self.enclosure.chain() if isinstance(x, Finally))
        return any(x.is_of_a_turn for x in blocks) or self.has_bare_request

    def _duration(self, delay: ast.expr, origin: ast.AST) -> ast.expr:
        return self.calling(_instances.duration, load(self.kept(delay, origin)))

    def _subject(self, code: ast.expr) -> str:
        """The code itself if it is short, or else the first name in it that says something."""
        nodes = list(syntax.walk_scope(code))
        owners = [
            x.value for x in nodes if isinstance(x, ast.Attribute)
        ]  # as `ship` in `ship.size`
        names = (
            x.attr if isinstance(x, ast.Attribute) else self.names.variables.get(x.id)
            for x in sorted(nodes, key=lambda x: x in owners)
            if isinstance(x, ast.Name)
            or (isinstance(x, ast.Attribute) and getattr(x.value, "id", "") == STATE)
        )
        telling = [x for x in names if x and x.isidentifier() and x not in ("now", "random")]
        text = self.text(code)
        if telling and (len(text) > _LONGEST_NAME or isinstance(code, ast.Call)):
            return telling[0]
        return text if len(text) <= _LONGEST_NAME else text.partition("(")[0][:_LONGEST_NAME]

    def _leaves(self, node: ast.expr, wait: Wait) -> tuple[ast.expr, str]:
        """Work out each thing awaited. Returns a test of whether the wait is over, and a name."""
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitOr | ast.BitAnd):
            (left, first), (right, second) = (
                self._leaves(x, wait) for x in (node.left, node.right)
            )
            is_either = isinstance(node.op, ast.BitOr)
            test = ast.BoolOp(ast.Or() if is_either else ast.And(), [left, right])
            return ast.copy_location(test, node), f"{first} {'or' if is_either else 'and'} {second}"
        form = self.frame.value_of(node.func) if isinstance(node, ast.Call) else None
        if form is forms.wait_until:
            assert isinstance(node, ast.Call)
            wait.is_polled = True
            condition = self._condition(self._argument(node, "condition"), wait.shown)
            text = self.text(condition)
            return condition, text if len(text) <= _LONGEST_NAME else self._subject(condition)
        if inspect.isgeneratorfunction(form) or isinstance(form, Inner):
            raise self.frame.refusal(node, f"a helper is run by `yield from {self.text(node)}`.")
        watched, name = self._watched(node, form, wait)
        wait.watched.append(watched)
        return ast.copy_location(field(load(watched), "_is_done"), node), name

    def _watched(self, node: ast.expr, form: object, wait: Wait) -> tuple[str, str]:
        text = self.text(node)
        if isinstance(node, ast.Name) and self.frame.holds_only(node.id, "start"):
            return node.id, f"the end of {text}"
        is_turn = isinstance(node, ast.Name) and self.frame.holds_only(node.id, "request")
        if is_turn or _slips.is_request(self.frame, node):
            turn = node.id if isinstance(node, ast.Name) else self.request(node, node)
            resource = self.resource_in.setdefault(turn, text)
            return turn, resource
        timer = self.names.temporary()
        if form is forms.timeout:
            assert isinstance(node, ast.Call)
            delay = self._duration(self._argument(node, "delay"), node)
            value, text = self.calling(_instances.Timer, delay, load(INSTANCE)), "timeout"
        else:
            given = load(self.kept(node, node))
            value = self.calling(_instances.awaited, load(STATE), load(INSTANCE), given)
        self.add(assign(timer, value), node)
        wait.timers.append(timer)
        return timer, text if len(text) <= _LONGEST_NAME else self._subject(node)

    def request(self, node: ast.expr, origin: ast.AST) -> str:
        """A new variable that holds the turn."""
        turn = self.kept(node, origin)
        self.note_request(turn, node)
        self.has_bare_request = True
        return turn

    def note_request(self, variable: str, node: ast.expr) -> None:
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
        resource = self.resource_of(node)
        self.resource_in[variable] = self.text(node.func.value) if resource == ANY else resource

    def _condition(self, given: ast.expr, whole: ast.expr) -> ast.expr:
        """The test that ``wait_until`` was given, as an expression."""
        if isinstance(given, ast.Compare | ast.BoolOp | ast.UnaryOp | ast.Constant) or (
            isinstance(given, ast.Attribute) and getattr(given.value, "id", "") == STATE
        ):
            raise self.frame.refusal(
                given, "this would be tested only once. Put `lambda:` before it."
            )
        function, test = self.frame.value_of(given), given
        if isinstance(given, ast.Lambda):
            needs_state = len(given.args.args) > len(given.args.defaults)
            defaults = [load(self.kept(x, given)) for x in given.args.defaults]
            given.args.defaults = list(defaults)
        else:
            needs_state = isinstance(
                function, FunctionType
            ) and function.__code__.co_argcount > len(function.__defaults__ or ())
            test = given if self._is_steady(given) else load(self.kept(given, given))
        if isinstance(given, ast.Lambda) and not syntax.parameters_of(given.args):
            test = given.body
        else:
            test = ast.copy_location(call(test, *[load(STATE)] * needs_state), given)
        if self._reads_clock(test) and not isinstance(whole, ast.BinOp):
            problem = (
                "this condition reads s.now, but is tried only when something happens, so the wait "
                "may end late. Wait for a time with eg.timeout, joined to the rest by | or &."
            )
            if self.surroundings.is_complete:
                warn(str(self.frame.refusal(given, problem)))
        return self.rewritten(test)

    def _reads_clock(self, test: ast.expr) -> bool:
        read = (self.names.definitions.get(x, test) for x in syntax.names_read(test))
        nodes = [x for root in (test, *read) for x in ast.walk(root)]
        functions = [self.frame.value_of(x.func) for x in nodes if isinstance(x, ast.Call)]
        functions += [x for function in functions for x in free_values(function).values()]
        return any(isinstance(x, ast.Attribute) and x.attr == "now" for x in nodes) or any(
            isinstance(x, FunctionType) and "now" in x.__code__.co_names for x in functions
        )

    def _suspend(self, wait: Wait, origin: ast.AST) -> None:
        self._move(wait, origin, 1)
        for variable in wait.watched:
            self.add(ast.Expr(call(field(load(variable), "_watch"), load(INSTANCE))), origin)
        if self.can_be_interrupted():
            with self.aside(self.enclosure, self.frame) as wait.interrupted:
                self._wake(wait, origin)
                self.raise_interrupt(origin)
        wait.resume = self.new_block()
        self.stop(wait)
        self._wake(wait, origin)

    def _wake(self, wait: Wait, origin: ast.AST) -> None:
        self._move(wait, origin, -1)
        for variable in wait.watched:
            self.add(ast.Expr(call(field(load(variable), "_unwatch"), load(INSTANCE))), origin)
        for position, variable in enumerate(wait.timers):
            timer = self.calling(_instances.pending_timer, load(variable))
            self.add(assign_field(STATE, dropped_timer(position), timer), origin)

    def _move(self, wait: Wait, origin: ast.AST, change: int) -> None:
        """Note that the instance has come to its place, or has left it."""
        place = wait.place if change > 0 else _instances.NOWHERE
        self.add(assign_field(INSTANCE, "_place", ast.Constant(place)), origin)
        counter = ast.Attribute(load(STATE), counter_at(wait.place), ast.Store())
        self.add(ast.AugAssign(counter, ast.Add(), ast.Constant(change)), origin)
        if wait.is_polled:
            method = field(field(load(STATE), "_polled"), "append" if change > 0 else "remove")
            self.add(ast.Expr(call(method, load(INSTANCE))), origin)


def _operands(node: ast.AST) -> Iterator[tuple[ast.expr, ast.AST, str, int | None]]:
    """Each value that an expression works out first, with where it stands in the tree."""
    for name, children in ast.iter_fields(node):
        is_list = isinstance(children, list)
        for index, child in enumerate(children if is_list else [children]):
            is_method = name == "func" and isinstance(child, ast.Attribute)
            if is_method or isinstance(
                child, ast.keyword | ast.Starred | ast.Slice | ast.FormattedValue
            ):
                yield from _operands(child)
            elif isinstance(child, ast.expr) and not (
                isinstance(node, ast.NamedExpr) and name == "target"
            ):
                yield child, node, name, index if is_list else None
