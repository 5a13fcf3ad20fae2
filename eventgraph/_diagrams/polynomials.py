"""Just enough algebra to simplify Δf and dt/dθ: sums of products of whole powers."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from .syntax import Node, number, operand_text, operation

Monomial = frozenset[tuple[Node, int]]  # each factor with its power


@dataclass(frozen=True)
class Polynomial:
    """Whatever is not a sum, a product or a quotient is a factor, and is not looked into."""

    terms: dict[Monomial, float]

    @staticmethod
    def of(value: Node | float) -> "Polynomial":
        of = Polynomial.of
        match value:
            case int() | float():
                return _collected([(frozenset(), value)])
            case Node("number", text) if math.isfinite(float(text)):
                return of(float(text))
            case Node("operator", "-", (operand,)):
                return -of(operand)
            case Node("operator", "+", (left, right)):
                return of(left) + of(right)
            case Node("operator", "-", (left, right)):
                return of(left) - of(right)
            case Node("operator", "*", (left, right)):
                return of(left) * of(right)
            case Node("operator", "/", (left, right)):
                return of(left) / of(right)
            case Node("operator", "**", (base, Node("number", "2"))):
                return of(base) * of(base)
        return Polynomial({frozenset([(value, 1)]): 1.0})

    @property
    def factors(self) -> set[Node]:
        return {factor for monomial in self.terms for factor, _ in monomial}

    @property
    def names(self) -> set[str]:
        return {name for factor in self.factors for name in factor.names}

    @property
    def is_negative(self) -> bool:
        """Whether every term is written with a minus."""
        return bool(self) and all(coefficient < 0 for coefficient in self.terms.values())

    def involving(self, node: Node) -> "Polynomial":
        """The terms in which ``node`` appears."""
        terms = self.terms.items()
        return _collected((m, c) for m, c in terms if any(node in f.walk() for f, _ in m))

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return _collected([*self.terms.items(), *other.terms.items()])

    def __neg__(self) -> "Polynomial":
        return _collected((monomial, -c) for monomial, c in self.terms.items())

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        return self + -other

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        return _collected(
            (_product(a, b), c * d) for a, c in self.terms.items() for b, d in other.terms.items()
        )

    def __truediv__(self, other: "Polynomial") -> "Polynomial":
        if len(other.terms) != 1:
            return self * Polynomial({frozenset([(other.as_node(), -1)]): 1.0})
        ((monomial, coefficient),) = other.terms.items()
        return self * Polynomial({frozenset((f, -n) for f, n in monomial): 1 / coefficient})

    def as_node(self) -> Node:
        total = None
        for monomial, coefficient in self._positive_first():
            term = number(abs(coefficient)) if abs(coefficient) != 1 else None
            for factor, power in _in_order(monomial):
                for _ in range(abs(power)):
                    sign = "*" if power > 0 else "/"
                    is_first = term is None and power > 0
                    term = factor if is_first else operation(sign, term or number(1), factor)
            term, sign = term or number(1), "+" if coefficient > 0 else "-"
            if total is None:
                total = term if sign == "+" else operation("-", term)
            else:
                total = operation(sign, total, term)
        return total or number(0)

    def __str__(self) -> str:
        signed = (f"{'+' if c > 0 else '−'} {_term(m, abs(c))}" for m, c in self._positive_first())
        text = " ".join(signed) or "+ 0"
        return text[2:] if text[0] == "+" else f"−{text[2:]}"

    def _positive_first(self) -> list[tuple[Monomial, float]]:
        return sorted(self.terms.items(), key=lambda term: term[1] < 0)


def _collected(terms: Iterable[tuple[Monomial, float]]) -> Polynomial:
    sums: dict[Monomial, float] = {}
    for monomial, coefficient in terms:
        known = sums.get(monomial, 0.0)
        sums[monomial] = 0.0 if math.isclose(known, -coefficient) else known + coefficient
    return Polynomial({monomial: c for monomial, c in sums.items() if c})


def _product(a: Monomial, b: Monomial) -> Monomial:
    powers = Counter(dict(a))
    powers.update(dict(b))
    return frozenset((factor, power) for factor, power in powers.items() if power)


def _in_order(monomial: Monomial) -> list[tuple[Node, int]]:
    return sorted(monomial, key=lambda factor: (factor[1] < 0, str(factor[0])))


def _term(monomial: Monomial, coefficient: float) -> str:
    """As ``2·t/rate·∇rate``: the derivatives, which are literals, come last."""

    def power(factor: Node, n: int) -> str:
        return operand_text(factor, "atom") + {1: "", 2: "²", 3: "³"}.get(n, f"^{n}")

    factors = _in_order(monomial)
    above = [power(f, n) for f, n in factors if n > 0 and f.kind != "literal"]
    below = [power(f, -n) for f, n in factors if n < 0]
    last = [power(f, n) for f, n in factors if n > 0 and f.kind == "literal"]
    if f"{coefficient:.10g}" != "1":
        above.insert(0, f"{coefficient:.6g}")
    if not below:
        return "·".join(above + last) or "1"
    if not above:
        above, last = last, []
    quotient = "/".join(["·".join(above) or "1", *below])
    return "·".join([f"({quotient})", *last]) if last else quotient
