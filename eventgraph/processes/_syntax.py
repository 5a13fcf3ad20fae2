"""Small questions about syntax trees, and short ways to build them."""

import ast
from collections import Counter
from collections.abc import Iterator

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
Comprehension = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def store(name: str) -> ast.Name:
    return ast.Name(name, ast.Store())


def field(owner: ast.expr, name: str) -> ast.Attribute:
    return ast.Attribute(owner, name, ast.Load())


def call(function: ast.expr, *arguments: ast.expr) -> ast.Call:
    return ast.Call(function, list(arguments), [])


def assign(name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([store(name)], value)


def assign_field(owner: str, name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([ast.Attribute(load(owner), name, ast.Store())], value)


def walk_scope(*roots: ast.AST) -> Iterator[ast.AST]:
    """Like ``ast.walk``, but not into functions or classes, nor the targets of comprehensions."""
    waiting = list(reversed(roots))
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, ast.comprehension):
            waiting += [node.iter, *node.ifs]
        elif not isinstance(node, Function | ast.ClassDef):
            waiting += reversed(list(ast.iter_child_nodes(node)))


def has_yield(*nodes: ast.AST) -> bool:
    return any(isinstance(x, ast.Yield | ast.YieldFrom) for x in walk_scope(*nodes))


def parameters_of(arguments: ast.arguments) -> list[str]:
    every = (*arguments.posonlyargs, *arguments.args, arguments.vararg, *arguments.kwonlyargs)
    return [x.arg for x in (*every, arguments.kwarg) if x]


def name_bound_by(node: ast.AST) -> str | None:
    match node:
        case ast.Name(name, ast.Store() | ast.Del()):
            return name
        case ast.alias(name, asname):
            return asname or name.partition(".")[0]
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef() | ast.ExceptHandler():
            return node.name
        case ast.MatchAs(name=other) | ast.MatchStar(other) | ast.MatchMapping(rest=other):
            return other
    return None


def body_of(scope: Function | ast.ClassDef) -> list[ast.AST]:
    return [scope.body] if isinstance(scope, ast.Lambda) else list(scope.body)


def declared(scope: Function | ast.ClassDef, kind: type[ast.Global | ast.Nonlocal]) -> set[str]:
    return {name for x in walk_scope(*body_of(scope)) if isinstance(x, kind) for name in x.names}


def bindings(scope: Function | ast.ClassDef) -> Counter[str]:
    """Its local variables, and at how many places each is bound."""
    found = Counter([] if isinstance(scope, ast.ClassDef) else parameters_of(scope.args))
    found.update(filter(None, map(name_bound_by, walk_scope(*body_of(scope)))))
    for name in declared(scope, ast.Global) | declared(scope, ast.Nonlocal):
        del found[name]
    return found


def names_read(*nodes: ast.AST) -> set[str]:
    """With those that ``+=`` and ``del`` need to have a value."""
    names = set()
    for node in (x for root in nodes for x in ast.walk(root)):
        match node:
            case ast.Name(name, ast.Load() | ast.Del()) | ast.AugAssign(ast.Name(name)):
                names.add(name)
    return names


def is_method_call(node: ast.AST | None, method: str) -> bool:
    return (
        isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
        and node.func.attr == method
    )
