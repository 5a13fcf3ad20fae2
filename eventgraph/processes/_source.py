"""The syntax tree of a generator function, checked against the code that Python is running."""

import ast
import dis
import functools
import linecache
import os
from collections.abc import Iterator
from types import CodeType, FunctionType

from .._errors import ModelError
from .._model.stories import place_in_file

_SIGNS = ("BINARY_OP", "COMPARE_OP")


def definition_of(function: FunctionType) -> ast.FunctionDef:
    """Its ``def``, with the line numbers of its file. It is shared, so must not be changed."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    if not os.path.exists(code.co_filename):  # its loader may have it, as from a zip file
        linecache.lazycache(code.co_filename, function.__globals__)
    try:
        return _definition(code, code.co_filename)
    except (LookupError, SyntaxError):
        where = place_in_file(code.co_filename, code.co_firstlineno)
        raise ModelError(
            f"The source of {code.co_name!r}, at {where}, "
            "cannot be read, so it cannot be cut at its yields. Define it with def in a file or a "
            "notebook, and not through exec, a pipe or python -c. If its file has been edited "
            "since it was imported, import it again."
        ) from None


@functools.lru_cache(maxsize=256)  # which also lets a function outlive an edit to its file
def _definition(code: CodeType, file: str) -> ast.FunctionDef:
    module, compiled = _parsed("".join(linecache.getlines(file)))
    start = code.co_name, code.co_firstlineno
    for twin in _codes_in(compiled):
        if (twin.co_name, twin.co_firstlineno) == start and _traits(twin) <= _traits(code):
            for node in ast.walk(module):
                if isinstance(node, ast.FunctionDef) and (node.name, _first_line(node)) == start:
                    return node
    raise LookupError


@functools.lru_cache(maxsize=4)
def _parsed(text: str) -> tuple[ast.Module, CodeType]:
    module = ast.parse(text)
    flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT  # as a notebook's cell may have
    return module, compile(module, "", "exec", flags, dont_inherit=True)


def _first_line(node: ast.FunctionDef) -> int:
    return (node.decorator_list[0] if node.decorator_list else node).lineno


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_in(constant)


def _traits(code: CodeType) -> set[object]:
    """Its names, numbers and operators. The bytecode itself depends on who compiled it: pytest, for
    one, adds to every ``assert``."""
    traits: set[object] = set()
    for inner in _codes_in(code):
        traits.update(inner.co_names)
        for x in dis.get_instructions(inner):
            if x.opname in _SIGNS:
                traits.add(x.argrepr.removeprefix("bool(").removesuffix(")"))
            elif x.opname.startswith("LOAD_") and type(x.argval) in (int, float):
                traits.add(x.argval)
    return traits - {"AssertionError"}
