"""The small language that labels are written in, and how it is printed."""

import enum
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal[
    # Expressions
    "name",
    "number",
    "literal",
    "temporary",  # a value worked out earlier
    "operator",
    "choice",  # parts: the condition, then the value if it holds, then the value if not
    "call",
    "draw",
    "method",  # parts: the object, then the arguments
    "mutation",  # a method that may change its object
    "attribute",
    "index",
    "slice",
    "keyword",
    "brackets",
    # Statements
    "let",  # gives the temporary named by `text` its value
    "assign",  # parts: the value, then the target
    "delete",
    "return",
    "if",  # parts: the condition and two blocks
    "block",
    "added",  # a line that the IPA rewrite adds
]

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "in", "not in", "is", "is not")
_OPPOSITES = {"<": ">=", ">": "<=", "==": "!=", "in": "not in", "is": "is not"}
_OPPOSITES |= {b: a for a, b in _OPPOSITES.items()}

_LOOSEST_FIRST = (
    *(("if",), ("or",), ("and",), ("not",), COMPARISONS, ("|",), ("^",), ("&",), ("+", "-")),
    *(("*", "/", "//", "%", "@"), ("sign",), ("**",), ("atom",)),
)
_BINDING = {sign: level for level, signs in enumerate(_LOOSEST_FIRST) for sign in signs}
_AUGMENTABLE = ("+", "-", "*", "/", "//", "%")


@dataclass(frozen=True)
class Node:
    """An expression or a statement. Its parts are in the order in which Python evaluates them."""

    kind: Kind
    text: str = ""
    parts: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        """Every node, each after its parts."""
        for part in self.parts:
            yield from part.walk()
        yield self

    def replace(self, old: "Node", new: "Node") -> "Node":
        if self == old:
            return new
        return Node(self.kind, self.text, tuple(part.replace(old, new) for part in self.parts))

    @property
    def names(self) -> set[str]:
        return {node.text for node in self.walk() if node.kind == "name"}

    @property
    def root(self) -> "Node":
        """The variable that holds an item or a field: ``jobs``, for ``jobs[0].size``."""
        is_inside = self.kind in ("index", "attribute", "method", "mutation")
        return self.parts[0].root if is_inside else self

    @property
    def is_boolean(self) -> bool:
        if self.kind == "operator" and self.text in ("and", "or"):
            return all(part.is_boolean for part in self.parts)
        is_test = self.kind == "operator" and self.text in (*COMPARISONS, "not")
        return is_test or self in (TRUE, FALSE) or (self.kind, self.text) == ("draw", "Bernoulli")

    @property
    def is_repeatable(self) -> bool:
        """Whether evaluating it a second time would give the same value."""
        return all(node.kind not in ("draw", "mutation") for node in self.walk())

    def __str__(self) -> str:
        return _expression(self)


class Use(enum.Enum):
    """What a model function is called for."""

    CHANGE = enum.auto()
    CONDITION = enum.auto()
    VALUE = enum.auto()


class Line(NamedTuple):
    text: str
    is_added: bool = False  # by the IPA rewrite


TRUE, FALSE, NONE = (Node("literal", text) for text in ("True", "False", "None"))


def name(text: str) -> Node:
    return Node("name", text)


def state_name(variable: str, parameters: Collection[str]) -> str:
    """A variable keeps its ``s.`` only where an event's parameter has the same name."""
    return f"s.{variable}" if variable in parameters else variable


def without_prefix(names: Iterable[str]) -> set[str]:
    return {text.removeprefix("s.") for text in names}


def number(value: float) -> Node:
    return Node("number", str(value) if isinstance(value, int) else f"{value:.10g}")


def operation(sign: str, *operands: Node) -> Node:
    return Node("operator", sign, operands)


def block(statements: Iterable[Node]) -> Node:
    return Node("block", "", tuple(statements))


def negation(test: Node) -> Node:
    """The opposite condition."""
    if test.kind == "operator" and test.text == "not":
        return test.parts[0]
    if test.kind == "operator" and test.text in _OPPOSITES:
        return operation(_OPPOSITES[test.text], *test.parts)
    return operation("not", test)


def lines_of(statements: Node, indent: str = "") -> list[Line]:
    lines = []
    for statement in statements.parts:
        if statement.kind == "if":
            lines += _branches(statement, indent, "if")
        else:
            lines.append(Line(indent + _statement(statement), statement.kind == "added"))
    return lines


def _branches(statement: Node, indent: str, keyword: str) -> list[Line]:
    test, yes, no = statement.parts
    lines = [Line(f"{indent}{keyword} {test}:"), *lines_of(yes, indent + "    ")]
    if [part.kind for part in no.parts] == ["if"]:
        return lines + _branches(no.parts[0], indent, "elif")
    return [*lines, Line(f"{indent}else:"), *lines_of(no, indent + "    ")] if no.parts else lines


def _statement(statement: Node) -> str:
    match statement:
        case Node("assign", _, (Node("operator", sign, (left, right)), target)) if (
            left == target and sign in _AUGMENTABLE
        ):
            return f"{target} {sign}= {right}"
        case Node("assign", _, (value, target)):
            return f"{target} = {value}"
        case Node("let", temporary, (value,)):
            return f"{temporary} = {value}"
        case Node("delete", _, (target,)):
            return f"del {target}"
        case Node("return", _, (value,)):
            return str(value)
    return str(statement)


def _expression(node: Node) -> str:
    match node:
        case Node("operator", "not", (operand,)):
            return f"not {operand_text(operand, 'not')}"
        case Node("operator", sign, (operand,)):
            return sign + operand_text(operand, "**")
        case Node("operator", sign, (left, right)):
            left_text = operand_text(left, sign, on_a_tie=sign in ("**", *COMPARISONS))
            right_text = operand_text(right, sign, on_a_tie=sign not in ("**", "and", "or"))
            return f"{left_text} {sign} {right_text}"
        case Node("choice", _, (test, yes, no)):
            return f"{operand_text(yes, 'or')} if {operand_text(test, 'or')} else {no}"
        case Node("call" | "draw", function, arguments):
            return f"{function}({_listed(arguments)})"
        case Node("method" | "mutation", method, (owner, *others)):
            return f"{operand_text(owner, 'atom')}.{method}({_listed(others)})"
        case Node("attribute", field, (owner,)):
            return f"{operand_text(owner, 'atom')}.{field}"
        case Node("index", _, (owner, *indices)):
            return f"{operand_text(owner, 'atom')}[{_listed(indices)}]"
        case Node("slice", _, bounds):
            return ":".join("" if x == NONE else str(x) for x in bounds).removesuffix(":")
        case Node("keyword", prefix, (value,)):
            return f"{prefix}{value}"
        case Node("brackets", pair, items):
            comma = "," if pair == "()" and len(items) == 1 else ""
            return f"{pair[0]}{_listed(items)}{comma}{pair[1]}"
    return node.text


def operand_text(node: Node, sign: str, on_a_tie: bool = False) -> str:
    """``node``, in parentheses if it binds more loosely than ``sign``."""
    return f"({node})" if _BINDING[_outermost(node)] < _BINDING[sign] + on_a_tie else str(node)


def _outermost(node: Node) -> str:
    if node.kind == "operator":
        return node.text if len(node.parts) == 2 or node.text == "not" else "sign"
    if node.kind == "number" and node.text.startswith("-"):
        return "sign"
    return "if" if node.kind == "choice" else "atom"


def _listed(nodes: Iterable[Node]) -> str:
    return ", ".join(map(str, nodes))
