"""Writes the instructions of one function, as LLVM's text."""

import itertools
from typing import Any

from .primitives import VECTOR
from .types import FinalField, Value, Vector, constant, size_of

_NAMES = {int: "i64", float: "double", bool: "i1", None: "void", type(None): "void"}
_INTEGER = {
    **{"Add": "add", "Sub": "sub", "Mult": "mul", "FloorDiv": "sdiv", "Mod": "srem"},
    **{"BitAnd": "and", "BitOr": "or", "BitXor": "xor", "LShift": "shl", "RShift": "lshr"},
}
_REAL = {"Add": "fadd", "Sub": "fsub", "Mult": "fmul", "Div": "fdiv"}
_ORDER = {
    **{"Lt": ("slt", "olt"), "LtE": ("sle", "ole"), "Gt": ("sgt", "ogt")},
    **{"GtE": ("sge", "oge"), "Eq": ("eq", "oeq"), "NotEq": ("ne", "une")},
}
_VECTORISE = (
    f'!{{!"llvm.loop.vectorize.enable", i1 true}}, !{{!"llvm.loop.vectorize.width", i32 {VECTOR}}}'
)
_NEARLY_ALWAYS = '!prof !{!"branch_weights", i32 1000000, i32 1}'

# A pool's words: the last block that it was given; whether one was refused; the address of a
# callback that is due, or 0; and C's jmp_buf, which must be aligned to two words.
POOL_FAILED = 1
POOL_CALLBACK = 2
POOL_JUMP = 4
POOL_WORDS = 132  # twice the largest jmp_buf of the platforms that llvmlite supports


class Unit:
    """What the functions of one LLVM module share."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.declarations: dict[str, str] = {}
        self._aliases: dict[Any, int] = {}
        self._loops = 0
        self.written: set[Any] = set()  # of the aliases

    def type_name(self, kind: Any) -> str:
        return f"<{self.lanes} x double>" if kind is Vector else _NAMES.get(kind, "ptr")

    def alias_tag(self, key: Any) -> str:
        """Tells LLVM that accesses with different keys never touch the same memory."""
        return f"!tbaa !{3 * self._aliases.setdefault(key, len(self._aliases)) + 2}"

    def alias_names(self) -> list[str]:
        """In order. Keys that kernel code cannot name, such as a model's own words, are blank."""
        return [repr(x) if isinstance(x, str | type | tuple) else "" for x in self._aliases]

    def vector_tag(self) -> str:
        """Tells LLVM to vectorise a loop."""
        self._loops += 1
        return f"!llvm.loop !{3 * self._loops}"

    def metadata(self) -> list[str]:
        lines = ['!0 = !{!"kernel"}']
        for key, n in zip(self._aliases, itertools.count(1, 3)):
            is_constant = isinstance(key, FinalField) and key not in self.written
            lines.append(f'!{n} = !{{!"{n}", !0, i64 0}}')
            lines.append(f"!{n + 1} = !{{!{n}, !{n}, i64 0, i64 {is_constant:d}}}")
        for n in range(3, 3 * self._loops + 1, 3):
            lines.append(f"!{n} = distinct !{{!{n}, {_VECTORISE}}}")
        return lines


class Builder:
    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self.variables: list[str] = []
        self.lines: list[str] = []
        self._count = 0

    def name(self, prefix: str) -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def typed(self, value: Value) -> str:
        return f"{self.unit.type_name(value.type)} {value.text}"

    def compute(self, kind: Any, instruction: str) -> Value:
        result = Value(kind, self.name("%t"))
        is_void = self.unit.type_name(kind) == "void"
        self.lines.append(instruction if is_void else f"{result.text} = {instruction}")
        return result

    def variable(self, kind: Any) -> Value:
        address = Value(kind, self.name("%v"))
        self.variables.append(f"{address.text} = alloca {self.unit.type_name(kind)}")
        return address

    def load(self, address: Value, alias: Any = None) -> Value:
        text = f"load {self.unit.type_name(address.type)}, ptr {address.text}, align 8"
        if isinstance(alias, FinalField) and (size := size_of(address.type)):
            # So that its own fields can be loaded ahead of a loop.
            text += f", !dereferenceable !{{i64 {size}}}, !align !{{i64 8}}, !noundef !{{}}"
        return self.compute(address.type, text + self._tag(alias))

    def store(self, address: Value, value: Value, alias: Any = None) -> None:
        value = self.convert(value, address.type)
        self.unit.written.add(alias)
        self.lines.append(
            f"store {self.typed(value)}, ptr {address.text}, align 8{self._tag(alias)}"
        )

    def _tag(self, alias: Any) -> str:
        return "" if alias is None else ", " + self.unit.alias_tag(alias)

    def offset(self, kind: Any, base: Value, words: Value) -> Value:
        words = self.convert(words, int)
        return self.compute(
            kind, f"getelementptr inbounds i64, ptr {base.text}, {self.typed(words)}"
        )

    def jump(self, label: str) -> None:
        self.lines.append(f"br label %{label}")

    def branch(self, condition: Value, yes: str, no: str) -> None:
        self.lines.append(
            f"br {self.typed(self.convert(condition, bool))}, label %{yes}, label %{no}"
        )

    def start(self, label: str) -> None:
        self.lines.append(f"{label}:")

    def convert(self, value: Value, kind: Any) -> Value:
        """Widen bool to int to float to vector. Anything else must already match."""
        source, target = self.unit.type_name(value.type), self.unit.type_name(kind)
        if source == target:
            return Value(kind, value.text)
        if kind is Vector:
            scalar = self.typed(self.convert(value, float))
            first = self.compute(kind, f"insertelement {target} poison, {scalar}, i32 0")
            mask = f"<{self.unit.lanes} x i32> zeroinitializer"
            return self.compute(kind, f"shufflevector {self.typed(first)}, {target} poison, {mask}")
        casts = {(bool, int): "zext", (bool, float): "uitofp", (int, float): "sitofp"}
        if (value.type, kind) not in casts:
            raise TypeError(f"kernel code gives {value.type} where {kind} is needed")
        return self.compute(kind, f"{casts[value.type, kind]} {self.typed(value)} to {target}")

    def unify(self, *values: Value, least: Any = bool) -> list[Value]:
        order = [bool, int, float, Vector]
        kind = max([least, *(value.type for value in values)], key=order.index)
        return [self.convert(value, kind) for value in values]

    def arithmetic(self, operator: str, a: Value, b: Value) -> Value:
        least = float if operator == "Div" else bool if operator.startswith("Bit") else int
        a, b = self.unify(a, b, least=least)
        instruction = (_INTEGER if a.type in (int, bool) else _REAL)[operator]
        return self.compute(a.type, f"{instruction} {self.typed(a)}, {b.text}")

    def compare(self, operator: str, a: Value, b: Value) -> Value:
        """Vectors compare true if every lane does."""
        a, b = self.unify(a, b, least=int)
        whole, real = _ORDER[operator]
        test = f"icmp {whole}" if a.type is int else f"fcmp {real}"
        result = self.compute(bool, f"{test} {self.typed(a)}, {b.text}")
        if a.type is not Vector:
            return result
        lanes = self.unit.lanes
        bits = self.compute(bool, f"bitcast <{lanes} x i1> {result.text} to i{lanes}")
        return self.compute(bool, f"icmp eq i{lanes} {bits.text}, -1")

    def select(self, condition: Value, yes: Value, no: Value) -> Value:
        yes, no = self.unify(yes, no)
        return self.compute(
            yes.type, f"select {self.typed(condition)}, {self.typed(yes)}, {self.typed(no)}"
        )

    def call(self, kind: Any, callee: str, *arguments: Value) -> Value:
        listed = ", ".join(map(self.typed, arguments))
        return self.compute(kind, f"call {self.unit.type_name(kind)} {callee}({listed})")

    def call_external(self, kind: Any, name: str, *arguments: Value) -> Value:
        kinds = ", ".join(self.unit.type_name(argument.type) for argument in arguments)
        self.unit.declarations[name] = f"declare {self.unit.type_name(kind)} @{name}({kinds})"
        return self.call(kind, f"@{name}", *arguments)

    def allocate(self, kind: Any, words: Value) -> Value:
        """Zeroed memory, with a word before it that chains it into the pool."""
        size = self.arithmetic("Add", words, constant(1))
        block = self.call_external(kind, "calloc", size, constant(8))
        pool = Value(kind, "%pool")
        lacking, found = self.name("lacking"), self.name("found")
        self.branch(self.compute(bool, f"icmp eq ptr {block.text}, null"), lacking, found)
        self.start(lacking)
        self.store(self.offset(int, pool, constant(POOL_FAILED)), constant(1))
        self._abandon()
        self.start(found)
        self.store(block, self.load(pool))
        self.store(pool, block)
        return self.offset(kind, block, constant(1))

    def _abandon(self) -> None:
        """Go straight back to Python, from however deep a call."""
        target = self.offset(list, Value(list, "%pool"), constant(POOL_JUMP))
        self.unit.declarations["longjmp"] = "declare void @longjmp(ptr, i32) noreturn cold"
        self.lines += [f"call void @longjmp(ptr {target.text}, i32 1)", "unreachable"]

    def allow_interruption(self) -> None:
        """Call Python back if that is due, and stop if it says so: see ``interruptions.py``."""
        word = self.offset(list, Value(list, "%pool"), constant(POOL_CALLBACK))
        tag = self._tag("the callback")
        load = f"load volatile ptr, ptr {word.text}, align 8{tag}"
        due, stopped, onward = (self.name(name) for name in ("due", "stopped", "onward"))
        is_null = self.compute(bool, f"icmp eq ptr {self.compute(list, load).text}, null")
        self.branch(is_null, onward, due)
        self.lines[-1] += f", {_NEARLY_ALWAYS}"
        self.start(due)
        callback = self.compute(list, load).text  # again, so that the test needs no register
        # It touches none of the run's memory, so a loop may go on keeping that in registers.
        call = f"call i64 {callback}() cold nounwind memory(inaccessiblemem: readwrite)"
        self.branch(self.compare("Eq", self.compute(int, call), constant(0)), onward, stopped)
        self.start(stopped)
        self._abandon()
        self.start(onward)
