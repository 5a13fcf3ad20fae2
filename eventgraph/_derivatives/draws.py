"""Draws whose arguments are duals, and what can be known of a delay made from one."""

from collections.abc import Callable
from dataclasses import dataclass
from math import log
from typing import Any, NamedTuple

from .._model.draws import Random, Source
from .._numbers import variates
from .._numbers.dual import REALS, Dual, value_of
from .._numbers.notes import DISCRETE, OUTCOME
from .._numbers.number import apply
from .._numbers.watching import watcher


class Clock(NamedTuple):
    """The law of a pending event's time, which is ``origin + scale * z``."""

    family: int
    origin: Any
    z: Any
    scale: Any
    a: Any
    b: Any
    scale_slope: Any
    a_slope: Any
    b_slope: Any


@dataclass(slots=True)
class _Standard:
    family: int
    a: Any
    b: Any
    z: Any
    is_observed: bool = False


class Variate(Dual):
    """A draw, perhaps shifted or scaled since. If nothing else has looked at it by the time it
    becomes a delay, the hazard of the event that it schedules is known."""

    __slots__ = ("number", "scale", "standard")

    def __init__(self, number: Dual, scale: Any, standard: _Standard) -> None:
        self.number = number
        self.tangent = number.tangent
        self.scale = scale
        self.standard = standard

    @property
    def value(self) -> Any:
        self.standard.is_observed = True
        return self.number.value

    def _mapped(self, other: Any, operation: Callable[[Any], Any], scale: Any = None) -> Any:
        if not isinstance(other, REALS):
            return NotImplemented
        scale = operation(self.scale) if scale is None else scale
        return Variate(operation(self.number), scale, self.standard)

    def __add__(self, other: Any) -> Any:
        return self._mapped(other, lambda x: x + _plain(other), self.scale)

    def __sub__(self, other: Any) -> Any:
        return self._mapped(other, lambda x: x - _plain(other), self.scale)

    def __mul__(self, other: Any) -> Any:
        return self._mapped(other, lambda x: x * _plain(other))

    def __truediv__(self, other: Any) -> Any:
        return self._mapped(other, lambda x: x / _plain(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def clock(self, now: Any, zero: Any) -> Clock | None:
        law = self.standard
        if law.is_observed:
            return None
        scale, a, b = self.scale, law.a, law.b
        scale, scale_slope = (
            (scale.value, scale.tangent) if isinstance(scale, Dual) else (scale, zero)
        )
        a, a_slope = (a.value, a.tangent) if isinstance(a, Dual) else (a, zero)
        b, b_slope = (b.value, b.tangent) if isinstance(b, Dual) else (b, zero)
        origin = now + (self.number.value - scale * law.z)
        return Clock(law.family, origin, law.z, scale, a, b, scale_slope, a_slope, b_slope)


def _plain(x: Any) -> Any:
    return Dual(x.value, x.tangent) if isinstance(x, Variate) else x


class DualRandom(Random):
    """Every continuous draw is a dual, so that comparisons with it can be watched."""

    __slots__ = ("_zero", "is_timing")

    def __init__(self, source: Source, zero: Any) -> None:
        super().__init__(source)
        self._zero = zero
        self.is_timing = False

    def exponential(self, scale: Any = 1.0, size: Any = None, *, stream: str | None = None) -> Any:
        mean, slope = (scale.value, scale.tangent) if type(scale) is Dual else (scale, self._zero)
        if not (isinstance(mean, float) and mean >= 0 and size is None and watcher.get() is None):
            return super().exponential(scale, size, stream=stream)
        # The commonest draw skips the general machinery, for the Python executor's sake.
        z = -log(1.0 - self._source.uniform(stream))
        number = Dual(float(mean) * z, slope * z)
        if not self.is_timing:
            return number
        return Variate(number, scale, _Standard(variates.EXPONENTIAL, 0.0, 0.0, z))

    def _continuous(
        self, family: int, stream: str | None, loc: Any, scale: Any, a: Any = 0.0, b: Any = 0.0
    ) -> Any:
        law = family, value_of(a), value_of(b)
        z = apply(variates.quantile, *law, self._source.uniform(stream))
        if (listener := watcher.get()) is not None:
            z = listener.draw(*law, z)
        standard = z
        if isinstance(a, Dual):
            standard = Dual(z, a.tangent * apply(variates.slope_by_a, *law, z))
        if isinstance(b, Dual):
            standard = standard + Dual(0.0, b.tangent * apply(variates.slope_by_b, *law, z))
        scale = _plain(scale)
        number = scale * standard
        if type(loc) is not float or loc:
            number = _plain(loc) + number
        if not isinstance(number, Dual):
            number = Dual(number, self._zero)
        return Variate(number, scale, _Standard(family, a, b, z)) if self.is_timing else number

    def _discrete(self, value: Any, others: Callable[[Any], list[tuple[Any, Any, Any]]]) -> Any:
        if (listener := watcher.get()) is not None:
            value = listener.draw(DISCRETE, 0.0, 0.0, value)
            for other, x, rate in others(value):
                if isinstance(x, Dual):
                    listener.decide(OUTCOME, "the draw", other, 0.0, x.tangent * (rate * 1.0))
        return super()._discrete(value, others)
