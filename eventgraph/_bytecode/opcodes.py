"""Turns each version's opcodes into instructions. Only this package names an opcode."""

import dis
import functools
import operator
import sys
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, NamedTuple

from . import forms
from .instructions import NULL, UNSET, Apply, Branch, Handler, Instruction, UnknownOpcode, Unpack
from .stacks import Held, stack_effect, stacks_before

VERSIONS = ((3, 11), (3, 12), (3, 13), (3, 14), (3, 15))
IS_KNOWN_VERSION = sys.implementation.name == "cpython" and sys.version_info[:2] in VERSIONS

Steps = list[tuple[str, Any]]

_SIGNS = {
    **{"+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod"},
    **{"**": "pow", "@": "matmul", "&": "and", "|": "or", "^": "xor"},
    **{"<<": "lshift", ">>": "rshift"},
}
OPERATORS: dict[str, Callable[..., Any]] = {
    **{sign: getattr(operator, f"__{word}__") for sign, word in _SIGNS.items()},
    **{f"{sign}=": getattr(operator, f"__i{word}__") for sign, word in _SIGNS.items()},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
}
_FUNCTION_ATTRIBUTES = {
    16: "annotations",
    8: "closure",
    4: "annotations",
    2: "kwdefaults",
    1: "defaults",
}
_SHORT_DISPLAY = 16  # items, each of which then has its own code
_CONVERSIONS = (None, str, repr, ascii)
# The constants that have an opcode of their own, as `dis` shows them.
_COMMON = {"AssertionError": AssertionError, **{repr(x): x for x in (None, "", True, False, -1)}}


def _apply(function: Callable[..., Any], count: int) -> Steps:
    """Replace the top ``count`` values by the function's result."""
    return [("apply", Apply(function, tuple(range(count, 0, -1)), count))]


def _do(function: Callable[..., Any], *operands: int, pops: int | None = None) -> Steps:
    return [("apply", Apply(function, operands, len(operands) if pops is None else pops, False))]


def _peek(function: Callable[..., Any], *operands: int, pops: int = 0) -> Steps:
    return [("apply", Apply(function, operands, pops))]


def _const(*values: object) -> Steps:
    return [("const", value) for value in values]


def _attribute(name: str) -> Steps:
    return _const(name) + _apply(getattr, 2)


_POP: Steps = [("pop", None)]
_FIXED: dict[str, Steps] = {
    **{name: [] for name in ("NOP", "RESUME", "PRECALL", "EXTENDED_ARG", "COPY_FREE_VARS")},
    # `next` has popped the iterator, and `call` and `branch` see to the rest.
    **{name: [] for name in ("END_FOR", "KW_NAMES", "TO_BOOL", "LIST_TO_TUPLE", "END_SEND")},
    "NOT_TAKEN": [],
    "POP_TOP": _POP,
    "POP_ITER": _POP,
    "PUSH_NULL": _const(NULL),
    "RETURN_GENERATOR": _const(None),
    "LOAD_ASSERTION_ERROR": _const(AssertionError),
    "UNARY_NEGATIVE": _apply(operator.neg, 1),
    "UNARY_POSITIVE": _apply(operator.pos, 1),
    "UNARY_INVERT": _apply(operator.invert, 1),
    "UNARY_NOT": _apply(operator.not_, 1),
    "BINARY_SUBSCR": _apply(operator.getitem, 2),
    "BINARY_SLICE": _apply(slice, 2) + _apply(operator.getitem, 2),
    "STORE_SUBSCR": _do(operator.setitem, 2, 1, 3),
    "STORE_SLICE": _apply(slice, 2) + _do(operator.setitem, 2, 1, 3),
    "DELETE_SUBSCR": _do(operator.delitem, 2, 1),
    "GET_ITER": _apply(iter, 1),
    "GET_YIELD_FROM_ITER": _apply(iter, 1),
    "GET_LEN": _peek(len, 1),
    "MATCH_SEQUENCE": _peek(forms.is_sequence, 1),
    "MATCH_MAPPING": _peek(forms.is_mapping, 1),
    "MATCH_KEYS": _peek(forms.matched_keys, 2, 1),
    "FORMAT_SIMPLE": _const(None, "") + _apply(forms.formatted, 3),
    "FORMAT_WITH_SPEC": _const(None) + _peek(forms.formatted, 3, 1, 2, pops=3),
    "DICT_MERGE": _apply(forms.with_keywords, 2),
    "RETURN_VALUE": [("return", None)],
    "YIELD_VALUE": [("yield", None)],
    "PUSH_EXC_INFO": [("copy", 1)],  # the lower one is for a bare `raise` to find
    "CHECK_EXC_MATCH": _peek(isinstance, 2, 1, pops=1),
    "POP_EXCEPT": _POP,
    "RERAISE": [("raise", None)],
}
_RENAMED = {
    "LOAD_CONST": "const",
    "LOAD_SMALL_INT": "const",
    "LOAD_FAST": "load",
    "LOAD_FAST_BORROW": "load",
    "LOAD_FAST_CHECK": "load",
    "LOAD_CLOSURE": "load",
    "STORE_FAST": "store",
    "STORE_GLOBAL": "store_global",
    "MAKE_CELL": "make_cell",
    "LOAD_DEREF": "load_cell",
    "STORE_DEREF": "store_cell",
    "FOR_ITER": "next",
    **dict.fromkeys(("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"), "jump"),
}
_FUSED = {
    "LOAD_FAST_LOAD_FAST": ("load", "load"),
    "LOAD_FAST_BORROW_LOAD_FAST_BORROW": ("load", "load"),
    "STORE_FAST_LOAD_FAST": ("store", "load"),
    "STORE_FAST_STORE_FAST": ("store", "store"),
}
_BUILDERS: dict[str, Callable[..., Any]] = {
    "BUILD_TUPLE": forms.make_tuple,
    "BUILD_LIST": forms.make_list,
    "BUILD_SET": forms.make_set,
    "BUILD_STRING": forms.joined,
    "BUILD_SLICE": slice,
}
_ADDERS: dict[str, Callable[..., Any]] = {
    "LIST_APPEND": list.append,
    "LIST_EXTEND": list.extend,
    "SET_ADD": set.add,
    "SET_UPDATE": set.update,
    "DICT_UPDATE": dict.update,
}
_INTRINSICS = {
    "INTRINSIC_UNARY_POSITIVE": "UNARY_POSITIVE",
    "INTRINSIC_LIST_TO_TUPLE": "LIST_TO_TUPLE",
}


@functools.lru_cache(maxsize=4096)
def instructions_of(code: CodeType) -> tuple[Instruction, ...]:
    """Only for a known version of Python. Jumps and handlers name places in the result."""
    decoder = _Decoder(code)
    starts: dict[int, int] = {}
    steps: list[tuple[str, Any, int]] = []
    for at, opcode in enumerate(decoder.opcodes):
        starts[opcode.offset] = len(steps)
        steps += [(op, arg, opcode.offset) for op, arg in decoder.steps(at)]

    def placed(op: str, arg: Any, offset: int) -> Instruction:
        if op == "branch":
            arg = Branch(arg.on, starts[arg.target])
        elif op in ("jump", "next"):
            arg = starts[arg]
        handler = decoder.catching_handler(offset)
        return Instruction(
            op, arg, offset, handler and handler._replace(target=starts[handler.target])
        )

    return tuple(placed(*step) for step in steps)


class OuterNames(NamedTuple):
    globals: frozenset[str]
    rebound: frozenset[str]


@functools.lru_cache(maxsize=4096)
def outer_names(code: CodeType) -> OuterNames:
    """With those of the functions inside it. These opcodes are as old as Python's scopes."""
    used: dict[str, set[str]] = {"LOAD_GLOBAL": set(), "STORE_GLOBAL": set(), "STORE_DEREF": set()}
    for opcode in dis.get_instructions(code):
        if opcode.opname in used:
            used[opcode.opname].add(opcode.argval)
    for inner in (outer_names(x) for x in code.co_consts if isinstance(x, CodeType)):
        used["LOAD_GLOBAL"] |= inner.globals
        used["STORE_GLOBAL"] |= inner.rebound - {*code.co_cellvars}
    rebound = used["STORE_GLOBAL"] | (used["STORE_DEREF"] & {*code.co_freevars})
    return OuterNames(frozenset(used["LOAD_GLOBAL"]), frozenset(rebound))


def _name(opcode: dis.Instruction) -> str:
    if opcode.opname == "CALL_INTRINSIC_1":
        return _INTRINSICS.get(opcode.argrepr, opcode.argrepr)
    return opcode.opname.replace("_FORWARD_IF", "_IF").replace("_BACKWARD_IF", "_IF")


class _Decoder:
    def __init__(self, code: CodeType) -> None:
        bytecode = dis.Bytecode(code)
        self.opcodes = list(bytecode)
        self._code = code
        self._names = list(map(_name, self.opcodes))
        self._places = {opcode.offset: at for at, opcode in enumerate(self.opcodes)}
        self._entries = vars(bytecode)["exception_entries"]
        self._stacks = stacks_before(self.opcodes, self._entries)
        self._in_tuples = set(self._tuple_displays()) if "LIST_TO_TUPLE" in self._names else ()
        self._constant_lists = dict(self._lists_of_constants())
        self._left_out = {
            *self._short_cuts(),
            *(at - n for at in self._constant_lists for n in (1, 2)),
        }
        self._after_sends = {x.argval for x in self.opcodes if x.opname == "SEND"}

    def catching_handler(self, offset: int) -> Handler | None:
        """Leaves out those that only tidy a frame which the exception will end anyway."""
        for entry in self._entries:
            if entry.start <= offset < entry.end:
                first = self._names[self._places[entry.target]]
                is_own = entry.start <= entry.target < entry.end
                outer = None if is_own else self.catching_handler(entry.target)
                if first == "CLEANUP_THROW":  # it is only for a generator's `throw`
                    return outer
                if first == "PUSH_EXC_INFO" or outer:
                    indices = self._stacks.get(entry.target, ()).count(Held.INDEX)
                    return Handler(entry.target, entry.depth - indices, entry.lasti)
        return None

    def steps(self, at: int) -> Steps:
        # `yield from` gives None, which is all that a generator here may return.
        result = _const(None) if self.opcodes[at].offset in self._after_sends else []
        return result + self._own_steps(at)

    def _own_steps(self, at: int) -> Steps:
        name, value, count = self._names[at], self.opcodes[at].argval, self.opcodes[at].arg or 0
        stack = self._stacks.get(self.opcodes[at].offset, ())
        if at in self._left_out or (name == "POP_TOP" and stack[-1:] == (Held.INDEX,)):
            return []
        if at in self._in_tuples:
            if name == "BUILD_LIST":
                return _apply(forms.make_tuple, count)
            return _apply(forms.with_item if name == "LIST_APPEND" else forms.with_items, 2)
        if name == "PUSH_NULL" and self._names[at + 1] == "CALL_FUNCTION_EX":
            return _const(None)  # from 3.14, for the keywords
        if items := self._constant_lists.get(at):
            return _const(*items) + _apply(forms.make_list, len(items))
        if name in ("POP_TOP", "POP_ITER") and self._names[at - 1] == "END_FOR":
            return [] if sys.version_info >= (3, 13) else _POP
        if name in _FIXED:
            return _FIXED[name]
        if name in _RENAMED:
            return [(_RENAMED[name], value)]
        if name in _FUSED:
            return list(zip(_FUSED[name], value, strict=True))
        if name in _BUILDERS:
            return _apply(_BUILDERS[name], count)
        if name in ("COPY", "SWAP"):
            return [(name.lower(), _depth(count, stack))]
        if name in _ADDERS:
            return _do(_ADDERS[name], _depth(count + 1, stack), 1, pops=1)
        if name == "MAP_ADD":
            return _do(operator.setitem, _depth(count + 2, stack), 2, 1, pops=2)
        if "JUMP_IF" in name:
            return _conditional_jump(name, value)
        if name in ("CALL", "CALL_KW"):
            # From 3.15 a generator expression takes its own iterator, but still as it is made.
            is_made = not count and stack[-2:-1] == (Held.GENERATOR_EXPRESSION,)
            iterator = _FIXED["GET_ITER"] if is_made and sys.version_info >= (3, 15) else []
            return [*iterator, *self._keyword_names(at), ("call", count)]
        return _other(name, self.opcodes[at])

    def _lists_of_constants(self) -> Iterator[tuple[int, tuple[object, ...]]]:
        """CPython builds ``[1, 2, 3]`` by extending an empty list, which hides its length."""
        for at, name in enumerate(self._names):
            if name == "LIST_EXTEND" and at not in self._in_tuples:
                first, second, last = self.opcodes[at - 2 : at + 1]
                is_empty = (first.opname, first.arg) == ("BUILD_LIST", 0)
                is_constant = second.opname == "LOAD_CONST" and type(second.argval) is tuple
                is_straight = not (second.is_jump_target or last.is_jump_target)
                if (
                    is_empty
                    and is_constant
                    and is_straight
                    and 0 < len(second.argval) <= _SHORT_DISPLAY
                ):
                    yield at, second.argval

    def _keyword_names(self, at: int) -> Steps:
        if self._names[at] == "CALL_KW":
            return []
        at -= 1
        while self._names[at] in ("PRECALL", "EXTENDED_ARG"):
            at -= 1
        has_keywords = self._names[at] == "KW_NAMES"
        return _const(self._code.co_consts[self.opcodes[at].arg or 0] if has_keywords else ())

    def _short_cuts(self) -> Iterator[int]:
        """From 3.14, ``any(x for ...)`` and the like are written as a loop, and then as a call."""
        for at, name in enumerate(self._names):
            is_builtin = name == "LOAD_COMMON_CONSTANT" and self.opcodes[at].argrepr not in _COMMON
            if is_builtin and self._names[at + 1] == "IS_OP":
                jump = self.opcodes[self._names.index("POP_JUMP_IF_FALSE", at)]
                yield from range(at - 1, self._places[jump.argval])

    def _tuple_displays(self) -> Iterator[int]:
        """CPython builds ``(a, *b)`` as a list, whose length a reader could not then tell."""
        depths = {
            at: len(self._stacks[x.offset]) + stack_effect(x)
            for at, x in enumerate(self.opcodes)
            if x.offset in self._stacks
        }
        for end in depths:
            if self._names[end] == "LIST_TO_TUPLE":
                for at in reversed(range(end)):
                    is_listing = self._names[at] in ("BUILD_LIST", "LIST_APPEND", "LIST_EXTEND")
                    if is_listing and depths.get(at) == depths[end]:
                        yield at
                        if self._names[at] == "BUILD_LIST":
                            break


def _depth(places: int, stack: tuple[Held, ...]) -> int:
    """How deep a value lies for instructions, if it lies so many places down CPython's stack."""
    return places - stack[-places:].count(Held.INDEX)


def _conditional_jump(name: str, target: int) -> Steps:
    if name.endswith("NONE"):
        return [
            *_const(None),
            *_apply(operator.is_, 2),
            ("branch", Branch("NOT" not in name, target)),
        ]
    branch = ("branch", Branch("TRUE" in name, target))
    return [("copy", 1), branch, *_POP] if name.endswith("OR_POP") else [branch]


def _other(name: str, opcode: dis.Instruction) -> Steps:
    value, count = opcode.argval, opcode.arg or 0
    null = _const(NULL) if count & 1 else []
    match name:
        case "LOAD_GLOBAL":
            load: Steps = [("load_global", value)]
            return load + null if sys.version_info >= (3, 13) else null + load
        case "LOAD_ATTR":
            return _attribute(value) + (null if sys.version_info >= (3, 12) else [])
        case "LOAD_METHOD":
            return _attribute(value) + _const(NULL)
        case "LOAD_SUPER_ATTR":
            return _peek(super, 2, 1, pops=3) + _attribute(value) + null
        case "STORE_ATTR":
            return _const(value) + _do(setattr, 2, 1, 3)
        case "DELETE_ATTR":
            return _const(value) + _do(delattr, 2, 1)
        case "LOAD_FAST_AND_CLEAR":
            return [("load_as_is", value), *_const(UNSET), ("store", value)]
        case "DELETE_FAST":
            return [*_const(UNSET), ("store", value)]
        case "RETURN_CONST":
            return [*_const(value), ("return", None)]
        case "LOAD_COMMON_CONSTANT" if opcode.argrepr in _COMMON:
            return _const(_COMMON[opcode.argrepr])
        case "BINARY_OP" if opcode.argrepr == "[]":
            return _FIXED["BINARY_SUBSCR"]
        case "BINARY_OP":
            return _apply(OPERATORS[opcode.argrepr], 2)
        case "COMPARE_OP":
            return _apply(OPERATORS[value], 2)
        case "IS_OP":
            return _apply(operator.is_not if count else operator.is_, 2)
        case "CONTAINS_OP":
            return _apply(forms.is_in, 2) + (_apply(operator.not_, 1) if count else [])
        case "BUILD_MAP":
            return _apply(forms.make_dict, 2 * count)
        case "BUILD_CONST_KEY_MAP":
            return _apply(forms.make_dict_from_keys, count + 1)
        case "UNPACK_SEQUENCE":
            return [("unpack", Unpack(count))]
        case "UNPACK_EX":
            return [("unpack", Unpack(count & 0xFF, count >> 8))]
        case "CALL_FUNCTION_EX":
            has_place = count & 1 or sys.version_info >= (3, 14)
            return [*([] if has_place else _const(None)), ("call_star", None)]
        case "MAKE_FUNCTION":
            given = [word for flag, word in _FUNCTION_ATTRIBUTES.items() if count & flag]
            settings = [_const(word) + _apply(forms.with_attribute, 3) for word in given]
            return sum(settings, _apply(forms.make_function, 1))
        case "SET_FUNCTION_ATTRIBUTE":
            return _const(_FUNCTION_ATTRIBUTES[count]) + _apply(forms.with_attribute, 3)
        case "FORMAT_VALUE":
            specification = [] if count & 4 else _const("")
            conversion = _const(_CONVERSIONS[count & 3])
            return specification + conversion + _peek(forms.formatted, 3, 1, 2, pops=3)
        case "CONVERT_VALUE":
            return _const(_CONVERSIONS[count], "") + _apply(forms.formatted, 3)
        case "MATCH_CLASS":
            return _const(count) + _apply(forms.matched_class, 4)
        case "IMPORT_NAME":
            return _const(value) + _apply(forms.imported, 3)
        case "IMPORT_FROM":
            return [("copy", 1), *_attribute(value)]
        case "SEND":
            return [*_POP, ("next", value)]
        case "RAISE_VARARGS":  # a cause changes only the traceback; a bare `raise` has None
            return [*(_const(None), [], _POP)[count], ("raise", None)]
    return [("unsupported", UnknownOpcode(name, stack_effect(opcode)))]
