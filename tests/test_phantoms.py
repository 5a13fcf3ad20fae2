"""The default gradient against exact answers, where plain IPA is wrong."""

import numpy as np
import pytest
from jumpy import CASES, counted_losses, inventory, long_waits, loss_queue, three_speeds
from markov import Chain, estimated_gradient

import eventgraph as eg


@pytest.mark.parametrize("name", CASES)
def test_gradient_is_within_its_interval_of_the_exact_answer(name):
    case = CASES[name]
    result = eg.gradient(case.make(), case.wrt, seed=1, backend="compiled", **case.options)
    derivative = result[case.measure, case.wrt]
    assert np.all(np.abs(derivative.mean - case.exact) < 4 * derivative.stderr + 1e-6)
    assert np.all(derivative.stderr < 0.03 * np.abs(case.exact))
    assert derivative.status == case.status
    assert bool(derivative.reasons) == (case.status != "smooth")


def test_plain_ipa_fails_that_test():
    case = CASES["M/M/1/4"]
    with pytest.warns(eg.BiasWarning):
        result = eg.gradient(case.make(), case.wrt, method="ipa", seed=1, **case.options)
    number = result["number", "service"]
    assert number.mean - case.exact > 20 * number.stderr
    assert result["losses", "service"].mean == 0


def test_intervals_cover_on_random_markov_chains():
    errors = []
    for seed in range(16):
        chain = Chain(seed)
        for warmup, until, replications in ((0, 3, 1500), (3, 12, 600)):
            options = {"until": until, "warmup": warmup, "replications": replications}
            result = eg.gradient(chain.graph(), seed=seed, backend="compiled", **options)
            mean, stderr = estimated_gradient(result)
            error = mean - chain.exact_gradient(warmup, until)
            assert np.all(np.abs(error) < 4.5 * stderr + 1e-6)
            assert np.median(stderr) < 0.2
            errors += list(error[stderr > 1e-6] / stderr[stderr > 1e-6])
    coverage = np.mean(np.abs(errors) < 1.96)
    assert len(errors) > 300
    assert abs(coverage - 0.95) < 3 * np.sqrt(0.95 * 0.05 / len(errors))


GRAPHS = {
    "rates": counted_losses,
    "races": lambda: loss_queue(1, 2, law=lambda s: s.random.gamma(2.0, s.service / 2)),
    "thresholds": lambda: inventory(lambda s: s.random.gamma(2.0, 2.0)),
    "near misses": long_waits,
    "outcomes": lambda: three_speeds(0.05),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_both_executors_run_the_same_phantoms_and_leave_the_path_alone(name):
    graph = GRAPHS[name]()
    options = {
        "until": 1200 if name == "outcomes" else 150,
        "warmup": 10,
        "replications": 2,
        "seed": 3,
    }
    python = eg.gradient(graph, backend="python", **options)
    compiled = eg.gradient(graph, backend="compiled", **options)
    plain = eg.simulate(graph, **options)
    for measure in plain.measures:
        assert np.array_equal(python[measure].samples, plain[measure].samples)
        for parameter in python.wrt:
            ours, theirs = python[measure, parameter], compiled[measure, parameter]
            assert ours.samples == pytest.approx(theirs.samples, rel=1e-5, abs=1e-7)
            assert ours.status == theirs.status
    assert any(python[key].status != "smooth" for key in python if isinstance(key, tuple))


def test_phantoms_copy_and_compare_any_python_state():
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
    result = eg.gradient(g, until=150, warmup=10, replications=16, seed=1)
    derivative = result["number", "service"]
    assert (result.backend, derivative.status) == ("python", "corrected")
    assert abs(derivative.mean - 2 / 3) < 4 * derivative.stderr < 0.25


def test_pairs_that_never_meet_are_ended_without_bias():
    """A kick shifts the level for good, so d(mean level)/dp is half the number of kicks."""
    g = eg.EventGraph("Drift", {"p": 0.3}, {"level": 0})
    g.event(lambda s: None, name="run")

    @g.event
    def kick(s):
        s.level += s.random.bernoulli(s.p)

    g.edge("run", kick, delay=1)
    g.edge(kick, kick, delay=1)
    g.time_average("level", lambda s: s.level)
    derivative = eg.gradient(g, until=8000, replications=40, seed=1)["level", "p"]
    assert abs(derivative.mean - 7999 / 2) < 4 * derivative.stderr < 0.25 * 4000
