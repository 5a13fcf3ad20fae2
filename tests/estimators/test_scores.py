"""The score function, against the laws' own formulas, and where it must not be used."""

import math

import numpy as np
import pytest
from jumpy import birth_death, empty, loss_queue, slope
from scipy import stats

import eventgraph as eg

# Each is true with a chance that is known, as a function of its parameter, which is 0.4.
HAVE_SCORES = {
    "exponential": (lambda r, x: r.exponential(x) > 0.5, lambda x: math.exp(-0.5 / x)),
    "normal_mean": (lambda r, x: r.normal(x) > 0.5, lambda x: stats.norm.sf(0.5 - x)),
    "scaled_and_shifted": (
        lambda r, x: x - x * r.normal() > 0.8,
        lambda x: stats.norm.sf(0.8, x, x),
    ),
    "lognormal": (lambda r, x: r.lognormal(0, x) > 1.5, lambda x: stats.lognorm.sf(1.5, x)),
    "gamma": (lambda r, x: r.gamma(x, x) > 0.2, lambda x: stats.gamma.sf(0.2 / x, x)),
    "weibull": (lambda r, x: 2 * r.weibull(x) > 0.3, lambda x: math.exp(-(0.15**x))),
    "beta": (lambda r, x: r.beta(2, x) > 0.8, lambda x: stats.beta.sf(0.8, 2, x)),
    "mode": (lambda r, x: r.triangular(0, x, 1) < 0.3, lambda x: 0.09 / x),
    "threshold": (lambda r, x: 2 * r.random() < x, lambda x: x / 2),
    "uniform_tested": (lambda r, x: r.uniform(0, x) > 0.1, lambda x: 1 - 0.1 / x),
    "bernoulli": (lambda r, x: r.bernoulli(x * x), lambda x: x * x),
    "poisson": (lambda r, x: r.poisson(x) > 0, lambda x: 1 - math.exp(-x)),
    "binomial": (lambda r, x: r.binomial(5, x) > 2, lambda x: stats.binom.sf(2, 5, x)),
    "geometric": (lambda r, x: r.geometric(x) > 2, lambda x: (1 - x) ** 2),
    "choice": (lambda r, x: r.choice(2, p=[x, 1.0]) == 0, lambda x: x / (1 + x)),
}


def used_twice(r, x):
    u = r.random()
    return u < x or u > 0.9


def used_in_a_loop(r, x):
    u, count = r.random(), 0
    for k in range(1, 3):
        count += u < x * k
    return count == 1


def uniform_kept(r, x):
    return math.floor(r.uniform(0, x) * 10) > 0


HAVE_NONE = {
    "range": (uniform_kept, lambda x: 1 - 0.1 / x),
    "shift": (lambda r, x: math.floor(x + r.exponential()) > 0, lambda x: math.exp(x - 1)),
    "twice": (used_twice, lambda x: x + 0.1),
    "loop": (used_in_a_loop, lambda x: x),
    "direct": (lambda r, x: x * r.bernoulli(x), lambda x: x * x),
}


def of_all(cases):
    g = empty("Draws", dict.fromkeys(cases, 0.4), {})
    for name, (draw, _) in cases.items():
        g.total(f"{name}_seen", lambda s, d=draw, n=name: d(s.random, getattr(s, n)), at="run")
    return g


def assert_exact(result, cases, method, error):
    for name, (_, chance) in cases.items():
        derivative, exact = result[f"{name}_seen", name], slope(chance, 0.4)
        assert (name, derivative.method) == (name, method)
        assert abs(derivative.mean - exact) < 4 * derivative.stderr < 4 * error * abs(exact), name


def test_every_draw_has_the_score_of_its_law():
    result = eg.gradient(of_all(HAVE_SCORES), method="score", replications=40_000, seed=1)
    assert result.backend == "compiled"
    assert_exact(result, HAVE_SCORES, "score", 0.04)


@pytest.mark.parametrize(("backend", "runs"), [("compiled", 10_000), ("python", 2000)])
def test_no_score_is_used_where_there_is_none(backend, runs):
    for name, case in HAVE_NONE.items():
        g = of_all({name: case})
        result = eg.gradient(g, method="score", replications=runs, seed=1, backend=backend)
        assert_exact(result, {name: case}, "fd", 0.2)
        assert "has no score" in str(result)


def test_both_executors_give_the_same_scores_on_a_long_run():
    options = {"method": "score", "until": 600, "replications": 12, "seed": 1}
    python, compiled = (
        eg.gradient(loss_queue(), "service", backend=x, **options)["number", "service"]
        for x in ("python", "compiled")
    )
    assert compiled.samples == pytest.approx(python.samples)


@pytest.mark.parametrize("until", [50_000, eg.after(50_000, "arrive")], ids=str)
def test_windows_keep_a_long_run_tight(until):
    exact = slope(lambda x: birth_death([1.0] * 4, [1 / x] * 4) @ np.arange(5), 0.9)
    options = {"until": until, "warmup": 100, "replications": 20, "seed": 1}
    derivative = eg.gradient(loss_queue(), "service", method="score", **options)[
        "number", "service"
    ]
    assert abs(derivative.mean - exact) < 4 * derivative.stderr < 0.3 * exact


def test_a_window_allows_for_a_slow_effect():
    """Urgent jobs soon clear, but the work that they put off keeps the server busy long after.
    By Cobham's formula they wait R/(1 - rate), where the residual work R is rate + 1/2."""
    g = empty("Priority", {"rate": 0.4}, {"urgent": 0, "others": 0, "busy": False})
    g.event(lambda s: setattr(s, "urgent", s.urgent + 1), name="urgent_job")
    g.event(lambda s: setattr(s, "others", s.others + 1), name="other_job")
    g.event(lambda s: setattr(s, "busy", False), name="finish")

    @g.event
    def start(s):
        s.busy, s.others, s.urgent = True, s.others - (not s.urgent), max(s.urgent - 1, 0)

    for job, gap in (("urgent_job", lambda s: 1 / s.rate), ("other_job", lambda s: 2.0)):
        for source in ("run", job):
            g.edge(source, job, delay=lambda s, gap=gap: s.random.exponential(gap(s)))
    for source in ("urgent_job", "other_job", "finish"):
        g.edge(source, start, when=lambda s: not s.busy and s.urgent + s.others > 0)
    g.edge(start, "finish", delay=lambda s: s.random.exponential(1.0))
    g.time_average("line", lambda s: s.urgent)
    exact = slope(lambda rate: rate * (rate + 0.5) / (1 - rate), 0.4)
    options = {"until": 40_000, "warmup": 2000, "replications": 10, "backend": "compiled"}
    found = [eg.gradient(g, method="score", seed=i, **options)["line", "rate"] for i in range(40)]
    assert np.median([x.stderr for x in found]) < 0.15 * exact
    # An honest interval misses more than 7 of 40 less than once in a thousand.
    assert sum(not x.interval()[0] <= exact <= x.interval()[1] for x in found) <= 7
