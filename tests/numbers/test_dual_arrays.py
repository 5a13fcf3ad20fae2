"""Differentiating changes no value. NumPy gives the values, and central differences the slopes."""

import copy
import math
import numbers
import operator
import statistics
import sys
import threading
import types
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from graphs import bare, values
from scipy import special

import eventgraph as eg
from eventgraph._model.lifting import DualLifter
from eventgraph._numbers.dual import Dual
from eventgraph._numbers.dual_array import DualArray, dual_of, tangents_in, values_in
from eventgraph._numbers.number import MATH, UFUNCS, Number
from eventgraph._numbers.watching import watcher

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

STEP = 1e-6
X = 0.73
V = np.array([1.31, -0.42, 2.77, 0.58, 1.94, -1.13])
TABLE = np.array([0.0, 1.0, 2.5, 4.0, 4.5, 7.0])
COUNTS = np.array([1, 1, 0, 0, 3, 2])
SINGLES = np.array([0.1, 0.2, 0.7], dtype=np.float32)
FRAME = pd.DataFrame({"cost": [1.0, 2.0, 0.5]}, index=["a", "b", "c"])
NAN, INF = math.nan, math.inf

SCOPE = {
    **globals(),
    "copy": copy,
    "numbers": numbers,
    "special": special,
    "statistics": statistics,
}

LINES = Path(__file__).with_name("dual_idioms.txt").read_text("utf-8").splitlines()
IDIOMS = [line for line in LINES if not line.startswith("#")]
if sys.version_info >= (3, 12):
    IDIOMS.append("math.sumprod(v.tolist(), TABLE), sum([x] + [0.1] * 10)")
if sys.version_info >= (3, 13):
    IDIOMS.append("math.fma(x, v[0], v[1])")


def function_of(idiom):
    *statements, result = idiom.split("; ")
    body = ["m = v.reshape(2, 3)", *statements, f"return {result}"]
    scope = {}
    exec("def f(x, v):\n    " + "\n    ".join(body), SCOPE, scope)
    return scope["f"]


def on_duals(f, directions):
    """Each direction, in the space of x and v, is a lane."""
    seeds = directions.T.copy()
    return DualLifter(len(directions), [f])(f)(dual_of(X, seeds[0]), DualArray(V.copy(), seeds[1:]))


def leaves(result):
    if isinstance(result, list | tuple):
        return [leaf for part in result for leaf in leaves(part)]
    return [result]


class Listener:
    def __init__(self):
        self.decisions = []

    def decide(self, kind, what, margin, size, slope):
        self.decisions.append((margin, slope))

    def __enter__(self):
        self.token = watcher.set(self)
        return self

    def __exit__(self, *_):
        watcher.reset(self.token)


@pytest.mark.parametrize("lanes", [1, 3])
@pytest.mark.parametrize("idiom", IDIOMS)
def test_values_are_numpys_and_tangents_are_differences(idiom, lanes):
    f, directions = function_of(idiom), np.random.default_rng(lanes).normal(size=(lanes, 7))
    expected = leaves(f(X, V.copy()))
    with Listener():
        watched = leaves(on_duals(f, directions))
    for found in (leaves(on_duals(f, directions)), watched):
        for i, (dual, plain) in enumerate(zip(found, expected, strict=True)):
            value = values_in(dual)
            assert type(value) is type(plain) or plain.shape == (), i
            value, plain = np.asarray(value), np.asarray(plain)
            assert (value.dtype, value.shape) == (plain.dtype, plain.shape), i
            assert value.tobytes() == plain.tobytes(), i
    is_single = any(getattr(x, "dtype", None) == np.float32 for x in expected)
    step = 1e-2 if is_single else STEP
    for lane, d in enumerate(directions * step):
        above, below = leaves(f(X + d[0], V + d[1:])), leaves(f(X - d[0], V - d[1:]))
        for i, (dual, high, low) in enumerate(zip(watched, above, below, strict=True)):
            if np.asarray(high).dtype.kind == "f":
                slope = np.subtract(high, low) / (2 * step)
                tangent, is_finite = tangents_in(dual, lanes)[..., lane], np.isfinite(slope)
                close = pytest.approx(slope[is_finite], rel=30 * step, abs=step)
                assert tangent[is_finite] == close, i


@pytest.mark.parametrize(
    "idiom",
    [
        *("math.pow(-x, 0.5)", "math.fmod(x, 0)", "math.gamma(x - x)", "x / 0", "float(v)"),
        *("math.fsum([INF, -INF * x])", "math.dist([x], v)", "max(x, 1, default=2)", "v[6]"),
        *("int(x * NAN)", "v[:0].max()", "bool(v)", "v + m", "v[x - x]", "math.ldexp(x, 9999)"),
        "a = COUNTS.copy(); a += x; a",
    ],
)
def test_what_fails_on_floats_fails_alike_on_duals(idiom):
    f = function_of(idiom)
    with pytest.raises((ArithmeticError, IndexError, TypeError, ValueError)) as plain:
        f(X, V)
    with pytest.raises(plain.type):
        on_duals(f, np.ones((1, 7)))


@pytest.mark.parametrize(
    ("idiom", "words"),
    [
        ("np.fft.fft(v)", "fft has no derivative rule"),
        ("np.linalg.norm(m, 2)", "norm has no derivative rule for these arguments"),
        ("special.j0(v)", r"register_derivative\(j0"),
        ("a = COUNTS / 2; a[0] = x; a", r"an array made with np\.array"),
        ("a = COUNTS / 2; a += v; a", r"an array made with np\.array"),
        ("TABLE[0] = x; 0", "outside the state"),
        ("(FRAME['cost'] * x).mean()", r"to_numpy\(\)"),
        ("a = v.copy(); a.partition(2); a", "partition has no derivative rule"),
        ("statistics.variance([x, 1.0])", "register_derivative"),
    ],
)
def test_what_would_drop_a_derivative_names_the_fix(idiom, words):
    with pytest.raises(eg.SimulationError, match=words):
        on_duals(function_of(idiom), np.ones((1, 7)))
    assert TABLE[0] == 0


@pytest.mark.parametrize(
    "idiom",
    [
        *("TABLE > x", "x < TABLE", "TABLE[1] > x", "x > TABLE[1:2].copy()", "np.less([x], 1)"),
        *("np.argmin([1, 3, x])", "np.max([x, 1, 0])", "np.argsort([3, x, 0, 1])", "np.floor([x])"),
        *(
            "np.sort([1, x])",
            "np.searchsorted(TABLE, x)",
            "np.digitize(1, [0, x])",
            "np.any([x - 1])",
        ),
        *("np.median([0, x, 1])", "np.interp(x, TABLE, TABLE**2)", "np.clip([x], 0, 1)"),
        *("np.round([x - 0.5])", "np.array([x]).astype(int)", "np.histogram([x], TABLE)"),
        *("a = COUNTS.copy(); a[0] = x; a", "a = COUNTS.copy(); a[:] = np.full(6, x); a"),
        *("math.fmod(x, 1)", "math.remainder(x, 2)", "math.copysign(2, x - 1)", "math.modf(x)"),
    ],
)
def test_a_choice_that_flips_where_x_is_one_is_reported(idiom):
    with Listener() as listener:
        on_duals(function_of(idiom), np.eye(7)[:1])
    flips = [X - margin / slope for margin, slope in listener.decisions if slope]
    assert pytest.approx(1.0) in flips


@pytest.mark.parametrize(
    "idiom",
    [
        *("FRAME.cost * x", "x / FRAME.cost", "FRAME.cost.mul(x)", "FRAME.cost - v[:3]"),
        *("v[:3] * FRAME.cost", "np.minimum(FRAME.cost, x)", "np.exp(FRAME.cost * x)"),
        *("(FRAME * x).sum()", "FRAME.cost.dot(v[:3])", "FRAME @ v[:1]", "np.mean(FRAME.cost + x)"),
        *("(pd.Series([1.0, NAN]) * x).sum()", "pd.Series(v).cumsum()", "pd.DataFrame(m).sum()"),
        *("(FRAME.cost * x + FRAME.cost[::-1] * v[0])", "a = FRAME.cost.copy(); a *= x; a"),
        *(
            "COUNTS.dot(v)",
            "(COUNTS / 2).reshape(2, 3).dot(v[:3])",
        ),
        "np.sort(COUNTS).searchsorted(v)",
        *("a = COUNTS.astype(object); a += v; a", "np.matrix(TABLE[:4].reshape(2, 2)) * m[:, :2]"),
        "np.exp(np.vectorize(lambda t: t * t if t > 0 else 1.0)(v))",
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_code_that_hands_no_call_over_gets_duals_as_objects(idiom):
    f, d = function_of(idiom), np.random.default_rng(1).normal(size=(2, 7))
    found = np.asarray(on_duals(f, d), dtype=object).tolist()
    above, below = (np.asarray(f(X + h * d[1, 0], V + h * d[1, 1:]), float) for h in (STEP, -STEP))
    np.testing.assert_allclose(values_in(found), np.asarray(f(X, V), float), 1e-14)
    np.testing.assert_allclose(tangents_in(found, 2)[..., 1], (above - below) / (2 * STEP), 1e-5)


def test_a_function_that_numpy_calls_back_is_called_no_more_often():
    def f(x, v):
        calls = []
        np.piecewise(v, [v > x], [lambda t: calls.append(t) or t, 0.0])
        return len(calls)

    assert on_duals(f, np.ones((1, 7))) == f(X, V) == 1


class Sealed(Number):
    """A number that, like a symbol, cannot be branched on."""

    precedence = 1

    def __init__(self, inside):
        self.inside = inside

    def apply(self, function, arguments):
        return Sealed(function(*map(unsealed, arguments)))

    def __bool__(self):
        raise AssertionError("a formula branched on a number")

    def __round__(self, digits=None):
        return self.apply(round, (self, digits))


def unsealed(x):
    return x.inside if isinstance(x, Sealed) else x


for name in "add sub mul truediv floordiv mod pow and or xor lt le gt ge eq ne neg pos abs".split():  # noqa: SIM905
    f = getattr(operator, f"__{name}__")
    setattr(Sealed, f"__{name}__", lambda *x, f=f: x[0].apply(f, x))
    setattr(Sealed, f"__r{name}__", lambda *x, f=f: x[0].apply(f, x[::-1]))


def formulas():
    """Each formula for single numbers, the function that it stands for, and some arguments."""
    usual = (0.73, -0.3, 0.9)
    odd = {"acosh": (1.4,), "arccosh": (1.4,), "ldexp": (0.73, 3), "hypot": (3.0, 4.0)}
    counts = dict.fromkeys(("atan2", "pow", "fmod", "remainder", "copysign", "nextafter"), 2)
    counts |= {"isclose": 2, "fma": 3}
    for name in sorted(MATH.keys() - {"dist", "fsum", "prod", "sumprod"}):
        arguments = odd.get(name, usual[: counts.get(name, 1)])
        yield pytest.param(MATH[name], getattr(math, name), arguments, id=f"math.{name}")
    for name in sorted(UFUNCS.keys() - {"bitwise_and", "bitwise_or"}):
        ufunc = getattr(np, name, None)
        if isinstance(ufunc, np.ufunc):
            yield pytest.param(UFUNCS[name], ufunc, odd.get(name, usual[: ufunc.nin]), id=name)


@pytest.mark.parametrize(("formula", "real", "arguments"), list(formulas()))
def test_a_formula_is_its_function_and_never_branches(formula, real, arguments):
    duals = [Dual(Sealed(x), Sealed(1.0)) if type(x) is float else x for x in arguments]
    found = [unsealed(values_in(x)) for x in leaves(formula(*duals))]
    assert found == pytest.approx(leaves(real(*arguments)), rel=1e-12, abs=0)


def test_phantoms_correct_a_choice_made_in_an_array():
    def run(s):
        s.first = np.argmin(s.random.exponential(s.means))

    g = eg.EventGraph(params={"means": [1.0, 2.0]}, state={"first": 0})
    g.event(run)
    g.total("second wins", lambda s: s.first, at="run")
    result = eg.gradient(g, method="phantoms", replications=60, seed=1, backend="python")
    slope = result["second wins", "means"]
    # It wins with probability a / (a + b).
    assert slope.status == "corrected"
    assert (abs(slope.mean - [2 / 9, -1 / 9]) < 4 * slope.stderr).all()
    assert (slope.stderr < 0.03).all()


def test_a_mask_made_with_the_clock_is_a_real_mask():
    g = bare("look", params={"wage": 1.0})
    g.edge("run", "look", delay=3.0)
    g.total("pay", lambda s: np.where(~(TABLE > s.now), s.wage, 0).sum(), at="look")  # noqa: SIM300
    result = eg.gradient(g, backend="python")
    assert (result["pay"].mean, result["pay", "wage"].mean) == (3, 3)


@dataclass
class Job:
    size: float
    work: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def __post_init__(self):
        self.work[0] = math.sqrt(self.size)

    def __lt__(self, other):
        return math.log(self.size) < math.log(other.size)

    @property
    def weight(self):
        return float(self.work.sum())

    @staticmethod
    def discount(x):
        return math.exp(-x)


class RushJob(Job):
    @classmethod
    def doubled(cls, size):
        return cls(math.ldexp(size, 1))

    @property
    def weight(self):
        return super().weight + math.sin(self.size)


@dataclass(frozen=True, slots=True)
class Tariff:
    rates: np.ndarray

    def __call__(self, x):
        return np.interp(x, [0, 1], self.rates) + math.log(x)


TARIFF = Tariff(np.array([1.0, 3.0]))
pricing = types.ModuleType("pricing")
exec("from math import sqrt\nclass Fee:\n    def on(self, x): return sqrt(x)", vars(pricing))
exec("def root(x, n): return root(sqrt(x), n - 1) if n else x", vars(pricing))


def decay(x):
    return math.exp(-x)


def store_everywhere(s):
    s.job.work[1] = s.nest["pair"][0][1] = s.line[0][0] = s.same[0] = s.x
    s.made = COUNTS / 2
    s.made[0] = s.x
    own = s.fixed.copy()
    own[0] = s.x
    found = s.job.weight, s.nest["pair"][0].sum(), s.line[0][0], s.alias[0], s.made[0], own[0]
    return math.prod(found)


@pytest.mark.parametrize(
    "f",
    [
        lambda s: Job(s.x).weight + Job.discount(s.x),
        lambda s: min(Job(s.x), Job(3 * s.x)).weight,
        lambda s: RushJob.doubled(s.x).weight,
        lambda s: s.job.discount(s.x),
        lambda s: TARIFF(s.x),
        lambda s, cost=TARIFF.__call__: cost(s.x),
        lambda s: pricing.root(s.x, 3) + pricing.Fee().on(s.x),
        lambda s: s.rule(s.x) * (s.rule is decay),
        lambda s: s.random.normal([s.x, 1], s.x, size=(2, 2)).sum() * s.random.choice(TABLE, 2)[0],
        store_everywhere,
    ],
)
def test_a_models_own_objects_and_modules_take_duals(f):
    shared = np.zeros(2)
    state = {"job": Job(4.0), "nest": {"pair": (np.ones(2), 1)}, "line": deque([np.zeros(1)])}
    state |= {"same": shared, "alias": shared, "made": None, "rule": decay}
    g = bare(params={"x": X, "fixed": [1.0, 2.0]}, state=state)
    g.total("y", f, at="run")
    members = dict(vars(Job))

    def at(x):
        return values(g, params={"x": x}, seed=1, backend="python")["y"]

    found = values(eg.ipa(g, "x"), seed=1, backend="python")
    assert found["y"] == at(X)
    assert found["dy/dx"] == pytest.approx((at(X + STEP) - at(X - STEP)) / (2 * STEP), rel=1e-6)
    assert dict(vars(Job)) == members


def test_a_plain_thread_sees_plain_methods_while_another_differentiates():
    seen = []

    def look():
        seen.append(Job(1.0).work.__class__)

    targets = [look, DualLifter(1, [look])(look)]

    def f(x):
        for target in targets:
            thread = threading.Thread(target=target)
            thread.start()
            thread.join()
        return Job(x).weight

    assert DualLifter(1, [f])(f)(Dual(4.0, 1.0)).tangent == 0.25
    assert seen == [np.ndarray, DualArray]


def test_a_vector_parameter_is_read_only():
    g = bare(params={"v": [1.0, 2.0]})
    g.final("y", lambda s: s.v[:1].fill(0))
    with pytest.raises(eg.SimulationError, match="cannot be changed"):
        values(eg.ipa(g), backend="python")
