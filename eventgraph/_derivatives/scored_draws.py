"""Draws that hold their values fixed, and add the derivative of their log probability to a score.

A tangent that no draw absorbs, and that then reaches a delay, a measure or a close decision, shows
that its parameter has no score. Its lane of the score becomes NaN.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._model.draws import Random, Source
from .._numbers import scores, variates
from .._numbers.dual import REALS, Dual, scaled, value_of
from .._numbers.notes import SINGULARITY
from .._numbers.number import Function, apply, select
from .._numbers.quantiles import quantile
from .._numbers.straight_line import straight_line
from .watched import Variables

SCORE, ABSORBED, ABSORPTIONS = "_score", "_absorbed", "_absorptions"

# A decision that this share of a parameter would flip. Random margins come so near in a few
# hundred decisions, and fixed ones, as in max(rates), seldom do.
_NEAR = 0.02
_NEGLIGIBLE = 1e-9  # an effect, of a parameter's whole size, that is only rounding
_ROUNDS_AWAY = 1.5 * 2.0**53  # adding this and taking it off makes zeros of numbers below 1


class Score:
    """A replication's score, which it keeps in the state. It is also the watcher of decisions."""

    def __init__(self, state: Variables, zero: Any) -> None:
        self._state, self.zero = state, zero

    def __getitem__(self, name: str) -> Any:
        return self._state.read(name, None)

    def add(self, x: Any, factor: Any) -> None:
        """The log probability changes by ``factor`` for each unit of ``x``."""
        if isinstance(x, Dual):
            self._state.write(SCORE, self[SCORE] + apply(scaled, x.tangent, factor))

    def absorb(self, x: Dual, factor: Any, absorptions: Any) -> Any:
        """``add``, for something done to a draw, which is right only if it has no other use.

        Compiled loops hide uses, so nothing else may have been absorbed since ``absorptions``.
        """
        self.add(x, select(self[ABSORPTIONS] == absorptions, factor, math.nan))
        self._state.write(ABSORBED, self[ABSORBED] + x.tangent * x.tangent)
        self._state.write(ABSORPTIONS, self[ABSORPTIONS] + 1)
        return self[ABSORPTIONS]

    def revoke(self) -> None:
        """A draw had another use after all."""
        self.add(Dual(0.0, self[ABSORBED]), math.nan)

    @straight_line
    def plain(self, x: Any) -> Any:
        """A delay, or a measure's value, which must not depend on the parameters directly."""
        if isinstance(x, Dual) and x.has_tangent:
            self._forfeit(x.tangent * (1.0 / _NEGLIGIBLE))
        return value_of(x)

    def decide(self, kind: int, what: str, margin: Any, size: Any, slope: Any) -> None:
        if kind != SINGULARITY:
            self._forfeit(slope * (_NEAR / (abs(margin) + _NEGLIGIBLE)))

    def draw(self, family: int, a: Any, b: Any, value: Any) -> Any:
        return value

    def _forfeit(self, tangent: Any) -> None:
        """In the lanes where it is above 1. Each seed's tangent is its parameter's size."""
        self.add(Dual(0.0, (tangent + _ROUNDS_AWAY) - _ROUNDS_AWAY), math.nan)


@dataclass(slots=True)
class _Variate:
    """The standard variate behind a draw, and what has become of it."""

    score: Score
    family: int
    a: Any
    b: Any
    z: Any
    absorptions: Any  # the score's count of them, when it last could have been this one's
    latest: "FreshDraw | None" = None  # the only form of it that is in use, if just one is
    absorbed: int = 0  # how many times


def _comparison(test: Function) -> Callable[["FreshDraw", Any], Any]:
    def compare(self: "FreshDraw", other: Any) -> Any:
        if not isinstance(other, REALS):
            return getattr(Dual, f"__{test.__name__}__")(self, other)
        other, law = _number(other), self._variate
        has_tangents = any(isinstance(x, Dual) for x in (other, self._loc, self._scale))
        if law.latest is not self or not has_tangents:
            return test(self.number, other)
        threshold = (other - self._loc) * _inverse(self._scale)
        rate = apply(scores.by_threshold, law.family, law.a, law.b, law.z, threshold.value)
        law.score.absorb(threshold, rate, law.absorptions)
        law.latest, law.absorbed = None, law.absorbed + 1
        return test(value_of(self._number), value_of(other))

    return compare


class FreshDraw(Dual):
    """``loc + scale * z``. Until it is looked at, it can absorb what scales or tests it."""

    __slots__ = ("_absorbed", "_loc", "_number", "_scale", "_variate")

    def __init__(self, variate: _Variate, value: Any, loc: Any, scale: Any, add: Function) -> None:
        """``add`` takes each tangent that does not move the support into the score."""
        family, z = variate.family, variate.z
        if isinstance(scale, Dual) and family not in scores.BOUNDED:
            add(
                scale,
                apply(scores.by_log_scale, family, variate.a, variate.b, z) * _inverse(scale.value),
            )
            scale = scale.value
        if isinstance(loc, Dual) and variates.covers_line(family):
            add(loc, apply(scores.by_location, family, variate.a, z) * _inverse(scale))
            loc = loc.value
        has_tangent = isinstance(loc, Dual) or isinstance(scale, Dual)
        self.tangent = (loc + scale * z).tangent if has_tangent else variate.score.zero
        self._number = Dual(value, self.tangent) if has_tangent else value
        self._loc, self._scale = loc, scale
        self._variate, self._absorbed = variate, variate.absorbed
        variate.latest = self

    @property
    def has_tangent(self) -> bool:
        return isinstance(self._number, Dual)

    @property
    def number(self) -> Any:
        """Looks at it."""
        variate = self._variate
        variate.latest = None
        if self._absorbed < variate.absorbed:
            variate.score.revoke()
        return self._number

    @property
    def value(self) -> Any:
        return value_of(self.number)

    def _mapped(self, other: Any, operation: Function, on_scale: Function) -> Any:
        if not isinstance(other, REALS):
            return NotImplemented
        other, variate = _number(other), self._variate
        if variate.latest is not self:
            return operation(self.number, other)

        def absorb(x: Dual, factor: Any) -> None:
            variate.absorptions = variate.score.absorb(x, factor, variate.absorptions)
            variate.absorbed += 1

        value = operation(value_of(self._number), value_of(other))
        stays_zero = operation is on_scale and type(self._loc) is float and self._loc == 0.0
        loc = 0.0 if stays_zero else operation(self._loc, other)
        return FreshDraw(variate, value, loc, on_scale(self._scale, other), absorb)

    def __add__(self, other: Any) -> Any:
        return self._mapped(other, operator.add, lambda scale, _: scale)

    def __sub__(self, other: Any) -> Any:
        return self._mapped(other, operator.sub, lambda scale, _: scale)

    def __rsub__(self, other: Any) -> Any:
        return self._mapped(other, lambda x, y: y - x, lambda scale, _: -scale)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, list | tuple):
            return self.number * other
        return self._mapped(other, operator.mul, operator.mul)

    def __truediv__(self, other: Any) -> Any:
        return self._mapped(other, operator.truediv, operator.truediv)

    def __neg__(self) -> Any:
        return self * -1.0

    def __radd__(self, other: Any) -> Any:
        return self + other

    def __rmul__(self, other: Any) -> Any:
        return self * other

    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)

    def apply(self, function: Function, arguments: tuple[Any, ...]) -> Any:
        return apply(function, *map(_number, arguments))


def _number(x: Any) -> Any:
    return x.number if isinstance(x, FreshDraw) else x


def _inverse(x: Any) -> Any:
    """NaN for zero: a law with no spread has no score."""
    return 1.0 / (x + select(value_of(x) == 0, math.nan, 0.0))


class ScoredRandom(Random):
    __slots__ = ("_score",)

    def __init__(self, source: Source, score: Score) -> None:
        super().__init__(source)
        self._score = score

    def _continuous(
        self, family: int, stream: str | None, loc: Any, scale: Any, a: Any = 0.0, b: Any = 0.0
    ) -> Any:
        loc, scale, a, b = map(_number, (loc, scale, a, b))
        score, shapes = self._score, (value_of(a), value_of(b))
        z = quantile(family, *shapes, self._source.uniform(stream))
        if isinstance(a, Dual):
            score.add(a, apply(scores.by_a, family, *shapes, z))
        if isinstance(b, Dual):
            score.add(b, apply(scores.by_b, family, *shapes, z))
        variate = _Variate(score, family, *shapes, z, score[ABSORPTIONS])
        return FreshDraw(variate, value_of(loc) + value_of(scale) * z, loc, scale, score.add)

    @straight_line
    def _is_scored(self) -> bool:
        return True

    @straight_line
    def _absorbed(self, x: Any, slope: Any) -> Any:
        self._score.add(x := _number(x), slope)
        return value_of(x)

    @straight_line
    def _factor(self, x: Any, power: Any, rate: float = 0.0) -> None:
        if isinstance(x := _number(x), Dual):
            self._score.add(x, power * _inverse(x.value) + rate)
