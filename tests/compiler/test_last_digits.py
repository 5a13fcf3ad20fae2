"""The stand-ins for numerical functions agree with Python's own, to the last digit."""

import math
import random
import statistics

import numpy as np
import pytest

import eventgraph as eg
from eventgraph._compiler.obstacles import Unsupported
from eventgraph._compiler.prelude.primitives import stand_in_for

AWKWARD = (0.0, -0.0, 0.1, 0.5, 1.0, -3.0, 1e16, 1e-300, 1e300, math.inf, -math.inf, math.nan)
sumprod = getattr(math, "sumprod", lambda p, q: 0.0)  # Python 3.11 lacks it
CALLS = 1500
MOST_GIVEN_UP = 0.25  # where a number is awkward


def real(chance):
    return chance.choice(AWKWARD) if chance.random() < 0.1 else chance.uniform(-9, 9)


def three(chance):
    return [real(chance) for _ in range(3)]


def several(chance):
    return [real(chance) for _ in range(chance.randrange(6))]


def whole(chance):
    return chance.randrange(-2, 40)


def long(chance):
    return chance.randrange(2**31) ** 2 - chance.randrange(2)


ARGUMENTS = {
    **dict.fromkeys((math.gcd, math.lcm, math.comb, math.perm), (whole, whole)),
    **dict.fromkeys((math.modf, math.frexp, math.ulp), (real,)),
    **dict.fromkeys((math.hypot, math.nextafter, math.isclose), (real, real)),
    **dict.fromkeys((math.fsum, statistics.mean, statistics.fmean), (several,)),
    math.factorial: (whole,),
    math.isqrt: (long,),
    math.ldexp: (real, whole),
    math.dist: (three, three),
    **({math.sumprod: (three, three)} if hasattr(math, "sumprod") else {}),
    **({math.fma: (real, real, real)} if hasattr(math, "fma") else {}),
}


def result(function, arguments):
    try:
        return repr(function(*arguments))
    except (ValueError, OverflowError) as error:
        return type(error)


@pytest.mark.parametrize("function", ARGUMENTS, ids=lambda function: function.__name__)
def test_it_gives_the_same_number_or_error_or_gives_up(function):
    chance, given_up = random.Random(0), 0
    for _ in range(CALLS):
        arguments = [make(chance) for make in ARGUMENTS[function]]
        try:
            ours = result(stand_in_for(function), arguments)
        except Unsupported:
            given_up += 1
        else:
            assert ours == result(function, arguments), arguments
    assert given_up < MOST_GIVEN_UP * CALLS


def in_c_or_copied(a, b, c, n):
    return (
        *(math.gamma(a), math.lgamma(a), math.gamma(19 * b), math.lgamma(1e5 * c)),
        *(a**2, a**-1, 2**a, (1e16 * a) // 7.1, round(a, 15)),
        statistics.mean([a, 1e-90 * b, c]),
        sum([a, b, np.float64(c), a, b]),
        sum(x if x > 0 else n for x in [a, b, c, a]),
        sum([a, b, c], True),
        sumprod([a, b, np.float64(c)], [c, n, b]),
    )


def test_machine_code_gives_this_pythons_own_last_digits():
    table = np.random.default_rng(0).uniform(-8.9, 8.9, (4000, 3)).tolist()
    expected = np.array([in_c_or_copied(*row, 3) for row in table])
    g = eg.EventGraph(state={"row": -1, "found": (0.0,) * expected.shape[1]})

    @g.event
    def run(s):
        s.row += 1
        a, b, c = table[s.row]
        s.found = in_c_or_copied(a, b, c, 3)

    g.edge(run, run, delay=1.0)
    columns = {f"x{i}": lambda s, i=i: s.found[i] for i in range(expected.shape[1])}
    g.log("found", at=run, **columns)
    log = eg.simulate(g, eg.after(len(table)), replications=1, backend="compiled").logs["found"]
    np.testing.assert_array_equal(np.transpose([log[name] for name in columns]), expected)
