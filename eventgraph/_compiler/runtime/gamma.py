"""The gamma law's quantile, in a fraction of SciPy's time. Kernel code.

SciPy still takes the far tails and the extreme shapes, where this would lose digits.
"""

import math

from ..._numbers.variates import gammaincinv

_LEAST_SHAPE, _MOST_SHAPE = 0.2, 50.0
_TAIL = 0.002  # of the probability, at each end
_LEAST_ROOT = 0.6  # below it, the series gives a better start than Wilson and Hilferty do
_CLOSE = 1e-5  # of the quantile. After a Halley step this small, the error is its cube
_MOST_STEPS = 4  # two are usual
_LAST_DIGIT = 2.0**-53


def gamma_quantile(a: float, u: float, normal: float) -> float:
    """``normal`` is the standard normal law's quantile of ``u``."""
    if not (_LEAST_SHAPE <= a <= _MOST_SHAPE and _TAIL < u < 1.0 - _TAIL):
        return gammaincinv(a, u)
    log_gamma, ninth = math.lgamma(a), 1.0 / (9.0 * a)
    root = 1.0 - ninth + normal * math.sqrt(ninth)
    z = a * root * root * root
    if root < _LEAST_ROOT:
        z = math.exp((math.log(u * a) + log_gamma) / a)
        z *= 1.0 + z / (a + 1.0)
    for _ in range(_MOST_STEPS):
        density = math.exp((a - 1.0) * math.log(z) - z - log_gamma)
        newton = _chance_over_density(a, z) - u / density
        z -= newton / (1.0 - 0.5 * newton * ((a - 1.0) / z - 1.0))
        if abs(newton) < _CLOSE * z:
            return z
        if not z > 0.0:
            break
    return gammaincinv(a, u)


def _chance_over_density(a: float, z: float) -> float:
    """The distribution function over the density, by its power series."""
    term = total = z / a
    while term > _LAST_DIGIT * total:
        a += 1.0
        term *= z / a
        total += term
    return total
