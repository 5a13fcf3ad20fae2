"""Calls that the cutter must see through: of helper generators, and to start other processes."""

import ast
import copy
import inspect
from collections.abc import Callable
from types import FunctionType, MethodType
from typing import Any

from .._bytecode.scope import free_values
from .._model.declarations import Event
from . import _forms as forms
from . import _instances, _resources
from . import _syntax as syntax
from ._blocks import Start
from ._frames import STATE, UNKNOWN, Frame, Inner
from ._resources import Resource
from ._source import definition_of
from ._syntax import assign, load
from ._writing import Call, Writer

# An argument of these kinds is settled when the process is cut, so a helper may use it as a mark's
# name, as a process to start or as a helper to run.
_SETTLED = (Resource, Event, Inner, Frame, FunctionType, MethodType, str)


class Calling(Writer):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.kept_processes: set[str] = set()

    # Helpers

    def run_helper(self, node: ast.YieldFrom) -> ast.expr:
        """Read it into the process. Returns what stands for its result."""
        named = node.value.func if isinstance(node.value, ast.Call) else node.value
        found = self.frame.value_of(named)
        if self.is_undefined(found, named):
            return ast.Constant(None)
        frame = found if isinstance(found, Frame) else self.frame_for(node.value)
        if frame is None and found is UNKNOWN and (result := self._run_method(node)):
            return result
        if frame is None:
            raise self.frame.refusal(
                node,
                "`yield from` needs a generator function that can be told before the run, as in "
                "`yield from helper(s)`. Choose among helpers with `if`, and wait for a list of "
                "things in a `for` loop. To start a process, write `yield process.start()`.",
            )
        return self._run_once(frame, node)

    def _run_method(self, node: ast.YieldFrom) -> ast.expr | None:
        """``yield from robot.drive()``, with a branch for each class that has such a method."""
        given = node.value
        if not (isinstance(given, ast.Call) and isinstance(given.func, ast.Attribute)):
            return None
        name, owner = given.func.attr, given.func.value
        classes = _classes_defining(name, self.frame.function)
        is_super = isinstance(owner, ast.Call) and self.frame.value_of(owner.func) is super
        if is_super or not any(inspect.isgeneratorfunction(vars(x)[name]) for x in classes):
            return None
        chosen, result, after = self.kept(owner, node), self.names.temporary(), self.new_block()
        self.names.variables[result] = self.text(given)
        problem = ast.Constant(
            f"{{!r}} has no generator method {name!r} that this process knows of. Call it through "
            f"its class, as in yield from Class.{name}(thing)."
        )
        for cls in classes:
            test = self.calling(isinstance, load(chosen), self.names.constant(cls))
            shown = ast.Call(load("isinstance"), [load(chosen), load(cls.__name__)], [])
            otherwise = self.branch(ast.copy_location(test, node), shown if classes[1:] else None)
            method = self.names.constant(vars(cls)[name])
            plain = ast.Call(method, [load(chosen), *given.args], given.keywords)
            if frame := self.frame_for(copy.deepcopy(ast.copy_location(plain, node))):
                self.add(assign(result, self._run_once(frame, node)), node)
                self.go_to(after)
            else:
                self.add(ast.Raise(self.calling(forms.Misuse, problem, load(chosen))), node)
            self.block = otherwise
        self.add(ast.Raise(self.calling(forms.Misuse, problem, load(chosen))), node)
        self.block = after
        return load(result)

    def _run_once(self, frame: Frame, node: ast.YieldFrom) -> ast.expr:
        if any(isinstance(x, Call) and x.frame.node is frame.node for x in self.enclosure.chain()):
            raise self.frame.refusal(
                node,
                f"{frame.node.name!r} runs itself, so cannot be cut into a finite graph. Use a "
                "loop; or make it a process, start it, and wait for that.",
            )
        return self.run_body(frame, self.text(node.value))

    def run_body(self, frame: Frame, shown: str) -> ast.expr:
        body = Call(self.enclosure, frame, self.names.temporary(shown), self.new_block())
        with self.inside(body):
            self.statements(frame.node.body)
            self.add(assign(body.result, ast.Constant(None)), frame.node)
        self.go_on_in(body.after)
        return load(body.result)

    def frame_for(self, node: ast.expr) -> Frame | None:
        """If it calls a helper generator, a frame in which the arguments have been assigned."""
        if not isinstance(node, ast.Call):
            return None
        callee, arguments = self.frame.value_of(node.func), node.args
        if isinstance(callee, MethodType):
            arguments = [self.names.constant(callee.__self__), *arguments]
            callee = callee.__func__
        if isinstance(callee, Inner):
            frame = Frame(self.names, callee.node, callee.frame.function, callee.frame)
            signature = _signature(callee.node.args, callee.frame.renamed)
        elif isinstance(callee, FunctionType) and inspect.isgeneratorfunction(callee):
            frame = Frame(self.names, definition_of(callee), callee)
            signature = self._signature_of(callee)
        else:
            return None
        for name, value in self._bound(signature, arguments, node, frame.node.name).items():
            self._pass(frame, name, value, node)
        return frame

    def _pass(self, frame: Frame, name: str, value: ast.expr, origin: ast.AST) -> None:
        variable, is_fixed = frame.locals[name], frame.bindings[name] == 1
        if is_fixed and isinstance(value, ast.Name) and value.id == STATE:
            return frame.take_state_as(name)
        if is_fixed and self.settle(variable, value):
            return None
        is_plain = is_fixed and not any(isinstance(x, ast.Call) for x in ast.walk(value))
        self.write(assign(variable, value), origin, is_shown=not is_plain)
        if is_plain:
            self.names.variables[variable] = self.text(value)

    def settle(self, variable: str, value: ast.expr) -> bool:
        """Note the only value that a variable is given, if it is one that the cutter may need."""
        known = self.frame_for(value) or self.frame.value_of(value)
        if not (isinstance(known, _SETTLED) or isinstance(value, ast.Constant)):
            return False
        self.names.known[variable] = known
        self.names.variables[variable] = self.text(value)
        if not isinstance(known, Inner | Frame):
            self.define(
                variable, ast.copy_location(assign(variable, self.names.constant(known)), value)
            )
        return True

    # Starts

    def start(self, node: ast.Call, target: ast.expr, is_kept: bool) -> ast.expr:
        child, process = self.names.temporary(self.text(node)), self.frame.value_of(target)
        known = self.surroundings.processes
        if self.is_undefined(process, target) or not self.surroundings.is_complete:
            if isinstance(process, Event) and known.get(process.name, [None])[0] is process:
                self._start(process.name, node, child, is_kept)
        elif process is UNKNOWN:
            self._start_any(node, target, child, is_kept)
        elif process.name in known:
            self._start(process.name, node, child, is_kept)
        else:
            raise self.frame.refusal(node, f"{process.name!r} is not a process of this graph.")
        return load(child)

    def _start(self, name: str, node: ast.Call, child: str, is_kept: bool) -> None:
        process, cls = self.surroundings.processes[name]
        given = self._bound(self._start_signature(process), node.args, node, f"{name}.start")
        arguments = {parameter: self.kept(value, node) for parameter, value in given.items()}
        self.add(
            assign(child, self.calling(_instances.new, self.names.constant(cls), load(STATE))), node
        )
        for variable in arguments.values():
            self.add(
                ast.Expr(self.calling(_resources.handed_to, load(child), load(variable))), node
            )
        self.kept_processes |= {name} if is_kept else set()
        self.stop(
            Start(self.new_block(), name, child, arguments, given, next(self.surroundings.places))
        )

    def _start_any(self, node: ast.Call, target: ast.expr, child: str, is_kept: bool) -> None:
        """It may be any process that takes these arguments."""
        chosen, after = self.kept(target, node), self.new_block()
        keywords = {x.arg or "": x for x in node.keywords}
        for name, (process, _) in self.surroundings.processes.items():
            try:
                self._start_signature(process).bind(*node.args, **keywords)
            except TypeError:
                continue
            test = ast.Compare(load(chosen), [ast.Is()], [self.names.constant(process)])
            shown = ast.Compare(load(chosen), [ast.Is()], [load(name)])
            otherwise = self.branch(ast.copy_location(test, node), shown)
            self._start(name, node, child, is_kept)
            self.go_to(after)
            self.block = otherwise
        problem = ast.Constant("{!r} is not a process of this graph that takes these arguments.")
        self.add(ast.Raise(self.calling(forms.Misuse, problem, load(chosen))), node)
        self.block = after

    def _start_signature(self, process: Event) -> inspect.Signature:
        signature = self._signature_of(process._change)
        return signature.replace(parameters=list(signature.parameters.values())[1:])

    # Arguments

    def _signature_of(self, function: Callable[..., object]) -> inspect.Signature:
        """With syntax trees for its defaults."""
        signature = inspect.signature(function, follow_wrapped=False)
        parameters = [
            x if x.default is x.empty else x.replace(default=self.names.constant(x.default))
            for x in signature.parameters.values()
        ]
        return signature.replace(parameters=parameters)

    def _bound(
        self, signature: inspect.Signature, arguments: list[ast.expr], node: ast.Call, callee: str
    ) -> dict[str, ast.expr]:
        """Each parameter's value, in the order in which Python would work them out."""
        keywords = {x.arg: x.value for x in node.keywords if x.arg}
        kinds = {x.kind for x in signature.parameters.values()}
        if len(keywords) < len(node.keywords) or inspect.Parameter.VAR_KEYWORD in kinds:
            raise self.frame.refusal(node, f"name each argument of {callee}, in place of **.")
        arguments = self._unpacked(signature, arguments, keywords, node)
        try:
            bound = signature.bind(*arguments, **keywords)
        except TypeError as error:
            listed = ", ".join(signature.parameters)
            raise self.frame.refusal(node, f"{error}. It is {callee}({listed}).") from None
        given = [name for name in bound.arguments if name not in keywords] + list(keywords)
        bound.apply_defaults()
        values = {name: bound.arguments[name] for name in (*given, *bound.arguments)}
        return {
            k: ast.Tuple([*x], ast.Load()) if type(x) is tuple else x for k, x in values.items()
        }

    def _unpacked(
        self,
        signature: inspect.Signature,
        arguments: list[ast.expr],
        keywords: dict[str, ast.expr],
        node: ast.Call,
    ) -> list[ast.expr]:
        """With a variable for each item of a last ``*items``."""
        stars = [x for x in arguments if isinstance(x, ast.Starred)]
        if not stars:
            return arguments
        rest = list(signature.parameters.values())[len(arguments) - 1 :]
        rest = [x for x in rest if x.name not in keywords and x.kind is not x.KEYWORD_ONLY]
        is_open = any(x.default is not x.empty or x.kind is x.VAR_POSITIONAL for x in rest)
        if is_open or stars != arguments[-1:]:
            raise self.frame.refusal(node, "how many arguments * gives is not known. Name each.")
        variables = [self.names.temporary(x.name) for x in rest]
        targets = ast.Tuple(list(map(syntax.store, variables)), ast.Store())
        self.write(ast.Assign([targets], stars[0].value), node)
        return [*arguments[:-1], *map(load, variables)]


def _classes_defining(method: str, function: FunctionType) -> list[type]:
    """Among those that the function could name, with their bases and subclasses. A subclass comes
    before its bases. A class that has it as no generator counts only if it overrides one."""
    values = [*function.__globals__.values(), *free_values(function).values()]
    named = dict.fromkeys(x if isinstance(x, type) else type(x) for x in values)
    bases = dict.fromkeys(base for cls in named for base in cls.__mro__)
    family = [x for x in bases if inspect.isgeneratorfunction(vars(x).get(method))]
    for cls in family:
        subclasses: list[type] = type.__subclasses__(cls)
        family += [x for x in subclasses if x not in family]
    return sorted((x for x in family if method in vars(x)), key=lambda x: -len(x.__mro__))


def _signature(
    arguments: ast.arguments, renamed: Callable[[ast.expr], ast.expr]
) -> inspect.Signature:
    """Of a function that has only a syntax tree."""
    P = inspect.Parameter
    positional = [*arguments.posonlyargs, *arguments.args]
    padding = [None] * (len(positional) - len(arguments.defaults))
    groups = (
        (positional, [*padding, *arguments.defaults], P.POSITIONAL_OR_KEYWORD),
        ([arguments.vararg], [None], P.VAR_POSITIONAL),
        (arguments.kwonlyargs, arguments.kw_defaults, P.KEYWORD_ONLY),
        ([arguments.kwarg], [None], P.VAR_KEYWORD),
    )
    return inspect.Signature(
        [
            P(x.arg, kind, default=P.empty if default is None else renamed(default))
            for names, defaults, kind in groups
            for x, default in zip(names, defaults, strict=True)
            if x is not None
        ]
    )
