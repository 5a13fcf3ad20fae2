"""Functions with no branch, call or table, so that a loop over one can be vectorised. Kernel code.

Each is right to a few units in the last place.
"""

import math

from ..._numbers.kernel import inline
from ..llvm.primitives import bits, either, from_bits, polynomial

_LOG_2 = math.log(2.0)
_ROOT_HALF = math.sqrt(0.5)
_FRACTION_BITS = 52
_BIAS = 1023
# Of 2 atanh(s) / s - 2, in s squared. The next term is below 1e-18.
_ATANH = (*(2 / (2 * n + 1) for n in range(10, 0, -1)), 0.0)

# Wichura's algorithm AS 241 (Applied Statistics 37, 1988): a ratio of polynomials in each range.
_MIDDLE_ENDS = 0.425  # from one half
_TAIL_ORIGIN = 1.6  # in the root of minus the logarithm of the tail's probability
_TAIL_ENDS = 5.0  # likewise
_MIDDLE_ABOVE = (
    *(2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987),
    *(13731.69376550946, 1971.5909503065513, 133.14166789178438, 3.3871328727963665),
)
_MIDDLE_BELOW = (
    *(5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597),
    *(5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0),
)
_TAIL_ABOVE = (
    *(0.0007745450142783414, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684),
    *(3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835),
)
_TAIL_BELOW = (
    *(1.0507500716444169e-09, 0.0005475938084995345, 0.015198666563616457, 0.14810397642748008),
    *(0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0),
)
_FAR_ABOVE = (
    *(2.0103343992922881e-07, 2.7115555687434876e-05, 0.0012426609473880784, 0.026532189526576124),
    *(0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103),
)
_FAR_BELOW = (
    *(2.0442631033899397e-15, 1.421511758316446e-07, 1.8463183175100548e-05, 0.0007868691311456133),
    *(0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0),
)


@inline
def logarithm(x: float) -> float:
    """Of a positive normal float, as 2**k * (1 + f), where 1 + f is within root 2 of 1."""
    k = ((bits(x) - bits(_ROOT_HALF) + bits(1.0)) >> _FRACTION_BITS) - _BIAS
    f = from_bits(bits(x) - (k << _FRACTION_BITS)) - 1.0
    s = f / (2.0 + f)
    return k * _LOG_2 + (f - s * (f - polynomial(s * s, *_ATANH)))


@inline
def normal_quantile(u: float) -> float:
    q = u - 0.5
    middle = _MIDDLE_ENDS * _MIDDLE_ENDS - q * q
    root = math.sqrt(-logarithm(min(u, 1.0 - u)))
    tail, far, is_far = root - _TAIL_ORIGIN, root - _TAIL_ENDS, root > _TAIL_ENDS
    above = either(is_far, polynomial(far, *_FAR_ABOVE), polynomial(tail, *_TAIL_ABOVE))
    below = either(is_far, polynomial(far, *_FAR_BELOW), polynomial(tail, *_TAIL_BELOW))
    is_middle = abs(q) <= _MIDDLE_ENDS
    above = either(is_middle, q * polynomial(middle, *_MIDDLE_ABOVE), either(q < 0, -above, above))
    return above / either(is_middle, polynomial(middle, *_MIDDLE_BELOW), below)


@inline
def one_normal_quantile(u: float) -> float:
    """The same number. On its own, it is quicker for skipping the tails' logarithm."""
    q = u - 0.5
    if abs(q) > _MIDDLE_ENDS:
        return normal_quantile(u)
    middle = _MIDDLE_ENDS * _MIDDLE_ENDS - q * q
    return q * polynomial(middle, *_MIDDLE_ABOVE) / polynomial(middle, *_MIDDLE_BELOW)
