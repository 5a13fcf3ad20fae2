"""Python's ``//``, ``%``, ``**`` and ``round``. Kernel code."""

import math

from ..._numbers.kernel import inline
from ..llvm.primitives import fused, true_power

# C's ``pow`` may round the wrong way only within a few hundredths of a digit of a tie.
_CLEAR_OF_A_TIE = 1.1
_LEAST_SQUARE = 1e-280  # below it, a square's error may be too small for a float


@inline
def power(base: float, exponent: float) -> float:
    """Nine squares in ten are sure to be the product, which is far quicker."""
    if exponent == 2.0:
        square = base * base
        error = fused(base, base, -square)
        if square + _CLEAR_OF_A_TIE * error == square and square > _LEAST_SQUARE:
            return square
    return true_power(base, exponent)


def remainder(a: float, b: float) -> float:
    rest = math.fmod(a, b)
    if rest == 0.0:
        return math.copysign(0.0, b)
    return rest + b if (rest < 0.0) != (b < 0.0) else rest


def floor_divide(a: float, b: float) -> float:
    if b == 0.0:  # for NumPy's numbers
        return a / b
    rest = math.fmod(a, b)
    quotient = (a - rest) / b - (1.0 if rest != 0.0 and (rest < 0.0) != (b < 0.0) else 0.0)
    if quotient == 0.0:
        return math.copysign(0.0, a / b)
    whole = math.floor(quotient) * 1.0
    return whole + 1.0 if quotient - whole > 0.5 else whole


def whole_remainder(a: int, b: int) -> int:
    rest = a % b if b != -1 else 0  # kernel code's takes the sign of a
    return rest + b if rest != 0 and (rest < 0) != (b < 0) else rest


def whole_quotient(a: int, b: int) -> int:
    """The divisor is not 0, nor -1 under the least integer."""
    return a // b - (a % b != 0 and (a < 0) != (b < 0))


def round_to(x: float, digits: float) -> float:
    """As Python does: a tie is settled by the exact value, which scaling would lose."""
    unit = math.pow(10.0, abs(digits))
    scaled = x * unit if digits >= 0.0 else x / unit
    if not abs(scaled) < 2.0**53:
        return x
    whole = round(scaled) * 1.0
    error = fused(x, unit, -scaled) if digits >= 0.0 else fused(-scaled, unit, x)
    if abs(scaled - whole) == 0.5 and error != 0.0:
        whole = math.copysign(scaled + (0.5 if error > 0.0 else -0.5), x)
    return whole / unit if digits >= 0.0 else whole * unit


def round_as_numpy(x: float, digits: float) -> float:
    unit = math.pow(10.0, abs(digits))
    return round(x * unit) / unit if digits >= 0.0 else round(x / unit) * unit


def whole_power(base: int, exponent: int) -> int:
    """The result is known to fit."""
    result = 1
    while exponent > 0:
        result *= base if exponent & 1 != 0 else 1
        base, exponent = base * base, exponent >> 1
    return result


def is_in_domain(result: float, a: float, b: float) -> bool:
    """False where ``math`` raises: for a new NaN, or an infinity from finite numbers."""
    if math.isfinite(result):
        return True
    if math.isnan(result):
        return math.isnan(a) or math.isnan(b)
    return math.isinf(a) or math.isinf(b)
