"""``math.gamma`` and ``math.lgamma``. Kernel code.

CPython does not call C's functions for these, and differs from them in the last digits. It uses
Lanczos's approximation with 13 terms,

    gamma(x) = sum(x) * y ** (x - 1/2) / exp(y),  where y = x + g - 1/2,

and the reflection formula below zero. To be rounded alike, each operation here comes in the same
order. Where Python would raise, the result is infinite or NaN.
"""

import math

from ..llvm.primitives import unrolled

_G = 6.024680040776729583740234375
_LOG_PI = 1.1447298858494002
_TINY = 1e-20  # below it, gamma(x) is 1 / x
_LAST_EXACT = 23.0  # up to here, a float holds the gamma of a whole number exactly
_LAST_WHOLE_POWER = 140.0  # beyond it, the power would overflow, so it is taken in two halves
_LAST_FINITE = 200.0  # beyond it, gamma overflows, or underflows for a negative x
_LAST_RISING = 5.0  # beyond it, the sum is taken in powers of 1 / x, which cannot overflow
_TERMS = 13
# The coefficients of the sum, from the lowest power. Below is x (x + 1) ... (x + 11).
_ABOVE = (
    *(23531376880.41076, 42919803642.6491, 35711959237.35567, 17921034426.03721),
    *(6039542586.352028, 1439720407.3117216, 248874557.86205417, 31426415.585400194),
    *(2876370.6289353725, 186056.26539522348, 8071.672002365816, 210.82427775157936),
    *(2.5066282746310002,),
)
_BELOW = (
    *(0.0, 39916800.0, 120543840.0, 150917976.0, 105258076.0, 45995730.0, 13339535.0),
    *(2637558.0, 357423.0, 32670.0, 1925.0, 66.0, 1.0),
)


def gamma(x: float) -> float:
    size = abs(x)
    if math.isnan(x) or x == math.inf:
        return x
    if x == math.floor(x) and x <= _LAST_EXACT:
        return _factorial(x - 1.0) if x > 0.0 else math.nan
    if size < _TINY:
        return 1.0 / x
    if size > _LAST_FINITE:
        return math.inf if x > 0.0 else 0.0 / _sine_of_pi_times(x)
    shift = _G - 0.5
    y = size + shift
    lost = (y - size) - shift if size > shift else (y - shift) - size
    correction = lost * _G / y  # for the rounding of y, which the power magnifies
    is_halved = size >= _LAST_WHOLE_POWER
    power = math.pow(y, size / 2.0 - 0.25 if is_halved else size - 0.5)
    again = power if is_halved else 1.0
    if x > 0.0:
        rest = _sum(size) / math.exp(y)
        return (rest + correction * rest) * power * again
    rest = -math.pi / _sine_of_pi_times(size) / size * math.exp(y) / _sum(size)
    return (rest - correction * rest) / power / again


def lgamma(x: float) -> float:
    size = abs(x)
    if not math.isfinite(x):
        return size
    if x == math.floor(x) and x <= 2.0:
        return 0.0 if x > 0.0 else math.inf
    if size < _TINY:
        return -math.log(size)
    result = math.log(_sum(size)) - _G + (size - 0.5) * (math.log(size + _G - 0.5) - 1.0)
    if x > 0.0:
        return result
    return _LOG_PI - math.log(abs(_sine_of_pi_times(size))) - math.log(size) - result


def _factorial(n: float) -> float:
    product = 1.0
    for factor in range(2, int(n) + 1):
        product *= factor
    return product


def _sum(x: float) -> float:
    """A ratio of two polynomials, each by Horner's rule."""
    above = below = 0.0
    for i in unrolled(_TERMS):
        if x < _LAST_RISING:
            above, below = above * x + _ABOVE[_TERMS - 1 - i], below * x + _BELOW[_TERMS - 1 - i]
        else:
            above, below = above / x + _ABOVE[i], below / x + _BELOW[i]
    return above / below


def _sine_of_pi_times(x: float) -> float:
    """The angle is first brought within an eighth of a turn, which loses nothing."""
    y = math.fmod(abs(x), 2.0)
    if y < 0.25:
        sine = math.sin(math.pi * y)
    elif y < 0.75:
        sine = math.cos(math.pi * (y - 0.5))
    elif y < 1.25:
        sine = math.sin(math.pi * (1.0 - y))
    elif y < 1.75:
        sine = -math.cos(math.pi * (y - 1.5))
    else:
        sine = math.sin(math.pi * (y - 2.0))
    return math.copysign(1.0, x) * sine
