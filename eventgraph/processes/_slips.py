"""Forgotten yields. Python would run each of these without a word, and nothing would wait."""

import ast
import inspect
from collections.abc import Collection
from types import FunctionType

from .._bytecode.scope import free_values
from .._errors import suggest
from .._model.declarations import Event
from . import _forms as forms
from ._frames import STATE, UNDEFINED, UNKNOWN, Frame, Inner
from ._resources import Resource
from ._text import text_of


def check_statement(frame: Frame, code: ast.AST) -> None:
    """Of renamed code that has no ``yield`` left in it."""
    for node in ast.walk(code):
        match node:
            case ast.Expr(value):
                _check_dropped(frame, value)
            case ast.Assign([ast.Name(name)], ast.Call(function) as value):
                if frame.value_of(function) is forms.timeout and not _is_used(frame, name):
                    _check_dropped(frame, value)
                if is_request(frame, value) and not _is_used(frame, name):
                    raise frame.refusal(node, _never_awaited(frame.names.variables.get(name, name)))
            case ast.Call(function):
                _check_call(frame, node, function)


def check_block(frame: Frame, block: ast.With, item: ast.withitem) -> None:
    """Of ``with resource.request() as turn``, before it is renamed."""
    target = item.optional_vars
    if target is None:
        raise frame.refusal(block, f"add `as turn`. Otherwise {_never_awaited('turn')}")
    if isinstance(target, ast.Name) and not _has_use(target.id, block.body):
        raise frame.refusal(block, _never_awaited(target.id))


def check_names(frame: Frame, code: ast.AST, known: Collection[str]) -> None:
    """That each ``s.name`` exists. Hand-written functions have the compiler's reading for this."""
    for node in ast.walk(code):
        match node:
            case ast.Attribute(ast.Name(owner), name) if owner == STATE and name not in known:
                problem = f"s.{name} is neither a state variable nor a parameter."
                raise frame.refusal(node, f"{problem} {suggest(name, known)}")


def is_request(frame: Frame, node: ast.expr) -> bool:
    """Whether it may be. An object of the user's own may have such a method too."""
    match node:
        case ast.Call(ast.Attribute(owner, "request")):
            target = frame.value_of(owner)
            return target is UNKNOWN or target is UNDEFINED or isinstance(target, Resource)
    return False


def _never_awaited(turn: str) -> str:
    return f"nothing waits for this request to be met. Add `yield {turn}` after it."


def _is_used(frame: Frame, variable: str) -> bool:
    own = next((name for name, new in frame.locals.items() if new == variable), None)
    return own is None or _has_use(own, frame.node.body)


def _has_use(name: str, body: list[ast.stmt]) -> bool:
    """Other than to release it."""
    nodes = [x for statement in body for x in ast.walk(statement)]
    released = [x.value for x in nodes if isinstance(x, ast.Attribute) and x.attr == "release"]
    reads = (x for x in nodes if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Load))
    return any(x.id == name and x not in released for x in reads)


def _check_dropped(frame: Frame, value: ast.expr) -> None:
    text = text_of(frame.names, value)
    match value:
        case ast.BinOp(op=ast.BitOr() | ast.BitAnd()):
            raise frame.refusal(value, "this waits for nothing. Put `yield` before it.")
        case ast.Name(name) if frame.holds_only(name, "request") or frame.holds_only(name, "start"):
            raise frame.refusal(value, f"this waits for nothing. Write `yield {text}`.")
        case ast.Call(function):
            callee = frame.value_of(function)
            if callee is forms.timeout or _makes_timeouts(callee):
                raise frame.refusal(value, "this does not wait. Put `yield` before it.")
            if inspect.isgeneratorfunction(callee) or isinstance(callee, Inner):
                raise frame.refusal(value, f"this never runs. Write `yield from {text}`.")
            if isinstance(getattr(callee, "__self__", None), Resource):
                raise frame.refusal(value, f"use `with {text} as turn:`, and then `yield turn`.")


def _makes_timeouts(function: object) -> bool:
    """Whether a plain function uses ``eg.timeout``, which only a generator can wait for."""
    if not isinstance(function, FunctionType) or inspect.isgeneratorfunction(function):
        return False
    outer = list(free_values(function).values())
    if "timeout" in function.__code__.co_names:
        outer += [vars(x).get("timeout") for x in outer if inspect.ismodule(x)]
    return any(x is forms.timeout for x in outer)


def _check_call(frame: Frame, node: ast.Call, function: ast.expr) -> None:
    callee = frame.value_of(function)
    if callee is forms.mark or callee is forms.wait_until:
        raise frame.refusal(node, f"eg.{callee.__name__} must come straight after `yield`.")
    if isinstance(callee, Event):
        start = f"yield {callee.name}.start(...)"
        fix = f"Write `{start}`." if hasattr(callee, "start") else "Use an edge from a mark."
        raise frame.refusal(node, f"{callee.name!r} cannot be called. {fix}")
    match function:
        case ast.Attribute(owner, "start") if isinstance(frame.value_of(owner), Event):
            action = "starts"
        case ast.Attribute(ast.Name(name), "interrupt") if frame.holds_only(name, "start"):
            action = "is interrupted"
        case ast.Attribute(ast.Name(name), "release") if frame.holds_only(name, "request"):
            action = "is released"
        case _:
            return
    text = text_of(frame.names, node)
    raise frame.refusal(node, f"nothing {action} unless this is yielded alone: `yield {text}`.")
