"""Standard variates, by inversion, so that each is smooth in its shape. Kernel code.

A continuous draw is ``location + scale * z``, where z is of one of these families and has up to
two shape parameters, ``a`` and ``b``.
"""

import math

from .kernel import Special

UNIFORM = 1
EXPONENTIAL = 2
NORMAL = 3
LOGNORMAL = 4
WEIBULL = 5
TRIANGULAR = 6
GAMMA = 7
BETA = 8

ndtri = Special("ndtri")
gammainc = Special("gammainc")
gammaincc = Special("gammaincc")
gammaincinv = Special("gammaincinv")
betainc = Special("betainc")
betaincinv = Special("betaincinv")


def quantile(family: int, a: float, b: float, u: float) -> float:
    if family == EXPONENTIAL:
        return -math.log(1.0 - u)
    if family == UNIFORM:
        return u
    if family == NORMAL:
        return ndtri(u)
    if family == LOGNORMAL:
        return math.exp(a * ndtri(u))
    if family == WEIBULL:
        return math.pow(-math.log(1.0 - u), 1.0 / a)
    if family == TRIANGULAR:
        return math.sqrt(u * a) if u < a else 1.0 - math.sqrt((1.0 - u) * (1.0 - a))
    if family == GAMMA:
        return gammaincinv(a, u)
    return betaincinv(a, b, u)


def is_below(family: int, z: float) -> bool:
    return z == -math.inf if family == NORMAL else z <= 0.0


def is_above(family: int, z: float) -> bool:
    return z >= 1.0 if family in (UNIFORM, TRIANGULAR, BETA) else z == math.inf


def survival(family: int, a: float, b: float, z: float) -> float:
    if is_below(family, z):
        return 1.0
    if is_above(family, z):
        return 0.0
    if family == EXPONENTIAL:
        return math.exp(-z)
    if family == UNIFORM:
        return 1.0 - z
    if family == NORMAL:
        return 0.5 * math.erfc(z / math.sqrt(2.0))
    if family == LOGNORMAL:
        return 0.5 * math.erfc(math.log(z) / (a * math.sqrt(2.0)))
    if family == WEIBULL:
        return math.exp(-math.pow(z, a))
    if family == TRIANGULAR:
        return 1.0 - z * z / a if z < a else (1.0 - z) * (1.0 - z) / (1.0 - a)
    if family == GAMMA:
        return gammaincc(a, z)
    return betainc(b, a, 1.0 - z)


def density(family: int, a: float, b: float, z: float) -> float:
    if is_below(family, z) or is_above(family, z):
        return 0.0
    if family == EXPONENTIAL:
        return math.exp(-z)
    if family == UNIFORM:
        return 1.0
    if family == NORMAL:
        return math.exp(-0.5 * z * z) / math.sqrt(math.tau)
    if family == LOGNORMAL:
        normal = math.log(z) / a
        return math.exp(-0.5 * normal * normal) / (math.sqrt(math.tau) * a * z)
    if family == WEIBULL:
        return a * math.pow(z, a - 1.0) * math.exp(-math.pow(z, a))
    if family == TRIANGULAR:
        return 2.0 * z / a if z < a else 2.0 * (1.0 - z) / (1.0 - a)
    if family == GAMMA:
        return math.exp((a - 1.0) * math.log(z) - z - math.lgamma(a))
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp((a - 1.0) * math.log(z) + (b - 1.0) * math.log1p(-z) - log_beta)


def hazard(family: int, a: float, b: float, z: float) -> float:
    alive = survival(family, a, b, z)
    return density(family, a, b, z) / alive if alive > 0.0 else 0.0


def spread(family: int, a: float, b: float) -> float:
    """Roughly, the standard deviation."""
    if family in (UNIFORM, TRIANGULAR):
        return 0.25
    if family == LOGNORMAL:
        return a
    if family == WEIBULL:
        return 1.0 / a
    if family == GAMMA:
        return math.sqrt(a)
    return math.sqrt(a * b / (a + b + 1.0)) / (a + b) if family == BETA else 1.0


def slope_by_a(family: int, a: float, b: float, z: float) -> float:
    """dz/da, with the uniform behind z held fixed."""
    if family < LOGNORMAL or is_below(family, z) or is_above(family, z):
        return 0.0
    if family == LOGNORMAL:
        return z * math.log(z) / a if a > 0.0 else 0.0
    if family == WEIBULL:
        return -z * math.log(z) / a
    if family == TRIANGULAR:
        return 0.5 * z / a if z < a else 0.5 * (1.0 - z) / (1.0 - a)
    # No closed form: difference the smaller tail, which keeps ten digits or so.
    step = 1e-5 * min(a, math.sqrt(a))
    if family == GAMMA and z < a:
        change = gammainc(a - step, z) - gammainc(a + step, z)
    elif family == BETA and z < a / (a + b):
        change = betainc(a - step, b, z) - betainc(a + step, b, z)
    else:
        change = survival(family, a + step, b, z) - survival(family, a - step, b, z)
    height = density(family, a, b, z)
    return change / (2.0 * step * height) if height > 0.0 else 0.0


def slope_by_b(family: int, a: float, b: float, z: float) -> float:
    return -slope_by_a(BETA, b, a, 1.0 - z) if family == BETA else 0.0


def poisson(mean: float, u: float) -> float:
    count = 0.0
    if mean < 30.0:
        mass = math.exp(-mean)
        below = mass
        while below < u and mass > 0.0:
            count += 1.0
            mass *= mean / count
            below += mass
        return count
    count = max(0.0, float(math.floor(mean + math.sqrt(mean) * ndtri(u))))
    while count > 0.0 and gammaincc(count, mean) >= u:
        count -= 1.0
    while gammaincc(count + 1.0, mean) < u:
        count += 1.0
    return count


def binomial(n: float, p: float, u: float) -> float:
    guess = n * p + math.sqrt(n * p * (1.0 - p)) * ndtri(u) + 0.5
    count = min(n, max(0.0, float(math.floor(guess))))
    while count > 0.0 and betainc(n - count + 1.0, count, 1.0 - p) >= u:
        count -= 1.0
    while count < n and betainc(n - count, count + 1.0, 1.0 - p) < u:
        count += 1.0
    return count


def geometric(p: float, u: float) -> float:
    return 1.0 if p == 1.0 else 1.0 + math.floor(math.log1p(-u) / math.log1p(-p))
