"""Terms: symbols that stand for any value, and record what is done to them as it was written.

The compiler's symbols lower a line or an array to cells and offsets. A label wants
``line.append(now)``, so a term knows nothing of shapes and keeps every operation whole.
"""

import dis
import enum
import operator
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NoReturn, Protocol

import numpy as np
from sortedcontainers import SortedList

from .._numbers.number import UFUNCS
from .._tracing.symbols import SPOILT, Symbol, Untraceable
from .syntax import Kind, Node, number, operation

_ARITHMETIC = {
    **{"add": "+", "sub": "-", "mul": "*", "truediv": "/", "floordiv": "//", "mod": "%"},
    **{"pow": "**", "matmul": "@", "and": "&", "or": "|", "xor": "^"},
}
_ORDER = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_SIGNS = {getattr(operator, f"__{word}__"): sign for word, sign in (_ARITHMETIC | _ORDER).items()}
# Any other method is taken to change its object.
_READING_METHODS = frozenset(
    (
        *("all", "any", "argmax", "argmin", "bisect", "bisect_left", "bisect_right", "copy"),
        *("count", "cumsum", "dot", "get", "index", "items", "keys", "max", "mean", "min"),
        *("prod", "sum", "tolist", "values"),
    )
)


class Recorder(Protocol):
    def value(self, expression: Node) -> "Term": ...

    def do(self, statement: Node) -> None: ...

    def decide(self, test: Node) -> bool: ...

    def express(self, value: Any) -> Node: ...


class Term(Symbol):
    """Has no public attributes of its own, since any name may be a field of the user's value."""

    __slots__ = ("_node", "_recorder")
    _node: Node
    _recorder: Recorder

    def __init__(self, recorder: Recorder, node: Node) -> None:
        object.__setattr__(self, "_recorder", recorder)
        object.__setattr__(self, "_node", node)

    def _make(self, kind: Kind, text: str, /, *arguments: Any, **options: Any) -> "Term":
        return applied(self._recorder, kind, text, arguments, options)

    def _item(self, index: Any) -> Node:
        indices = index if isinstance(index, tuple) and len(index) > 1 else (index,)
        return Node("index", "", (self._node, *map(self._recorder.express, indices)))

    def apply(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return self._make("call", function.__name__, *arguments)

    def traced_length(self) -> "Term":
        return self._make("call", "len", self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            _refuse()
        sign = _SIGNS.get(UFUNCS.get(ufunc.__name__))
        return self._make("operator", sign, *inputs) if sign else self.apply(ufunc, inputs)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function in (np.copyto, np.put, np.place, np.putmask, np.fill_diagonal):
            _refuse()
        return self._make("call", function.__name__, *arguments, **options)

    def __getattr__(self, field: str) -> Any:
        if field.startswith("_"):
            raise AttributeError(field)
        return _Member(self._recorder, self._make("attribute", field, self)._node, self, field)

    def __setattr__(self, field: str, value: Any) -> None:
        target = Node("attribute", field, (self._node,))
        self._recorder.do(Node("assign", "", (self._recorder.express(value), target)))

    def __getitem__(self, index: Any) -> "Term":
        return self._recorder.value(self._item(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        self._recorder.do(Node("assign", "", (self._recorder.express(value), self._item(index))))

    def __delitem__(self, index: Any) -> None:
        self._recorder.do(Node("delete", "", (self._item(index),)))

    def __contains__(self, item: Any) -> bool:
        return bool(self._make("operator", "in", item, self))

    def __iter__(self) -> Iterator["Term"]:
        # Only `a, b = term` says how many items there are.
        caller = sys._getframe(1)
        instruction, count = caller.f_code.co_code[caller.f_lasti : caller.f_lasti + 2]
        if dis.opname[instruction] != "UNPACK_SEQUENCE":
            _refuse()
        return iter([self[index] for index in range(count)])

    def __bool__(self) -> bool:
        return self._recorder.decide(self._node)

    def __neg__(self) -> "Term":
        return self._recorder.value(operation("-", self._node))

    def __round__(self, digits: int | None = None) -> "Term":
        return self.apply(round, (self,) if digits is None else (self, digits))  # type: ignore[no-any-return]

    def __index__(self) -> int:
        _refuse()


class _Member(Term):
    """A field, unless it is then called."""

    __slots__ = ("_field", "_owner")

    def __init__(self, recorder: Recorder, node: Node, owner: Term, field: str) -> None:
        super().__init__(recorder, node)
        object.__setattr__(self, "_owner", owner)
        object.__setattr__(self, "_field", field)

    def __call__(self, *arguments: Any, **options: Any) -> Term:
        kind: Kind = "method" if self._field in _READING_METHODS else "mutation"
        return self._make(kind, self._field, self._owner, *arguments, **options)


def _operator(sign: str, reflected: bool = False) -> Callable[[Term, Any], Term]:
    def method(self: Term, other: Any) -> Term:
        # The 0 that `sum` starts from, or a helper's scale of 1, would only be clutter.
        if type(other) in (int, float) and (sign, other) in (("+", 0), ("*", 1)):
            return self
        return self._make("operator", sign, *((other, self) if reflected else (self, other)))

    return method


for _word, _sign in (_ARITHMETIC | _ORDER).items():
    setattr(Term, f"__{_word}__", _operator(_sign))
for _word, _sign in _ARITHMETIC.items():
    setattr(Term, f"__r{_word}__", _operator(_sign, reflected=True))


def applied(
    recorder: Recorder,
    kind: Kind,
    text: str,
    arguments: tuple[Any, ...],
    options: Mapping[str, Any],
) -> Term:
    """The result of an operator, a function or a method."""
    keywords = (Node("keyword", f"{key}=", (recorder.express(x),)) for key, x in options.items())
    return recorder.value(Node(kind, text, (*map(recorder.express, arguments), *keywords)))


def literal(value: Any, express: Callable[[Any], Node] | None = None) -> Node:
    """A plain value, written out. ``express`` writes the items of a container."""
    express = express or literal
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, enum.Enum):
        return Node("literal", f"{type(value).__name__}.{value.name}")
    if value is None or isinstance(value, bool | str | range):
        if SPOILT in repr(value):
            _refuse()
        return Node("literal", repr(value))
    if isinstance(value, int | float):
        return number(value)
    if isinstance(value, slice):
        return Node("slice", "", tuple(map(express, (value.start, value.stop, value.step))))
    if isinstance(value, dict):
        pairs = (Node("keyword", f"{literal(key)}: ", (express(x),)) for key, x in value.items())
        return Node("brackets", "{}", tuple(pairs))
    if not isinstance(value, list | tuple | deque | set | frozenset | SortedList):
        _refuse()
    items = tuple(map(express, value))
    if hasattr(value, "_fields"):
        return Node("call", type(value).__name__, items)
    if isinstance(value, list | tuple):
        return Node("brackets", "[]" if isinstance(value, list) else "()", items)
    return Node("call", type(value).__name__, (Node("brackets", "[]", items),) if items else ())


def _refuse() -> NoReturn:
    raise Untraceable("does something that a label cannot show")
