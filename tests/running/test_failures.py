"""An error says how to repeat its run, and keeps the work that had finished."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from graphs import bare, on_both_backends

import eventgraph as eg

SEED = 3


def fragile():
    """It fails where its one uniform number is above ``limit``."""
    g = eg.EventGraph(params={"limit": 2.0, "a": 1.0}, state={"u": 0.0})

    @g.event
    def run(s):
        s.u = s.random.random(stream="u")
        if s.u > s.limit:
            raise ValueError("too high")

    g.final("u", lambda s: s.a * s.u)
    return g


UNIFORMS = eg.simulate(fragile(), seed=SEED, replications=200)["u"].samples


def first_above(limit):
    return int(np.argmax(limit < UNIFORMS))


def failure_of(call, *arguments, **options):
    """Having checked that the message's advice, and the attributes, both repeat it."""
    with pytest.raises(eg.SimulationError) as caught:
        call(fragile(), *arguments, seed=SEED, **options)
    error = pickle.loads(pickle.dumps(caught.value))
    advised = eval(f"dict({re.search(r'warmup, and (seed=.*?[0-9}])[.]( |$)', str(error))[1]})")
    given = {"seed": error.seed, "replication": error.replication, "params": error.params}
    for options in (advised, given):
        with pytest.raises(eg.SimulationError) as again:
            eg.Simulation(fragile(), **options).run()
        assert str(again.value).splitlines()[0] == str(error).splitlines()[0]
    return error


@on_both_backends
def test_simulate_keeps_the_replications_before_the_one_that_failed(backend):
    error = failure_of(eg.simulate, params={"limit": 0.97}, replications=200, backend=backend)
    assert (error.seed, error.replication) == (SEED, first_above(0.97))
    assert error.finished.interrupted
    assert error.finished["u"].samples.tolist() == UNIFORMS[: error.replication].tolist()


def test_a_nan_keeps_the_replications_before_it():
    g = fragile()
    g.final("odd", lambda s: np.nan if s.u > 0.97 else 0.0)
    with pytest.raises(eg.SimulationError, match="'odd' is NaN") as caught:
        eg.simulate(g, seed=SEED, replications=200)
    assert caught.value.replication == caught.value.finished.replications == first_above(0.97)


def test_precision_keeps_every_round():
    error = failure_of(eg.simulate, params={"limit": 0.97}, replications=2, precision=1e-3)
    assert error.finished["u"].samples.tolist() == UNIFORMS[: first_above(0.97)].tolist()


def test_gradient_keeps_its_samples():
    options = {"params": {"limit": 0.97}, "replications": 200, "backend": "python"}
    error = failure_of(eg.gradient, "a", **options)
    assert error.finished["u", "a"].samples == pytest.approx(UNIFORMS[: first_above(0.97)])


def test_a_difference_gives_the_parameters_that_it_moved_to():
    g = fragile()
    g.final("only at 1", lambda s: 1 / (s.a == 1))
    with pytest.raises(eg.SimulationError) as caught:
        eg.gradient(g, "a", method="fd", step=0.25, seed=SEED)
    assert caught.value.params == {"limit": 2.0, "a": 1.25}


def test_sweep_and_scenarios_keep_the_earlier_settings():
    swept = failure_of(eg.sweep, "limit", [3.0, 2.0, -1.0], wrt=())
    assert (swept.finished.values.tolist(), swept.params["limit"]) == ([3.0, 2.0], -1.0)
    plans = failure_of(eg.scenarios, {"fine": {}, "broken": {"limit": -1.0}}).finished
    assert (list(plans), plans.interrupted) == (["fine"], True)
    assert plans["fine"]["u"].samples.tolist() == UNIFORMS[:10].tolist()


def test_compare_keeps_the_methods_that_ran():
    g = fragile()
    g.final("only at 1", lambda s: 1 / (abs(s.a - 1) < 0.4))
    with pytest.raises(eg.SimulationError) as caught:
        eg.compare(g, "a", step=0.5, seed=SEED, backend="python")
    assert list(caught.value.finished.results) == ["ipa", "auto"]
    assert "agree" in str(caught.value.finished)


def test_a_search_gives_the_seed_of_its_own_runs():
    error = failure_of(eg.optimize, minimize="u", over={"a": (1, 2)}, params={"limit": -1.0})
    assert error.seed != SEED


def test_a_search_keeps_its_best_point():
    def cost(m):
        return m.u if m.a > 0.5 else np.nan

    with pytest.raises(eg.SimulationError, match="NaN") as caught:
        eg.optimize(fragile(), minimize=cost, over={"a": (0.1, 2)}, seed=SEED, budget=500)
    best = caught.value.finished
    assert (best.status, best.history[0].params) == ("interrupted", {"a": 1.0})
    assert 0.5 < best.params["a"] <= 1


@on_both_backends
@pytest.mark.parametrize("huge", [2**63, 2**64 + 1, 1e30])
def test_a_limit_past_64_bits_is_never_reached(backend, huge):
    g = bare("tick")
    for delay in (1.0, 2.0, 3.0):
        g.edge("run", "tick", delay=delay)
    g.total("ticks", at="tick")
    limits = {"max_events": huge, "max_pending": huge}
    assert eg.simulate(g, eg.after(huge), backend=backend, **limits)["ticks"].mean == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda g: eg.simulate(g, replications=2**61), "replications can be at most"),
        (lambda g: eg.simulate(g, 10**400), "must be a finite number"),
        (lambda g: eg.Simulation(g, replication=2**64), "replication can be at most"),
        (lambda g: eg.EventGraph(params={"v": [2**63]}), "2\\*\\*63 or more"),
        (lambda g: eg.optimize(g, minimize="u", over={"a": range(10**30)}), "Narrow it"),
    ],
)
def test_a_size_past_64_bits_is_refused(call, message):
    with pytest.raises(eg.ModelError, match=message):
        call(fragile())


def test_a_fan_out_stops_listing_at_its_limit(monkeypatch):
    monkeypatch.setattr("eventgraph._model.fan_out.MOST_FILTERED", 100)
    g = bare(params={"n": 10**30 * 1.0})
    g.event(lambda s, i: None, name="tick")
    g.edge("run", "tick", each={"i": lambda s: range(int(s.n))}, when=lambda s, i: i == 0)
    with pytest.raises(eg.SimulationError, match=r"run -> tick: `each` has more than"):
        eg.simulate(g, max_pending=500)
    assert eg.simulate(g, params={"n": 500}, max_pending=500, replications=1).events == 2


@on_both_backends
def test_a_huge_request_is_one_error(backend):
    g = bare(params={"n": 2**59}, state={"line": [0.0]})

    @g.event
    def grow(s):
        s.line = [0.0] * (s.n if s.now == 1000 else 1)

    g.edge("run", grow)
    g.edge(grow, grow, delay=1.0)
    with pytest.raises(eg.SimulationError, match="At time 1000, in event 'grow': memory ran out"):
        eg.simulate(g, 2000, backend=backend)


FILLING = """
import resource
import eventgraph as eg
g = eg.EventGraph(state={"seen": []})
g.event(lambda s: s.seen.append([s.now] * 1000), name="run")
g.edge("run", "run", delay=1.0)
eg.simulate(g, 1, backend="compiled")
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 200 * 2**20,) * 2)
for backend in ("python", "compiled"):
    try:
        eg.simulate(g, 1e9, backend=backend)
    except eg.SimulationError as error:
        print("in event 'run': memory ran out" in str(error))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the memory of a process")
def test_a_state_that_fills_memory_is_one_error():
    assert subprocess.check_output([sys.executable, "-c", FILLING], text=True) == "True\nTrue\n"
