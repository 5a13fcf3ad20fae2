"""Δf, the paper's f before an event minus f after it, where it does not depend on the state."""

from collections.abc import Collection

from .polynomials import Polynomial
from .slopes import ONE, ZERO, NoFormula
from .syntax import Node, operation

_ADDING = ("add", "append", "appendleft", "insert")
_REMOVING = ("pop", "popleft", "remove")


class Jumps:
    """How statements move one measure's ``f``. Raises ``NoFormula`` if that is not plain."""

    def __init__(self, f: Node, fixed: Collection[str], lines: Collection[str]) -> None:
        self._f = Polynomial.of(f)
        self._names = f.names
        self._fixed = fixed  # names that no event changes
        self._lines = lines  # variables that grow by one with each item added

    def of(self, statement: Node) -> Polynomial:
        """Δf across one statement, leaving out any branches of its own."""
        own = statement.parts[0] if statement.kind == "if" else statement
        total = ZERO
        for node in own.walk():
            if node.kind in ("assign", "delete", "mutation"):
                jump = self._of_change(node)
                # Part of an `and` or an `or` may not be evaluated.
                if jump and statement.kind == "if" and {"and", "or"} & {n.text for n in own.walk()}:
                    raise NoFormula
                total += jump
        return total

    def _of_change(self, change: Node) -> Polynomial:
        target = change.parts[1] if change.kind == "assign" else change.parts[0]
        if target.root.kind != "name":
            raise NoFormula  # it may be another name for anything
        if target.root.text not in self._names:
            return ZERO
        jump = ZERO
        for factor in self._f.factors:
            if target.root.text in factor.names and (step := self._step(factor, change, target)):
                weight = self._f.involving(factor) / Polynomial.of(factor)
                jump -= weight * step
                if not self._is_fixed(weight) or not self._is_fixed(step):
                    raise NoFormula
        return jump

    def _step(self, factor: Node, change: Node, target: Node) -> Polynomial:
        """How much one factor of ``f`` rises."""
        is_whole = factor.kind in ("call", "method") and len(factor.parts) == 1
        subject = factor.parts[0] if is_whole else factor
        if _are_apart(subject, target):
            return ZERO
        if change.kind == "assign":
            is_item = is_whole and target.kind == "index" and target.parts[0] == subject
            is_item &= all(index.kind != "slice" for index in target.parts)
            if factor == target or (is_item and factor.text == "sum"):
                return Polynomial.of(operation("-", change.parts[0], target))
            if is_item and factor.text == "len" and subject.root.text in self._lines:
                return ZERO
        elif change.kind == "mutation" and factor == Node("call", "len", (target,)):
            is_line = target.root.text in self._lines
            if is_line and change.text in (*_ADDING, *_REMOVING):
                return ONE if change.text in _ADDING else -ONE
        raise NoFormula

    def _is_fixed(self, value: Polynomial) -> bool:
        nodes = (node for factor in value.factors for node in factor.walk())
        is_plain = all(node.kind not in ("draw", "mutation", "temporary") for node in nodes)
        return is_plain and all(name in self._fixed for name in value.names)


def _are_apart(a: Node, b: Node) -> bool:
    """Whether two are different items of one container, as ``queue[0]`` and ``queue[1]``."""
    if not (a.kind == b.kind == "index" and a.parts[0] == b.parts[0] and a != b):
        return False
    indices = (*a.parts[1:], *b.parts[1:])
    is_constant = all(index.kind == "literal" or index.text.isdigit() for index in indices)
    return is_constant and len(a.parts) == len(b.parts)
