"""Jumps that touch only a measure are smoothed inside the IPA run."""

import math

import numpy as np
import pytest
from jumpy import chance_of_long_wait, empty, fifo, long_waits, one_draw, slope
from scipy import stats

import eventgraph as eg
from eventgraph._derivatives.lanes import lanes_of
from eventgraph._estimators.ipa import Ipa
from eventgraph._model.builder import graph_of
from eventgraph._running.job import prepare
from eventgraph._running.series import RunSequence

LONG = {"until": 5000, "warmup": 200, "seed": 1}


def assert_near(derivative, exact, error):
    assert abs(derivative.mean - exact) <= 4 * derivative.stderr <= 4 * error * abs(exact)


def stored_draw(draw=lambda s: s.random.exponential(s.mean)):
    g = empty("Stored", {"mean": 1.0}, {"x": 0.0})
    g.event(lambda s: setattr(s, "x", draw(s)), name="draw")
    g.edge("run", "draw")
    return g


def test_a_service_level_comes_from_one_run_by_every_parameter():
    result = eg.gradient(long_waits(), ["service", "limit"], replications=100, **LONG)
    by_limit = slope(lambda x: chance_of_long_wait(limit=x), 1.5)
    for name, exact in (("service", slope(chance_of_long_wait, 0.6)), ("limit", by_limit)):
        found = result["late", name]
        assert (found.method, found.status) == ("smoothed ipa", "approximate")
        assert_near(found, exact, 0.03)
    plain = eg.simulate(long_waits(), replications=100, **LONG)
    assert result["late"].samples == pytest.approx(plain["late"].samples)


def test_plain_ipa_stays_plain():
    with pytest.warns(eg.BiasWarning, match="`s.wait > s.limit`"):
        found = eg.gradient(long_waits(), "service", method="ipa", **LONG)["late", "service"]
    assert (found.mean, found.status) == (0, "biased")


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_the_smoothed_slope_is_the_slope_of_the_smoothed_value(backend):
    """For every kind of measure, with a condition, two thresholds and both ends of the run."""
    g = fifo({"service": 0.7}, lambda s: s.random.exponential(s.service))
    g.average("band", lambda s: 2.0 if 0.5 < s.wait < 0.9 else 0.0, at="start")
    g.average("tail", lambda s: s.wait, at="start", when=lambda s: s.wait > 1)
    g.rate("late", at="start", when=lambda s: s.wait > 2)
    g.total("cost", lambda s: s.wait + 5 * (s.wait > 1), at="start")
    g.time_average("line", lambda s: len(s.line))
    g.integral("load", lambda s: s.service * len(s.line))

    def paths(gap, service, margins=None):
        job = prepare(graph_of(g), 60, 10, 1, {"gap": gap, "service": service}, backend)
        ipa = Ipa(RunSequence(job, 0, None), lanes_of(job.params, g.params), flips=True)
        ipa.margins[:] = 0.5
        return ipa.smoothed(0.3, 0.4).paths(3)

    here, step = paths(1.0, 0.7), 1e-7
    assert here.excesses.all()
    for lane, there in enumerate((paths(1.0 + step, 0.7), paths(1.0, 0.7 + step))):
        rises = there.values + there.excesses - here.values - here.excesses
        slopes = (here.slopes + here.excess_slopes)[..., lane]
        assert rises / step == pytest.approx(slopes, rel=1e-3, abs=1e-4)


def test_the_end_of_a_day_is_tapered():
    """Parts are made one after another, so by time 40 their count is Poisson."""
    g = empty("Day", {"mean": 2.0}, {})
    g.event(lambda s: None, name="made")
    for source in ("run", "made"):
        g.edge(source, "made", delay=lambda s: s.random.exponential(s.mean))
    g.total("parts", at="made")
    found = eg.gradient(g, until=40, replications=4000, seed=1)["parts", "mean"]
    assert found.method == "smoothed ipa"
    assert_near(found, -40 / 2.0**2, 0.03)


def test_a_bin_of_a_histogram_is_smoothed():
    g = stored_draw(lambda s: s.random.uniform(0, 2 * s.mean))
    g.histogram("x", lambda s: s.x, [0.5, 1.1, math.inf], at="draw")
    found = eg.gradient(g, replications=50_000, seed=1)["x", "mean"]
    exact = np.array([-0.3, 0.55])
    assert "smoothed ipa" in found.method
    assert (abs(found.mean - exact) < 4 * found.stderr).all()
    assert (found.stderr < 0.02).all()


def test_a_threshold_on_an_atom_is_left_to_differences():
    """A ramp would give half of the derivative, since no wait is below zero."""
    g = fifo({"service": 0.6}, lambda s: s.random.exponential(s.service))
    g.average("waits", lambda s: s.wait > 0, at="start")
    found = eg.gradient(g, "service", **LONG)["waits", "service"]
    assert found.method != "smoothed ipa"
    assert_near(found, 1.0, 0.05)


def test_a_guard_that_cannot_be_flipped_is_not():
    g = stored_draw()
    g.final("y", lambda s: math.sqrt(s.x - 1) ** 3 if s.x > 1 else 0.0)
    found = eg.gradient(g, replications=20_000, seed=1)["y", "mean"]
    assert (found.method, found.status) == ("ipa", "smooth")
    assert_near(found, 2.5 * math.gamma(2.5) / math.e, 0.05)


def test_a_measure_that_draws_is_not_called_twice():
    g = one_draw(lambda s: s.random.normal(s.x) > 1, 0.5)
    result = eg.gradient(g, replications=20_000, seed=1)
    assert result["value", "x"].method != "smoothed ipa"
    assert_near(result["value", "x"], stats.norm.pdf(0.5), 0.05)


def test_a_rare_penalty_is_in_the_derivative():
    """One job in 8,000 is late. The stay in M/M/1 is exponential, with a mean of 7/3."""
    g = fifo({"service": 0.7}, lambda s: s.size, lambda s: s.random.exponential(s.service))
    g.average("cost", lambda s: s.wait + 500 * (s.wait > 20), at="start")
    exact = slope(lambda x: x * x / (1 - x) + 500 * x * math.exp(-20 * (1 / x - 1)), 0.7)
    for seed in range(4):
        found = eg.gradient(g, "service", **LONG | {"seed": seed})["cost", "service"]
        assert found.status == "approximate" or found.method == "score"
        assert_near(found, exact, 0.15)
