"""Slips that Python would run without a word, such as a forgotten ``yield``."""

import ast
import inspect
from collections.abc import Collection
from types import FunctionType

from .._bytecode.scope import free_values
from .._errors import suggest, warn
from .._model.declarations import Event
from . import _forms as forms
from ._frames import STATE, UNDEFINED, UNKNOWN, Frame, Inner
from ._resources import Resource
from ._text import text_of

_IN_PLACE_OF = {  # what SimPy's resources have
    "release": "Leave the request's `with` block, or write `yield turn.release()`.",
    "count": "Write s.{0}.busy.",
    "queue": "Write s.{0}.line.",
}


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


def warn_of_work_without_units(
    frame: Frame, block: ast.With, item: ast.withitem, preempts: bool
) -> None:
    """Of a request's block that can go on when its turn was never granted, or has been lost."""
    turn, nodes = getattr(item.optional_vars, "id", ""), _nodes_of(block.body)
    waits = [x for x in nodes if isinstance(x, ast.Yield | ast.YieldFrom)]
    races = [x for x in waits if isinstance(getattr(x.value, "op", None), ast.BitOr)]
    in_races = [y for x in races for y in ast.walk(x)]
    reads = [x for x in nodes if isinstance(x, ast.Name) and x.id == turn]
    unasked = (x for x in block.body if not isinstance(x, ast.If | ast.Match))
    is_followed = any(x in waits and x not in races for x in _nodes_of(list(unasked)))
    is_unasked = not any(isinstance(x, ast.Return | ast.Break | ast.Continue) for x in nodes)
    if reads and all(x in in_races for x in reads) and is_followed and is_unasked:
        problem = (
            f"the process goes on from here whether or not {turn} was granted. Put the work under "
            f"`if {turn}.granted:`."
        )
        warn(str(frame.refusal(races[0], problem)))
    for loop in (x for x in nodes if preempts and isinstance(x, ast.While)):
        handlers = (x for x in _nodes_of(loop.body) if isinstance(x, ast.ExceptHandler))
        if not any(x in reads or _is_way_out(x) for x in ast.walk(loop)) and any(
            x.type and frame.value_of(frame.renamed(x.type)) is forms.Interrupt for x in handlers
        ):
            problem = (
                "after a pre-emption, this loop goes on without the units that were lost. Put the "
                "`with` inside the loop, so that it asks for them again."
            )
            warn(str(frame.refusal(loop, problem)))


def _nodes_of(body: list[ast.stmt]) -> list[ast.AST]:
    return [x for statement in body for x in ast.walk(statement)]


def _is_way_out(node: ast.AST) -> bool:
    """Of a loop, or to other units."""
    return isinstance(node, ast.Return | ast.Raise) or getattr(node, "attr", "") == "request"


def check_names(frame: Frame, code: ast.AST, known: Collection[str]) -> None:
    """That ``s`` and resources have what is read. For other functions the compiler checks this."""
    for node in ast.walk(code):
        match node:
            case ast.Attribute(ast.Name(owner), name) if owner == STATE and name not in known:
                problem = f"s.{name} is neither a state variable nor a parameter."
                raise frame.refusal(node, f"{problem} {suggest(name, known)}")
            case ast.Attribute(owner, name) if isinstance(found := frame.value_of(owner), Resource):
                if not hasattr(found, name):
                    fix = _IN_PLACE_OF.get(name, "Its state and capacity are under s.{0}.")
                    problem = f"a resource has no {name!r}. {fix.format(found.name)}"
                    raise frame.refusal(node, problem)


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
    nodes = _nodes_of(body)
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
    raise frame.refusal(
        node,
        f"nothing {action} unless this is yielded alone: `yield {text}`. For many, use a for loop.",
    )
