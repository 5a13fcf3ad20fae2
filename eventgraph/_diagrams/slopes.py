"""Derivatives by θ as formulas. They only label a diagram: a run gets its own from duals."""

from collections.abc import Collection
from dataclasses import dataclass

from .polynomials import Polynomial
from .syntax import Node

ZERO, ONE = Polynomial.of(0), Polynomial.of(1)
_WHOLE_DRAWS = ("Bernoulli", "Binomial", "Geometric", "Integers", "Poisson")
_WHOLE_CALLS = ("argmax", "argmin", "bool", "ceil", "count", "floor", "index", "int", "len")


class NoFormula(Exception):
    """The derivative exists, but has no short formula."""


def moves(value: Node, moving: Collection[str]) -> bool:
    """Whether a value may have a derivative, given the names that do."""
    if value.kind in ("name", "temporary"):
        return value.text in moving
    is_whole = value.kind in ("draw", "call", "method") and value.text in (
        *_WHOLE_DRAWS,
        *_WHOLE_CALLS,
    )
    if is_whole or value.is_boolean:
        return False
    if value.kind == "index" or (value.kind, value.text) == ("draw", "Choice"):
        return moves(value.parts[0], moving)
    return any(moves(part, moving) for part in value.parts[value.kind == "choice" :])


@dataclass(frozen=True)
class Slopes:
    """Differentiates the expressions of one event."""

    moving: Collection[str]
    clock: Polynomial  # G, the derivative of `now`
    theta: str | None  # the one parameter, or None if derivatives are vectors

    def mark(self, text: str) -> str:
        """The name of a variable's derivative."""
        return f"{text}′" if self.theta else f"∇{text}"

    def of_delay(self, delay: Node, t: Node) -> Polynomial:
        """In terms of ``t``, the delay as it was drawn, since that is what can be observed."""
        slope = self.of(delay)
        draws = [node for node in delay.walk() if node.kind == "draw"]
        if not draws or not moves(delay, self.moving):
            return slope
        if len(draws) > 1:
            raise NoFormula
        whole, random_slope = Polynomial.of(delay), slope.involving(draws[0])
        random_part = whole.involving(draws[0])
        share = random_slope / random_part
        if share.involving(draws[0]):
            raise NoFormula
        return slope - random_slope + share * (Polynomial.of(t) - (whole - random_part))

    def of(self, value: Node) -> Polynomial:
        if not moves(value, self.moving):
            return ZERO
        plain = Polynomial.of
        match value:
            case Node("name", "now"):
                return self.clock
            case Node("name", self.theta):
                return ONE
            case Node("name" | "index" | "attribute") if _is_variable(value):
                return plain(Node("literal", self.mark(str(value))))
            case Node("operator", "-", (operand,)):
                return -self.of(operand)
            case Node("operator", "+", (a, b)):
                return self.of(a) + self.of(b)
            case Node("operator", "-", (a, b)):
                return self.of(a) - self.of(b)
            case Node("operator", "*", (a, b)):
                return self.of(a) * plain(b) + plain(a) * self.of(b)
            case Node("operator", "/", (a, b)):
                return self.of(a) / plain(b) - plain(value) * self.of(b) / plain(b)
            case Node("operator", "**", (a, b)) if not self.of(b):
                return plain(b) * plain(value) * self.of(a) / plain(a)
            case Node("call", "float", (a,)):
                return self.of(a)
            case Node("draw"):
                return self._of_draw(value)
        raise NoFormula

    def _of_draw(self, draw: Node) -> Polynomial:
        plain = Polynomial.of
        x = plain(draw)
        match draw.text, draw.parts:
            case "Exp", (scale,):
                return x * self.of(scale) / plain(scale)
            case "Gamma", (shape, scale) if not self.of(shape):
                return x * self.of(scale) / plain(scale)
            case "Lognormal", (mean, sigma) if not self.of(sigma):
                return x * self.of(mean)
            case "Normal", (mean, scale):
                return self.of(mean) + (x - plain(mean)) * self.of(scale) / plain(scale)
            case "Uniform", (low, high):
                stretch = (self.of(high) - self.of(low)) / (plain(high) - plain(low))
                return self.of(low) + (x - plain(low)) * stretch
        raise NoFormula


def _is_variable(value: Node) -> bool:
    """Whether it is a variable, or an item or a field of one, that can be named again."""
    return value.root.kind == "name" and value.is_repeatable
