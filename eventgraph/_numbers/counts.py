"""Whole variates, each from one uniform number. Kernel code."""

import math

from .kernel import MASK, allow_interruption
from .uniforms import INCREMENT, mix
from .variates import betainc, gammaincc, ndtri

EXACT = 2.0**53  # up to here, a float holds every integer

_UNIFORMS = 2**52  # how many there are
_EVEN_SPAN = 2**42  # up to here, each value gets the same number of them to one part in 1,000
# From here, an expansion misplaces about one count in 10**8. SciPy's distribution functions
# grow slow beyond it, and lose their tails.
_WIDE_VARIANCE = 1e6
_NEGLIGIBLE = 1e-20  # beside the likeliest value's probability: no uniform is so small
_ZETA_TERMS = 20.0  # summed one by one, after which the tail's expansion has twelve digits


def up_to(last: int, u: float) -> int:
    """One of 0 to ``last``, each as likely as any other."""
    if last < _EVEN_SPAN or (last < _UNIFORMS and last & (last + 1) == 0):
        return int(u * (last + 1))
    # Scaling would skip or favour values, so u seeds a search among scrambled bits.
    mask = 1
    while mask < last:
        mask = 2 * mask + 1
    counter = mix(int(u * _UNIFORMS))
    while mix(counter) & mask > last:
        counter = (counter + INCREMENT) & MASK
    return mix(counter) & mask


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
    if mean > _WIDE_VARIANCE:
        return _nearly_normal(mean, 0.0, u)
    count = max(0.0, float(math.floor(mean + math.sqrt(mean) * ndtri(u))))
    while count > 0.0 and gammaincc(count, mean) >= u:
        count -= 1.0
    while gammaincc(count + 1.0, mean) < u:
        count += 1.0
    return count


def binomial(n: float, p: float, u: float) -> float:
    variance = n * p * (1.0 - p)
    if variance > _WIDE_VARIANCE:
        if p > 0.5:
            return n - _nearly_normal(n * (1.0 - p), 1.0 - p, 1.0 - u)
        return _nearly_normal(n * p, p, u)
    guess = n * p + math.sqrt(variance) * ndtri(u) + 0.5
    count = min(n, max(0.0, float(math.floor(guess))))
    while count > 0.0 and _is_enough(n, p, count - 1.0, u):
        count -= 1.0
    while count < n and not _is_enough(n, p, count, u):
        count += 1.0
    return count


def _is_enough(n: float, p: float, count: float, u: float) -> bool:
    """Whether a binomial is at most ``count`` with probability u or more."""
    if p < 0.5:  # then 1 - p would lose digits of p
        return betainc(count + 1.0, n - count, p) <= 1.0 - u
    return betainc(n - count, count + 1.0, 1.0 - p) >= u


def _nearly_normal(mean: float, p: float, u: float) -> float:
    """A binomial's quantile by the Cornish-Fisher expansion. With p = 0 it is a Poisson's."""
    w, deviation, skew = ndtri(u), math.sqrt(mean * (1.0 - p)), 1.0 - 2.0 * p
    by_kurtosis = (1.0 - 6.0 * p * (1.0 - p)) * (w * w - 3.0) / 24.0
    by_skew = skew * skew * (2.0 * w * w - 5.0) / 36.0
    offset = deviation * w + skew * (w * w - 1.0) / 6.0
    offset += (by_kurtosis - by_skew - 1.0 / 24.0) * w / deviation
    whole = float(math.floor(mean))  # kept apart, so that rounding spares the fraction
    return whole + math.floor(mean - whole + offset + 0.5)


def geometric(p: float, u: float) -> float:
    return 1.0 if p == 1.0 else 1.0 + math.floor(math.log1p(-u) / math.log1p(-p))


def hypergeometric(good: float, bad: float, sample: float, u: float) -> float:
    """Weighs the counts on each side of the likeliest against it, then sums from the lowest."""
    mode = float(math.floor((sample + 1.0) * (good + 1.0) / (good + bad + 2.0)))
    least, most = max(0.0, sample - bad), min(good, sample)
    mode = max(least, min(most, mode))
    top, weight, total = mode, 1.0, 1.0
    while top < most and weight > _NEGLIGIBLE:
        allow_interruption()
        weight *= _growth(good, bad, sample, top)
        top += 1.0
        total += weight
    count, weight = mode, 1.0
    while count > least and weight > _NEGLIGIBLE:
        allow_interruption()
        count -= 1.0
        weight /= _growth(good, bad, sample, count)
        total += weight
    below = weight
    while count < top and below < u * total:
        allow_interruption()
        weight *= _growth(good, bad, sample, count)
        count += 1.0
        below += weight
    return count


def _growth(good: float, bad: float, sample: float, count: float) -> float:
    """The probability of ``count + 1`` good ones, over that of ``count``."""
    return (good - count) * (sample - count) / ((count + 1.0) * (bad - sample + count + 1.0))


def zipf(a: float, u: float) -> float:
    """Or ``EXACT``, if it is no less than that."""
    target = (1.0 - u) * _zeta(a, 1.0)
    low, high = 0.0, 1.0
    while high < EXACT and _zeta(a, high + 1.0) > target:
        low, high = high, 2.0 * high
    while high - low > 1.0:
        middle = low + 0.5 * (high - low)
        if _zeta(a, middle + 1.0) > target:
            low = middle
        else:
            high = middle
    return high


def zipf_score(a: float, count: float) -> float:
    """The derivative by ``a`` of the log probability of a count."""
    return -math.log(count) - _log_zeta_slope(a, 1.0)


def zipf_flow(a: float, count: float) -> float:
    """The derivative by ``a`` of the chance of a larger count, over the chance of this one."""
    ratio = _zeta(a, count + 1.0) / math.pow(count, -a)
    return ratio * (_log_zeta_slope(a, count + 1.0) - _log_zeta_slope(a, 1.0))


def _log_zeta_slope(a: float, first: float) -> float:
    step = 1e-5 * min(a - 1.0, 1.0)
    later, earlier = _zeta(a + step, first), _zeta(a - step, first)
    return math.log(later / earlier) / (2.0 * step) if later > 0.0 else 0.0


def _zeta(a: float, first: float) -> float:
    """The sum of ``k**-a`` from ``first`` on, by Euler and Maclaurin's formula."""
    total, k = 0.0, first
    while k < _ZETA_TERMS:
        total += math.pow(k, -a)
        k += 1.0
    rest = 1.0 - (a + 3.0) * (a + 4.0) / (42.0 * k * k)
    rest = 1.0 - (a + 1.0) * (a + 2.0) / (60.0 * k * k) * rest
    term = math.pow(k, -a)
    return total + term * (k / (a - 1.0) + 0.5 + a / (12.0 * k) * rest) if term > 0.0 else total
