"""A function's source text, for the labels that tracing cannot give."""

import ast
import inspect
import linecache
from types import CodeType
from typing import Any

from .syntax import state_name


def source_lines(function: Any, parameters: tuple[str, ...]) -> list[str] | None:
    """The body, without ``s.``, comments or docstring. None if there is no source."""
    code = getattr(function, "__code__", None)
    if not isinstance(code, CodeType):
        return None
    try:
        module = ast.parse("".join(linecache.getlines(code.co_filename, function.__globals__)))
    except (SyntaxError, ValueError):
        return None
    found = [node for node in ast.walk(module) if _defines(node, code)]
    if not found:
        return None
    state = code.co_varnames[inspect.ismethod(function) :][:1]
    own_names = (*code.co_varnames, *code.co_cellvars)[1:]  # a variable of that name keeps `s.`
    # The walk goes outside in, so of nested lambdas the last is the closest fit.
    body = _body(_WithoutState(state, (*parameters, *own_names)).visit(found[-1]))
    return [line for node in body for line in ast.unparse(node).splitlines() if line]


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first_line = (node.decorator_list[0] if node.decorator_list else node).lineno
        return (node.name, first_line) == (code.co_name, code.co_firstlineno)
    if not isinstance(node, ast.Lambda) or code.co_name != "<lambda>":
        return False
    # Several lambdas may share a line, but this one's instructions lie within its own body.
    start = node.body.lineno, node.body.col_offset
    end = node.body.end_lineno or 0, node.body.end_col_offset or 0
    places = [(line, left) for line, _, left, right in code.co_positions() if line and right]
    return node.lineno == code.co_firstlineno and any(start <= at < end for at in places)


def _body(function: ast.FunctionDef | ast.Lambda) -> list[ast.AST]:
    if isinstance(function, ast.Lambda):
        return [function.body]
    match function.body[ast.get_docstring(function) is not None :]:
        case [ast.Return(value=ast.expr() as value)]:
            return [value]
        case statements:
            return list(statements)


class _WithoutState(ast.NodeTransformer):
    def __init__(self, state: tuple[str, ...], parameters: tuple[str, ...]) -> None:
        self._state, self._parameters = state, parameters

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.value.id in self._state:
            return ast.Name(state_name(node.attr, self._parameters))
        return self.generic_visit(node)
