"""Translates kernel code, from its syntax tree."""

import ast
import builtins
import functools
import inspect
import sys
import typing
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any

from ..._numbers.kernel import Special
from ..obstacles import Uncompilable
from .builder import POOL_JUMP, Builder, Unit
from .intrinsics import INTRINSICS, special
from .primitives import VECTOR
from .types import FinalField, Value, constant, fields, final_fields, item_type, size_of

_MARKS = {"is_rare": "cold noinline", "is_inline": "alwaysinline"}


def definitions(source: str) -> dict[int, ast.FunctionDef]:
    """The functions and methods of a module, by the line on which they start."""
    bodies = [n.body if isinstance(n, ast.ClassDef) else [n] for n in ast.parse(source).body]
    functions = [n for body in bodies for n in body if isinstance(n, ast.FunctionDef)]
    return {min([n.lineno, *(d.lineno for d in n.decorator_list)]): n for n in functions}


@functools.cache
def _definitions_in(module: str) -> dict[int, ast.FunctionDef]:
    try:
        return definitions(inspect.getsource(sys.modules[module]))
    except (OSError, TypeError):
        raise Uncompilable(
            "eventgraph was installed without its .py files, which the compiler reads"
        ) from None


# In instructions. LLVM takes more than linear time over a function, and a call costs little.
LONGEST_INLINED = 1000


class Translator(Unit):
    """Translates functions and all that they call. Each gets the pool as a first argument.

    ``links`` replaces protocols by classes, and gives values to global names that have none. For a
    function whose body comes from elsewhere, it gives what writes that.
    """

    def __init__(self, links: Mapping[Any, Any], lanes: int) -> None:
        super().__init__(lanes)
        self.links = links
        self._symbols: dict[Any, str] = {}
        self._waiting: list[FunctionType] = []
        self._texts: dict[str, str] = {}

    @property
    def functions(self) -> list[FunctionType]:
        """Those that have been met so far."""
        return list(self._symbols)

    def linked_text(self) -> str:
        """Write the functions whose bodies come from elsewhere, and name all that they use."""
        for function, writer in self.links.items():
            if isinstance(function, FunctionType):
                self._texts[self.symbol(function)] = writer(self, function).text("internal")
        called = (f"{x.__module__} {name}" for x, name in self._symbols.items())
        return "\n".join([*self._texts.values(), *called, *self.alias_names()])

    def text(self, entries: list[Any]) -> str:
        """After ``linked_text``, if any function has a link."""
        for entry in entries:
            self.symbol(entry)
        texts = self._texts
        while self._waiting:
            function = self._waiting.pop()
            if (name := self.symbol(function)) not in texts:
                linkage = "" if function in entries else "internal"
                texts[name] = KernelFunction(self, function).text(linkage)
        guards = list(map(self._guarded, entries))
        return "\n".join([*texts.values(), *guards, *self.declarations.values(), *self.metadata()])

    def _guarded(self, entry: Any) -> str:
        """What Python calls. A call that is interrupted, or runs out of memory, jumps back here."""
        kinds, result = self.signature(entry)
        listed = ", ".join(["ptr %pool", *(f"{self.type_name(x)} %{n}" for n, x in kinds.items())])
        plain, name = self.type_name(result), self.symbol(entry)
        returns = "zeroext i1" if result is bool else plain
        is_void = plain == "void"
        self.declarations["_setjmp"] = "declare i32 @_setjmp(ptr, ptr) returns_twice"
        return f"""define {returns} @{name}.guarded({listed}) nounwind {{
            %.target = getelementptr i64, ptr %pool, i64 {POOL_JUMP}
            %.jumped = call i32 @_setjmp(ptr %.target, ptr null) returns_twice
            %.is_first = icmp eq i32 %.jumped, 0
            br i1 %.is_first, label %.first, label %.again
            .first: {"" if is_void else "%.result = "}call {plain} @{name}({listed}) noinline
            ret {plain} {"" if is_void else "%.result"}
            .again: ret {plain} {"" if is_void else "zeroinitializer"}
        }}"""

    def symbol(self, function: Any) -> str:
        if function not in self._symbols:
            self._symbols[function] = f"{function.__qualname__}.{len(self._symbols)}"
            self._waiting.append(function)
        return self._symbols[function]

    def resolve(self, kind: Any) -> Any:
        return self.links.get(kind, kind)

    def signature(self, function: Any) -> tuple[dict[str, Any], Any]:
        hints, result = _hints(function)
        return {name: self.resolve(kind) for name, kind in hints.items()}, self.resolve(result)


@functools.lru_cache(maxsize=2048)
def _hints(function: Any) -> tuple[dict[str, Any], Any]:
    hints = typing.get_type_hints(function)
    if "." in function.__qualname__:
        hints = {"self": function.__globals__[function.__qualname__.partition(".")[0]], **hints}
    return hints, hints.pop("return")


class KernelFunction(Builder):
    def __init__(self, translator: Translator, function: FunctionType) -> None:
        super().__init__(translator)
        self._translator = translator
        self._function = function
        self._locals: dict[str, Value] = {}
        self._loops: list[tuple[str, str]] = []
        self._arguments, self._result = translator.signature(function)

    def text(self, linkage: str) -> str:
        function = self._function
        arguments = {name: Value(kind, f"%a.{name}") for name, kind in self._arguments.items()}
        self.write_body(arguments)
        result = self.unit.type_name(self._result)
        self.lines.append("ret void" if result == "void" else "unreachable")
        listed = ", ".join(["ptr %pool", *map(self._parameter, arguments)])
        returns = "zeroext i1" if self._result is bool else result
        hints = " ".join(["nounwind", *(x for mark, x in _MARKS.items() if mark in vars(function))])
        if len(self.lines) > LONGEST_INLINED and "inline" not in hints:
            hints += " noinline"
        head = (
            f"define {linkage} {returns} @{self._translator.symbol(function)}({listed}) {hints} {{"
        )
        return "\n".join([head, *self.variables, *self.lines, "}"])

    def _parameter(self, name: str) -> str:
        """An instance that comes first is never null, so its fields can be loaded early."""
        kind = self._arguments[name]
        if name == next(iter(self._arguments)) and size_of(kind):
            return f"ptr align 8 dereferenceable({size_of(kind)}) %a.{name}"
        return f"{self.unit.type_name(kind)} %a.{name}"

    def write_body(self, arguments: dict[str, Value]) -> None:
        function = self._function
        known = function.__globals__.get("__definitions__") or _definitions_in(function.__module__)
        for name, value in arguments.items():
            self._assign(ast.Name(name), value)
        self._block(known[function.__code__.co_firstlineno].body)

    def _block(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.Expr(value):
                self._value(value)
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
                for target, result in zip(targets, list(map(self._value, values)), strict=True):
                    self._assign(target, result)
            case ast.Assign(targets, value):
                result = self._value(value)
                for target in targets:
                    self._assign(target, result)
            case ast.AugAssign(target, operator, value):
                self._assign(target, self._value(ast.BinOp(target, operator, value)))
            case ast.If(test, yes, no) if (known := self._truth(test)) is not None:
                self._block(yes if known else no)
            case ast.If(test, yes, no):
                self._either(self._value(test), lambda: self._block(yes), lambda: self._block(no))
            case ast.Match(subject, cases):
                self._switch(self._value(subject), cases)
            case ast.While(test, body):
                self._loop(lambda: self._value(test), lambda: self._block(body))
            case ast.For(target, ast.Call(ast.Name("range"), bounds), body):
                start, stop = [constant(0), *map(self._value, bounds)][-2:]
                self._count_up(start, stop, lambda i: self._run_with(target, i, body))
            case ast.For(target, ast.Call(ast.Name("in_vectors"), [count]), body):
                whole = self.arithmetic("BitAnd", self._value(count), constant(-VECTOR))
                self._count_up(constant(0), whole, lambda i: self._run_with(target, i, body))
                self.lines[-2] += f", {self.unit.vector_tag()}"  # on the jump back
            case ast.For(target, ast.Call(ast.Name("unrolled"), [count]), body):
                for i in range(self._static(count)):
                    self._run_with(target, constant(i), body)
            case ast.Return(None):
                self._leave("ret void")
            case ast.Return(ast.expr() as value):
                self._leave(f"ret {self.typed(self.convert(self._value(value), self._result))}")
            case ast.Break() | ast.Continue():
                self._leave(f"br label %{self._loops[-1][isinstance(node, ast.Break)]}")
            case _:
                raise SyntaxError(f"not kernel code: {ast.unparse(node)}")

    def _run_with(self, target: ast.expr, value: Value, body: list[ast.stmt]) -> None:
        self._assign(target, value)
        self._block(body)

    def _leave(self, instruction: str) -> None:
        self.lines.append(instruction)
        self.start(self.name("unreached"))

    def _either(self, test: Value, yes: Callable[[], Any], no: Callable[[], Any]) -> None:
        labels = [self.name(name) for name in ("yes", "no", "join")]
        self.branch(test, *labels[:2])
        for label, write in zip(labels, (yes, no), strict=False):
            self.start(label)
            write()
            self.jump(labels[2])
        self.start(labels[2])

    def _switch(self, number: Value, cases: list[ast.match_case]) -> None:
        """The number is known to be one of the cases."""
        labels, end = [self.name("case") for _ in cases], self.name("end")
        targets = (
            f"i64 {ast.unparse(case.pattern)}, label %{label}"
            for case, label in zip(cases, labels, strict=True)
        )
        self.lines.append(f"switch {self.typed(number)}, label %{end}.else [{' '.join(targets)}]")
        self.lines += [f"{end}.else:", "unreachable"]
        for case, label in zip(cases, labels, strict=True):
            self.start(label)
            self._block(case.body)
            self.jump(end)
        self.start(end)

    def _loop(self, test: Callable[[], Value], body: Callable[[], Any]) -> None:
        top, inside, end = (self.name(name) for name in ("top", "inside", "end"))
        self.jump(top)
        self.start(top)
        self.branch(test(), inside, end)
        self.start(inside)
        self._loops.append((top, end))
        body()
        self._loops.pop()
        self.jump(top)
        self.start(end)

    def _count_up(self, start: Value, stop: Value, body: Callable[[Value], Any]) -> None:
        counter = self.variable(int)
        self.store(counter, start)

        def step() -> None:
            index = self.load(counter)
            self.store(counter, self.arithmetic("Add", index, constant(1)))
            body(index)

        self._loop(lambda: self.compare("Lt", self.load(counter), stop), step)

    def _assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name) and target.id not in self._locals:
            self._locals[target.id] = self.variable(value.type)
        address, alias = self._address(target)
        self.store(address, value, alias)

    def _address(self, node: ast.expr) -> tuple[Value, Any]:
        """Where a variable, field or item is, and a key for what it may overlap."""
        match node:
            case ast.Name(name):
                return self._locals[name], None
            case ast.Attribute(owner, name):
                return self.field(self._value(owner), name)
            case ast.Subscript(owner, index):
                array = self._value(owner)
                kind = self._translator.resolve(item_type(array.type))
                return self.offset(kind, array, self._value(index)), kind
        raise SyntaxError(f"not kernel code: {ast.unparse(node)}")

    def field(self, owner: Value, name: str) -> tuple[Value, Any]:
        position, kind = fields(owner.type)[name]
        address = self.offset(self._translator.resolve(kind), owner, constant(position))
        return address, FinalField(name) if name in final_fields(owner.type) else name

    def _static(self, node: ast.expr) -> Any:
        """The Python object that an expression names, or None if it is computed at run time."""
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name) if name not in self._locals:
                scopes = self._translator.links, self._function.__globals__, vars(builtins)
                return next(scope[name] for scope in scopes if name in scope)
            case ast.Attribute(owner, name) if (outer := self._static(owner)) is not None:
                return getattr(outer, name)
            case ast.UnaryOp(ast.USub(), operand) if (value := self._static(operand)) is not None:
                return -value
            case ast.BinOp(base, ast.Pow(), exponent):
                return self._static(base) ** self._static(exponent)
        return None

    def _truth(self, test: ast.expr) -> bool | None:
        """If it is known already, so that what cannot run need not be translated."""
        if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.And):
            return False if self._truth(test.values[0]) is False else None
        known = self._static(test)
        return None if known is None else bool(known)

    def _value(self, node: ast.expr) -> Value:
        if (known := self._static(node)) is not None:
            return constant(known)
        match node:
            case ast.BinOp(ast.List([item]), ast.Mult(), count):
                return self._array(self._value(item), self._value(count))
            case ast.Subscript(owner, index) if type(table := self._static(owner)) is tuple:
                return self._item_of(table, self._value(index))
            case ast.BinOp(left, operator, right):
                return self.arithmetic(
                    type(operator).__name__, self._value(left), self._value(right)
                )
            case ast.UnaryOp(ast.Not(), operand):
                return self.arithmetic("BitXor", self._value(operand), constant(True))
            case ast.UnaryOp(ast.USub(), operand):
                return self.arithmetic("Mult", self._value(operand), constant(-1))
            case ast.BoolOp(operator, [first, *rest]):
                others = ast.BoolOp(operator, rest) if rest[1:] else rest[0]
                if isinstance(operator, ast.And):
                    return self._conditional(first, others, ast.Constant(False))
                return self._conditional(first, ast.Constant(True), others)
            case ast.IfExp(test, yes, no):
                return self._conditional(test, yes, no)
            case ast.Compare(left, [ast.In()], [ast.Tuple(options)]):
                tests: list[ast.expr] = [ast.Compare(left, [ast.Eq()], [x]) for x in options]
                return self._value(ast.BoolOp(ast.Or(), tests))
            case ast.Compare(left, operators, rights):
                sides = list(map(self._value, [left, *rights]))
                names = [type(operator).__name__ for operator in operators]
                results = map(self.compare, names, sides, sides[1:])
                return functools.reduce(functools.partial(self.arithmetic, "BitAnd"), results)
            case ast.Call(callee, arguments):
                return self._call(callee, [x for node in arguments for x in self._spread(node)])
        return self.load(*self._address(node))

    def _spread(self, argument: ast.expr) -> list[Value]:
        if isinstance(argument, ast.Starred):
            return list(map(constant, self._static(argument.value)))
        return [self._value(argument)]

    def _conditional(self, test: ast.expr, yes: ast.expr, no: ast.expr) -> Value:
        result: list[Value] = []

        def keep(node: ast.expr) -> None:
            value = self._value(node)
            result.append(result[0] if result else self.variable(value.type))
            self.store(result[0], value)

        self._either(self._value(test), lambda: keep(yes), lambda: keep(no))
        return self.load(result[0])

    def _item_of(self, table: tuple[float, ...], index: Value) -> Value:
        """Of a short tuple of floats."""
        items = ", ".join(self.typed(constant(x)) for x in table)
        vector = f"<{len(table)} x double> <{items}>"
        return self.compute(float, f"extractelement {vector}, {self.typed(index)}")

    def _array(self, item: Value, count: Value) -> Value:
        array = self.allocate(list[item.type], count)  # type: ignore[name-defined]
        if item not in (constant(0), constant(0.0)):
            fill = lambda i: self.store(self.offset(item.type, array, i), item, item.type)  # noqa: E731
            self._count_up(constant(0), count, fill)
        return array

    def _call(self, callee: ast.expr, arguments: list[Value]) -> Value:
        function = self._static(callee)
        function = self._translator.resolve(function) if isinstance(function, type) else function
        if isinstance(function, Special):
            return special(self, function, *arguments)
        if function in INTRINSICS:
            return INTRINSICS[function](self, *arguments)  # type: ignore[no-any-return]
        if isinstance(function, type):
            instance = self.allocate(function, constant(len(fields(function))))
            if isinstance(initialiser := function.__init__, FunctionType):  # type: ignore[misc]
                self.call_kernel(initialiser, [instance, *arguments])
            return instance
        if function is not None:
            return self.call_kernel(function, arguments)
        assert isinstance(callee, ast.Attribute)
        owner = self._value(callee.value)
        if callee.attr not in fields(owner.type):
            return self.call_kernel(getattr(owner.type, callee.attr), [owner, *arguments])
        pointer = self.load(*self.field(owner, callee.attr))
        kinds, result = typing.get_args(pointer.type)
        return self._call_with_pool(pointer.text, kinds, result, arguments)

    def call_kernel(self, function: Any, arguments: list[Value]) -> Value:
        kinds, result = self._translator.signature(function)
        symbol = "@" + self._translator.symbol(function)
        return self._call_with_pool(symbol, list(kinds.values()), result, arguments)

    def _call_with_pool(
        self, callee: str, kinds: list[Any], result: Any, given: list[Value]
    ) -> Value:
        converted = [self.convert(x, kind) for x, kind in zip(given, kinds, strict=True)]
        return self.call(result, callee, Value(list, "%pool"), *converted)
