"""Which derivatives a search takes, once IPA has met jumps."""

import numpy as np
import pytest
from eventgraph.models._reproduce.other_optima import speeds
from optimize_support import one_shot, search

import eventgraph as eg
from eventgraph._estimators.phantoms import estimator

KNOWN = speeds()


def gap(**options):
    """As % above the Pollaczek-Khinchine optimum. The start is 3% above it."""
    found = eg.optimize(KNOWN.graph, seed=1, **KNOWN.arguments | options)
    return 100 * (KNOWN.cost(found.params["theta"]) / KNOWN.cost(KNOWN.best()) - 1)


@pytest.fixture
def pilots(monkeypatch):
    made, run_pilot = [], estimator.run_pilot

    def tallied(*arguments):
        made.append(arguments)
        return run_pilot(*arguments)

    monkeypatch.setattr(estimator, "run_pilot", tallied)
    return made


def test_a_few_long_runs_take_phantoms_with_one_pilot(pilots):
    assert gap() < 0.1
    assert len(pilots) == 1


def test_many_runs_take_differences(pilots):
    assert gap(until=2000, budget=8_000_000) < 1.5
    assert not pilots


def test_differences_take_over_from_phantoms_that_fail(monkeypatch):
    failures = []

    def fail(*_):
        failures.append(eg.SimulationError("A phantom ran away."))
        raise failures[-1]

    monkeypatch.setattr(estimator, "run_pilot", fail)
    assert gap() < 3
    assert len(failures) == 1


def test_an_event_with_many_decisions_is_not_replayed_for_each(pilots):
    """The mean is x - 100 (1 - exp(-x)), which is least at log 100."""
    g = one_shot(lambda s: s.x - sum(s.random.exponential(1) < s.x for _ in range(100)), x=1.0)
    found = search(g, {"x": (0, 20)}, budget=300, backend="compiled")
    assert found.params["x"] == pytest.approx(4.6, abs=0.7)
    assert not pilots


def test_a_long_move_puts_trusted_derivatives_in_doubt():
    """With ample stock the slope is its cost, 5. So IPA says that at none too, where it is -4."""

    def loss(s):
        total = 0.0
        for stock in s.x:
            sold, demand = 0, s.random.integers(2, 5)
            while sold < demand and sold + 1 <= stock:
                sold += 1
            total += 5 * stock - 9 * sold
        return total

    found = search(one_shot(loss, x=[20.0] * 8), {"x": range(41)}, budget=1000)
    losses = [5 * x - 9 * np.minimum(x, [2, 3, 4]).mean() for x in found.params["x"]]
    assert np.mean(losses) == pytest.approx(-9, rel=0.1)  # the least, with a stock of 3


def test_probabilities_in_short_runs_take_phantoms():
    """They follow every outcome of the draw, so the optimum has next to no noise."""
    prices = np.array([1.0, 2.0, 6.0])
    g = one_shot(lambda s: prices[s.random.choice(3, p=s.theta)], theta=[0.01, 0.01, 0.98])
    found = search(g, {"theta": "simplex"}, minimize=lambda m: m.y + (m.theta**2).sum())
    assert found.params["theta"] == pytest.approx([0.75, 0.25, 0], abs=0.03)
