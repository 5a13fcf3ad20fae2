"""A process's code as its labels show it: in the author's names, and without ``s.``."""

import ast
import copy
from typing import Any

from .._diagrams import syntax
from ._frames import STATE, Names

_FORMS = ("timeout", "Interrupt")  # shown without their `eg.`


def text_of(names: Names, node: ast.AST) -> str:
    return syntax.text_of(_Plain(names).visit(copy.deepcopy(node)))


class _Plain(ast.NodeTransformer):
    def __init__(self, names: Names) -> None:
        self._names = names

    def _shown(self, name: str) -> str:
        if name == STATE:
            return "s"
        if " " in name:  # it is a label's text already
            return name
        return self._names.variables.get(name) or name.partition("#")[0].rpartition(".")[2]

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.Name(name):
                return ast.Name(self._shown(name))
            case ast.Attribute(ast.Attribute(ast.Name(owner), "random"), draw) if owner == STATE:
                return ast.Name(draw)
            case ast.Attribute(ast.Name(owner), name) if owner == STATE:
                is_taken = any(x.endswith(f".{name}") for x in self._names.variables)
                return ast.Name(f"s.{name}" if is_taken else name)
            case ast.Call(ast.Attribute(attr="wait_until") | ast.Name("wait_until"), [condition]):
                test = condition.body if isinstance(condition, ast.Lambda) else condition
                return ast.Call(ast.Name("until"), [self.visit(test)], [])
            case ast.Attribute(ast.Name(), name) if name in _FORMS:
                return ast.Name(name)
            case ast.FunctionDef() | ast.ExceptHandler() | ast.MatchAs() if node.name:
                node.name = self._shown(node.name)
        return self.generic_visit(node)
