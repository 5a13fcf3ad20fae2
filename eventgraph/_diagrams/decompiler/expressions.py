"""Runs straight-line instructions on a stack of syntax trees."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from types import CodeType
from typing import Any

from ..._bytecode import forms
from ..._bytecode.instructions import NULL, UNSET
from ..._bytecode.opcodes import OPERATORS
from .nodes import Node, Unreadable

# A stack holds expressions, and also a `def` or a `+=` that is yet to be stored.
Value = Any

HIDDEN = ast.Name("<hidden>")  # an iterator, an exception, or a variable put aside
MIDDLE = ast.Name("<middle>")  # the b of `a < b < c`, on its second use

_SIGNS = {function: sign for sign, function in OPERATORS.items()}
_SIGNS |= {operator.is_: "is", forms.is_in: "in"}
_UNARY = {operator.neg: ast.USub, operator.pos: ast.UAdd, operator.invert: ast.Invert}
_OPPOSITES = {ast.In: ast.NotIn, ast.NotIn: ast.In, ast.Is: ast.IsNot, ast.IsNot: ast.Is}
_CONVERSIONS = {None: -1, str: ord("s"), repr: ord("r"), ascii: ord("a")}


@dataclass(eq=False)
class _Unpacked:
    """An item that awaits its place in a tuple of targets."""

    targets: list[ast.expr]
    index: int
    is_starred: bool


class Stack:
    """``function_of`` reads the code of a ``lambda``, a ``def`` or a comprehension."""

    def __init__(
        self,
        values: tuple[Value, ...],
        made_at: dict[Value, int],
        function_of: Callable[[CodeType], Value],
    ) -> None:
        self.values, self._made_at, self._function_of = list(values), made_at, function_of
        self._stores: list[tuple[ast.expr, Value]] = []
        self._statement: ast.stmt | None = None

    def pop(self) -> Value:
        return self.values.pop() if self.values else HIDDEN

    def push(self, value: Value, node: Node) -> None:
        self._made_at.setdefault(value, node.index)
        self.values.append(value)

    def run(self, node: Node) -> None:
        match node.op:
            case "const":
                self.push(constant(node.arg), node)
            case "load" | "load_cell" | "load_global":
                self.push(ast.Name(node.arg), node)
            case "load_as_is":
                self.values.append(HIDDEN)
            case "store" | "store_cell" | "store_global":
                self._store(ast.Name(node.arg), self.pop(), node)
            case "pop":
                if not _is_silent(value := self.pop()):
                    self._statement = ast.Expr(value)
            case "copy":
                self.values.append(self._peek(node.arg))
            case "swap":
                self.values[:0] = [HIDDEN] * (node.arg - len(self.values))
                self.values[-1], self.values[-node.arg] = self.values[-node.arg], self.values[-1]
            case "unpack":
                before, after = node.arg
                targets: list[ast.expr] = [HIDDEN] * (before + (0 if after is None else after + 1))
                self._store(ast.Tuple(targets), self.pop(), node)
                self.values += [_Unpacked(targets, i, i == before) for i in range(len(targets))][
                    ::-1
                ]
            case "apply":
                operands = [self._peek(depth) for depth in node.arg.operands]
                self._take(node.arg.pops)
                result = self._applied(node, operands)
                if node.arg.pushes:
                    self.push(result, node)
            case "call":
                names = [name.value for name in self.pop().elts]
                self.push(_call(self._take(node.arg + 2), names), node)
            case "call_star":
                self.push(_starred_call(*self._take(4)), node)
            case "yield":
                self._statement = ast.Expr(ast.Yield(self.pop()))
            case _:
                raise Unreadable

    def statement(self) -> ast.stmt | None:
        """What has been done, once the stack is empty."""
        match sorted(self._stores, key=lambda store: self._made_at.get(store[1], 0)):
            case []:
                return self._statement
            case [(_, ast.AugAssign() | ast.FunctionDef() as statement)]:
                return statement
            case [(target, value)]:
                targets = [target]
                while isinstance(value, ast.NamedExpr):
                    targets, value = [value.target, *targets], value.value
                return ast.Assign(targets, value)
            case stores:
                left, right = (ast.Tuple(list(side)) for side in zip(*stores, strict=True))
                return ast.Assign([left], right)

    def _peek(self, depth: int) -> Value:
        return self.values[-depth] if depth <= len(self.values) else HIDDEN

    def _take(self, count: int) -> list[Value]:
        return [self.pop() for _ in range(count)][::-1]

    def _store(self, target: Value, value: Value, node: Node) -> None:
        if isinstance(value, _Unpacked):
            value.targets[value.index] = ast.Starred(target) if value.is_starred else target
        elif not _given(value, UNSET):
            self._statement = None if self.values else ast.Delete([target])
        elif value is not HIDDEN and value is self._peek(1):
            self.push(ast.NamedExpr(target, self.pop()), node)
        elif value is not HIDDEN:
            self._stores.append((target, value))

    def _applied(self, node: Node, operands: list[Value]) -> Value:
        function = node.arg.function
        if function in _SIGNS:
            return self._operation(_SIGNS[function], *operands)
        if function in (setattr, operator.setitem, delattr, operator.delitem):
            owner, key, *value = operands
            target = _BUILDERS[getattr if function in (setattr, delattr) else operator.getitem]
            if value:
                self._store(target(owner, key), value[0], node)
            else:
                self._statement = ast.Delete([target(owner, key)])
        elif function in (list.append, set.add) and operands[0] is HIDDEN:
            self._statement = ast.Expr(operands[1])  # a comprehension's element
        elif function is forms.make_function:
            return self._function_of(operands[0].value)
        elif function in _BUILDERS:
            return _BUILDERS[function](*operands)
        else:
            raise Unreadable
        return None

    def _operation(self, sign: str, left: Value, right: Value) -> Value:
        match ast.parse(f"a {sign} b").body[0]:
            case ast.AugAssign(op=op):
                return ast.AugAssign(left, op, right)
            case ast.Expr(ast.BinOp(op=op)):
                return ast.BinOp(left, op, right)
            case ast.Expr(ast.Compare(ops=ops)):
                if self._peek(1) is right:
                    self.values[-1] = MIDDLE
                return ast.Compare(left, ops, [right])


def constant(value: Any) -> ast.expr:
    if isinstance(value, tuple):
        return ast.Tuple(list(map(constant, value)))
    if isinstance(value, slice):  # from 3.14, `[:3]` is one constant
        parts = value.start, value.stop, value.step
        return ast.Slice(*(None if x is None else constant(x) for x in parts))
    if isinstance(value, frozenset):
        return ast.Set(list(map(constant, sorted(value, key=repr))))
    if isinstance(value, int | float) and repr(value).startswith("-"):
        return ast.UnaryOp(ast.USub(), ast.Constant(-value))  # or `(-1) ** n` would lose its ()
    return ast.Constant(value)


def negated(test: ast.expr) -> ast.expr:
    """The opposite condition. That of ``a < b`` is not ``a >= b``, for a NaN or a set."""
    match test:
        case ast.UnaryOp(ast.Not(), operand):
            return operand
        case ast.BoolOp(op, values) if not all(map(_needs_not, values)):
            other = ast.Or() if isinstance(op, ast.And) else ast.And()
            return ast.BoolOp(other, list(map(negated, values)))
    return _not(test)


def connected(op: ast.boolop, left: ast.expr, right: ast.expr) -> ast.expr:
    """``left and right`` or ``left or right``, with the halves of ``a < b < c`` joined up."""
    rest = right.values if isinstance(right, ast.BoolOp) and type(right.op) is type(op) else [right]
    match left, rest[0]:
        case ast.Compare(first, ops, others), ast.Compare() as more if more.left is MIDDLE:
            left, rest = ast.Compare(first, ops + more.ops, others + more.comparators), rest[1:]
    return ast.BoolOp(op, [left, *rest]) if rest else left


def _not(value: ast.expr) -> ast.expr:
    match value:
        case ast.Compare(left, [op], others) if type(op) in _OPPOSITES:
            return ast.Compare(left, [_OPPOSITES[type(op)]()], others)
    return ast.UnaryOp(ast.Not(), value)


def _needs_not(test: ast.expr) -> bool:
    return isinstance(test, ast.Compare) and isinstance(_not(test), ast.UnaryOp)


def _is_silent(value: Value) -> bool:
    return isinstance(value, ast.Constant) or (isinstance(value, ast.Name) and value.id[0] == "<")


def _given(value: Value, absent: object = None) -> Value:
    return None if isinstance(value, ast.Constant) and value.value == absent else value


def _call(values: list[Value], names: list[str]) -> ast.expr:
    function, *arguments = (x for x in values if _given(x, NULL))
    match function:
        case (
            ast.ListComp() | ast.SetComp() | ast.DictComp() | ast.GeneratorExp()
        ) as comprehension if arguments:
            comprehension.generators[0].iter = arguments[0]
            return comprehension
    count = len(arguments) - len(names)
    return ast.Call(function, arguments[:count], list(map(ast.keyword, names, arguments[count:])))


def _starred_call(lower: Value, upper: Value, arguments: Value, options: Value) -> ast.expr:
    pairs = zip(options.keys, options.values, strict=True) if _given(options) else ()
    return ast.Call(
        _given(lower, NULL) or upper,
        arguments.elts if isinstance(arguments, ast.Tuple) else [ast.Starred(arguments)],
        [ast.keyword(key and key.value, value) for key, value in pairs],
    )


def _extend(display: Value, more: Value) -> Value:
    """CPython builds a long display of constants by extending an empty one."""
    if isinstance(display, ast.Dict):
        display.keys += more.keys if isinstance(more, ast.Dict) else [None]
        display.values += more.values if isinstance(more, ast.Dict) else [more]
    else:
        display.elts += more.elts if isinstance(more, ast.Tuple | ast.Set) else [ast.Starred(more)]
    return display


def _pieces(*texts: Value) -> ast.JoinedStr:
    return ast.JoinedStr([x for text in texts for x in getattr(text, "values", [text])])


def _formatted(value: Value, conversion: Value, specification: Value) -> ast.expr:
    code = _CONVERSIONS[conversion.value]
    match value:
        case ast.JoinedStr([ast.FormattedValue(inner, first, None)]) if code < 0 < first:
            value, code = inner, first  # from 3.13, converting is a step of its own
    given = _given(specification, "")
    return ast.JoinedStr([ast.FormattedValue(value, code, given and _pieces(given))])


def _with_attribute(value: Value, function: Value, name: Value) -> Value:
    if name.value == "defaults":
        function.args.defaults = value.elts
    return function


_BUILDERS: dict[object, Callable[..., Value]] = {
    **{function: lambda x, op=op: ast.UnaryOp(op(), x) for function, op in _UNARY.items()},
    **dict.fromkeys((list.extend, set.update, dict.update, forms.with_keywords), _extend),
    **dict.fromkeys((list.append, set.add), lambda display, item: display.elts.append(item)),
    operator.not_: _not,
    operator.getitem: ast.Subscript,
    getattr: lambda owner, name: ast.Attribute(owner, name.value),
    iter: lambda iterable: iterable,
    isinstance: lambda exception, kind: kind,  # only an `except` clause applies it
    slice: lambda start, stop, step=None: ast.Slice(_given(start), _given(stop), _given(step)),
    forms.make_tuple: lambda *items: ast.Tuple(list(items)),
    forms.make_list: lambda *items: ast.List(list(items)),
    forms.make_set: lambda *items: ast.Set(list(items)),
    forms.make_dict: lambda *items: ast.Dict(list(items[::2]), list(items[1::2])),
    forms.make_dict_from_keys: lambda *items: ast.Dict(items[-1].elts, list(items[:-1])),
    forms.with_item: lambda items, item: ast.Tuple([*items.elts, item]),
    forms.with_items: lambda items, more: ast.Tuple([*items.elts, ast.Starred(more)]),
    forms.formatted: _formatted,
    forms.joined: _pieces,
    forms.with_attribute: _with_attribute,
}
