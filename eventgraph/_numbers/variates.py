"""Standard variates, by inversion, so that each is smooth in its shape. Kernel code.

A continuous draw is ``location + scale * z``, where z is of one of these families and has up to
two shape parameters, ``a`` and ``b``.
"""

import math

from .kernel import Special, allow_interruption

UNIFORM = 1
EXPONENTIAL = 2
NORMAL = 3
LOGNORMAL = 4
WEIBULL = 5
TRIANGULAR = 6
GAMMA = 7
BETA = 8
PARETO = 9  # of the second kind, which starts at 0
BETA_PRIME = 10
WALD = 11  # with mean 1
VON_MISES = 12  # between -pi and pi
# From here on they cover the whole line, as the normal does.
STUDENT = 13
CAUCHY = 14
GUMBEL = 15
LAPLACE = 16
LOGISTIC = 17

_GUMBEL_FLOOR = -700.0  # below it nothing is left of the law, and exp(-z) would overflow

ndtri = Special("ndtri")
gammainc = Special("gammainc")
gammaincc = Special("gammaincc")
gammaincinv = Special("gammaincinv")
betainc = Special("betainc")
betaincinv = Special("betaincinv")
betaln = Special("betaln")
erfcx = Special("erfcx")
i0e = Special("i0e")
stdtr = Special("stdtr")


def quantile(family: int, a: float, b: float, u: float) -> float:
    """Of the families up to BETA. ``quantiles.py`` has the rest, which few models compile."""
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


def covers_line(family: int) -> bool:
    return family == NORMAL or family >= STUDENT


def is_below(family: int, z: float) -> bool:
    if family == VON_MISES:
        return z <= -math.pi
    return z == -math.inf if covers_line(family) else z <= 0.0


def is_above(family: int, z: float) -> bool:
    if family == VON_MISES:
        return z >= math.pi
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
    return betainc(b, a, 1.0 - z) if family == BETA else _rarer_survival(family, a, b, z)


def _rarer_survival(family: int, a: float, b: float, z: float) -> float:
    if family == PARETO:
        return math.exp(-a * math.log1p(z))
    if family == BETA_PRIME:
        return 1.0 - betainc(a, b, z / (1.0 + z)) if z < 1.0 else betainc(b, a, 1.0 / (1.0 + z))
    if family == WALD:
        root = math.sqrt(0.5 * a / z)
        near = root * (z - 1.0)
        return 0.5 * (math.erfc(near) - math.exp(-near * near) * erfcx(root * (z + 1.0)))
    if family == VON_MISES:
        return _von_mises_survival(a, z)
    if family == STUDENT:
        return stdtr(a, -z)
    if family == CAUCHY:
        return math.atan2(1.0, z) / math.pi
    if family == GUMBEL:
        return -math.expm1(-math.exp(-max(z, _GUMBEL_FLOOR)))
    fall = math.exp(-abs(z))
    tail = 0.5 * fall if family == LAPLACE else fall / (1.0 + fall)
    return tail if z > 0.0 else 1.0 - tail


def _von_mises_survival(kappa: float, z: float) -> float:
    """Its Fourier series, whose terms fall as exp(-j**2 / (2 kappa)), summed from the last."""
    j = float(math.floor(16.0 + 9.0 * math.sqrt(abs(kappa))))
    ratio = 0.0  # of the Bessel functions I(j) and I(j - 1)
    total = 0.0
    while j > 0.0:
        allow_interruption()
        ratio = kappa / (2.0 * j + kappa * ratio)
        total = ratio * (math.sin(j * z) / j + total)
        j -= 1.0
    return 0.5 - z / math.tau - total / math.pi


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
    if family > BETA:
        return _rarer_density(family, a, b, z)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp((a - 1.0) * math.log(z) + (b - 1.0) * math.log1p(-z) - log_beta)


def _rarer_density(family: int, a: float, b: float, z: float) -> float:
    if family == PARETO:
        return a * math.exp(-(a + 1.0) * math.log1p(z))
    if family == BETA_PRIME:
        return math.exp((a - 1.0) * math.log(z) - (a + b) * math.log1p(z) - betaln(a, b))
    if family == WALD:
        return math.exp(-0.5 * a * (z - 1.0) * (z - 1.0) / z) * math.sqrt(a / (math.tau * z)) / z
    if family == VON_MISES:
        return math.exp(a * (math.cos(z) - 1.0)) / (math.tau * i0e(a))
    if family == STUDENT:
        log_height = -0.5 * (a + 1.0) * math.log1p(z * z / a) - betaln(0.5 * a, 0.5)
        return math.exp(log_height) / math.sqrt(a)
    if family == CAUCHY:
        return 1.0 / (math.pi * (1.0 + z * z))
    if family == GUMBEL:
        return math.exp(-z - math.exp(-z)) if z > _GUMBEL_FLOOR else 0.0
    fall = math.exp(-abs(z))
    return 0.5 * fall if family == LAPLACE else fall / ((1.0 + fall) * (1.0 + fall))


def hazard(family: int, a: float, b: float, z: float) -> float:
    alive = survival(family, a, b, z)
    return density(family, a, b, z) / alive if alive > 0.0 else 0.0


def spread(family: int, a: float, b: float) -> float:
    """Roughly, the standard deviation."""
    if family in (UNIFORM, TRIANGULAR):
        return 0.25
    if family == LOGNORMAL:
        return a
    if family in (WEIBULL, PARETO):
        return 1.0 / a
    if family == BETA_PRIME:
        return math.sqrt(1.0 / a + 1.0 / b) * a / b
    if family in (WALD, VON_MISES):
        return 1.0 / math.sqrt(a + 0.3)
    if family == GAMMA:
        return math.sqrt(a)
    return math.sqrt(a * b / (a + b + 1.0)) / (a + b) if family == BETA else 1.0


def slope_by_a(family: int, a: float, b: float, z: float) -> float:
    """dz/da, with the uniform behind z held fixed."""
    if family < LOGNORMAL or family > STUDENT or is_below(family, z) or is_above(family, z):
        return 0.0
    if family == LOGNORMAL:
        return z * math.log(z) / a if a > 0.0 else 0.0
    if family == WEIBULL:
        return -z * math.log(z) / a
    if family == TRIANGULAR:
        return 0.5 * z / a if z < a else 0.5 * (1.0 - z) / (1.0 - a)
    if family == PARETO:
        return -(1.0 + z) * math.log1p(z) / a
    if family == WALD:
        return z / a - z * math.sqrt(math.tau * z / a) * erfcx(math.sqrt(0.5 * a / z) * (z + 1.0))
    if family in (STUDENT, VON_MISES):  # which are symmetric, and change slowly where a is large
        step = 1e-5 * (a if family == STUDENT else a + 1.0)
        slope = _slope_by_differences(family, a, b, abs(z), step)
        return slope if z > 0.0 else -slope
    return _slope_by_differences(family, a, b, z, 1e-5 * min(a, math.sqrt(a)))


def _slope_by_differences(family: int, a: float, b: float, z: float, step: float) -> float:
    """Differencing the smaller tail keeps ten digits or so."""
    if family == GAMMA and z < a:
        change = gammainc(a - step, z) - gammainc(a + step, z)
    elif family == BETA and z < a / (a + b):
        change = betainc(a - step, b, z) - betainc(a + step, b, z)
    elif family == BETA_PRIME and z < a / b:
        change = betainc(a - step, b, z / (1.0 + z)) - betainc(a + step, b, z / (1.0 + z))
    else:
        change = survival(family, a + step, b, z) - survival(family, a - step, b, z)
    height = density(family, a, b, z)
    return change / (2.0 * step * height) if height > 0.0 else 0.0


def slope_by_b(family: int, a: float, b: float, z: float) -> float:
    if family == BETA_PRIME and z > 0.0:
        return -z * z * slope_by_a(BETA_PRIME, b, a, 1.0 / z)
    return -slope_by_a(BETA, b, a, 1.0 - z) if family == BETA else 0.0
