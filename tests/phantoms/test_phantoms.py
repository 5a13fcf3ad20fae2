"""Phantoms against exact answers, where plain IPA is wrong."""

import functools
import math

import numpy as np
import pytest
from jumpy import (
    CASES,
    busy_day,
    counted_losses,
    empty,
    inventory,
    long_waits,
    loss_queue,
    one_draw,
    three_speeds,
)
from markov import Chain, estimated_gradient
from scipy import stats

import eventgraph as eg
from eventgraph._estimators.candidates import named
from eventgraph._estimators.estimation import Estimation

gradient = functools.partial(eg.gradient, method="phantoms", seed=1, backend="compiled", workers=1)

# These differ from another case only in their numbers.
REPEATS = ("three speeds, heavy", "Exp(3)", "Exp(10)", "U(0, 6)", "U(0, 20)")


@pytest.fixture
def unaudited(monkeypatch):
    """The phantoms alone, which halves the work where the test has its own check."""

    def on_trust(self, samples, _):
        self.take(named(self._plain, self._lanes, "phantoms"), samples)

    monkeypatch.setattr(Estimation, "_choose_and_run", on_trust)


@pytest.mark.parametrize("name", [name for name in CASES if not name.endswith(REPEATS)])
def test_gradient_is_within_its_interval_of_the_exact_answer(name, unaudited):
    case = CASES[name]
    runs = max(25, case.options.get("replications", 0) // 4)
    result = gradient(case.make(), case.wrt, **case.options | {"replications": runs})
    derivative = result[case.measure, case.wrt]
    assert np.all(np.abs(derivative.mean - case.exact) < 4 * derivative.stderr + 1e-6)
    assert np.all(derivative.stderr < 0.07 * np.abs(case.exact))
    assert derivative.status == case.status
    assert bool(derivative.reasons) == (case.status != "smooth")


def test_plain_ipa_fails_that_test():
    case = CASES["M/M/1/4"]
    with pytest.warns(eg.BiasWarning):
        result = gradient(case.make(), case.wrt, method="ipa", **case.options)
    number = result["number", "service"]
    assert number.mean - case.exact > 20 * number.stderr
    assert result["losses", "service"].mean == 0


def test_intervals_cover_on_random_markov_chains(unaudited):
    errors = []
    for seed in range(3):
        chain = Chain(seed)
        for warmup, until, replications in ((0, 3, 800), (3, 12, 300)):
            options = {"until": until, "warmup": warmup, "replications": replications}
            result = gradient(chain.graph(), seed=seed, **options)
            mean, stderr = estimated_gradient(result)
            error = mean - chain.exact_gradient(warmup, until)
            assert np.all(np.abs(error) < 4.5 * stderr + 1e-6)
            assert np.median(stderr) < 0.3
            errors += list(error[stderr > 1e-6] / stderr[stderr > 1e-6])
    coverage = np.mean(np.abs(errors) < 1.96)
    assert len(errors) > 50
    assert abs(coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / len(errors))


GRAPHS = {
    "rates": counted_losses,
    "races": lambda: loss_queue(1, 2, law=lambda s: s.random.gamma(2.0, s.service / 2)),
    "thresholds": lambda: inventory(lambda s: s.random.gamma(2.0, 2.0)),
    "near misses": long_waits,
    "outcomes": lambda: three_speeds(0.05),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_both_executors_run_the_same_phantoms_and_leave_the_path_alone(name, unaudited):
    graph = GRAPHS[name]()
    options = {
        "until": 1200 if name == "outcomes" else 80,
        "warmup": 10,
        "replications": 2,
        "seed": 3,
    }
    python = gradient(graph, backend="python", **options)
    compiled = gradient(graph, **options)
    plain = eg.simulate(graph, **options)
    for measure in plain.measures:
        assert np.array_equal(python[measure].samples, plain[measure].samples)
        for parameter in python.wrt:
            ours, theirs = python[measure, parameter], compiled[measure, parameter]
            assert ours.samples == pytest.approx(theirs.samples, rel=1e-5, abs=1e-7)
            assert ours.status == theirs.status
    assert any(python[key].status != "smooth" for key in python if isinstance(key, tuple))


def test_phantoms_copy_and_compare_any_python_state(unaudited):
    class Room:
        def __init__(self):
            self.people = []

    g = eg.EventGraph("M/M/1/2", {"service": 1.0}, {"room": Room(), "entered": False})
    g.event(lambda s: None, name="run")

    @g.event
    def arrive(s):
        s.entered = len(s.room.people) < 2
        if s.entered:
            s.room.people.append({"since": s.now})

    g.event(lambda s: s.room.people.pop(0), name="leave")
    service = lambda s: s.random.exponential(s.service)  # noqa: E731
    g.edge("run", arrive)
    g.edge(arrive, arrive, delay=lambda s: s.random.exponential(1.0))
    g.edge(arrive, "leave", when=lambda s: s.entered and len(s.room.people) == 1, delay=service)
    g.edge("leave", "leave", when=lambda s: s.room.people, delay=service)
    g.time_average("number", lambda s: len(s.room.people))
    result = gradient(g, until=80, warmup=10, replications=12, backend="python")
    derivative = result["number", "service"]
    assert derivative.status == "corrected"
    assert abs(derivative.mean - 2 / 3) < 4 * derivative.stderr < 0.4


def test_pairs_that_never_meet_are_ended_without_bias(unaudited):
    """A kick shifts the level for good, so d(mean level)/dp is half the number of kicks."""
    g = eg.EventGraph("Drift", {"p": 0.3}, {"level": 0})
    g.event(lambda s: None, name="run")

    @g.event
    def kick(s):
        s.level += s.random.bernoulli(s.p)

    g.edge("run", kick, delay=1)
    g.edge(kick, kick, delay=1)
    g.time_average("level", lambda s: s.level)
    derivative = gradient(g, until=8000, replications=40)["level", "p"]
    assert abs(derivative.mean - 7999 / 2) < 4 * derivative.stderr < 0.25 * 4000


def test_a_long_average_counts_the_end_of_the_run():
    """Long differences give 11.1. Without the term for those who no longer leave, it is 22."""
    derivative = gradient(busy_day(), until=1140, replications=400)["stay", "treat"]
    assert derivative.status == "corrected"
    assert abs(derivative.mean - 11.1) < 4 * derivative.stderr < 7


def stored_draw(x):
    g = empty("Stored", {"x": x}, {"z": 0.0})
    g.event(lambda s: setattr(s, "z", s.random.normal()), name="draw")
    g.edge("run", "draw")
    return g


def test_a_jump_too_rare_for_the_pilot_is_corrected_on_every_seed():
    g = stored_draw(3.0)
    g.final("prize", lambda s: s.x + 100 * (s.z > s.x))
    for seed in range(4):
        derivative = gradient(g, replications=100_000, seed=seed)["prize", "x"]
        assert derivative.status == "approximate"
        assert abs(derivative.mean - (1 - 100 * stats.norm.pdf(3))) < 4 * derivative.stderr < 0.35


def connection(is_race):
    """A bus, as slow all day as that day's traffic, is to meet a train 12 after each start."""
    g = empty("Connection", {"ride": 10.0}, {"traffic": 1.0, "gone": False})
    g.event(lambda s: setattr(s, "traffic", s.random.lognormal(0.0, 0.2)), name="dawn")
    g.event(lambda s: setattr(s, "gone", False), name="start")
    g.edge("run", "dawn")
    g.edge("dawn", "start")
    g.edge("start", "start", delay=60)
    if is_race:
        g.event(lambda s: setattr(s, "gone", True), name="train")
        g.event(lambda s: None, name="arrive")
        g.edge("start", "train", delay=12)
        g.edge("start", "arrive", delay=lambda s: s.ride * s.traffic)
        g.total("missed", lambda s: s.gone, at="arrive")
    else:
        g.total("missed", lambda s: s.ride * s.traffic > 12, at="start")
    return g


@pytest.mark.parametrize(("is_race", "warmup"), [(True, 0), (True, 110), (False, 110)])
def test_a_stored_draw_counts_each_time_that_it_decides(is_race, warmup):
    trips = 10 - math.ceil(warmup / 60)
    exact = trips * stats.norm.pdf(math.log(1.2) / 0.2) / (0.2 * 10)
    result = gradient(connection(is_race), until=590, warmup=warmup, replications=15_000)
    derivative = result["missed", "ride"]
    assert derivative.status == "approximate"
    assert abs(derivative.mean - exact) < 4 * derivative.stderr < 0.4 * exact


def test_a_mean_that_jumps_has_no_derivative():
    """At 6, a quarter of the square is as near to one point as to the other."""

    def is_nearer(s):
        a, b = s.random.uniform(6, 20), s.random.uniform(0, 20)
        return abs(s.x - a) + abs(6 - b) < abs(5 - a) + abs(5 - b)

    with pytest.warns(eg.BiasWarning, match="the mean jumps here"):
        assert gradient(one_draw(is_nearer, 6.0), replications=500)["value", "x"].status == "biased"


def test_a_jump_that_no_run_met_gives_no_interval():
    g = stored_draw(3.0)
    g.final("beyond", lambda s: s.z > s.x)
    g.final("unmoved", lambda s: s.z)
    result = gradient(g, replications=10)
    assert result["beyond", "x"].mean == 0
    assert math.isnan(result["beyond", "x"].stderr)
    assert "no interval" in result["beyond", "x"].reasons[-1]
    assert (result["unmoved", "x"].stderr, result["unmoved", "x"].status) == (0, "smooth")


def test_a_delay_of_zero_is_not_taken_for_smooth():
    """The losses are service / (1 + service), but at zero no two events ever race."""
    g = loss_queue(room=1, service=0.0, law=lambda s: s.service)
    derivative = gradient(g, "service", until=1000)["losses", "service"]
    assert derivative.status != "smooth"
    assert math.isnan(derivative.stderr)
