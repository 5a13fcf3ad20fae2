"""Where the path jumps, parameters share their runs; and where one estimator fails, another
serves."""

import math

import numpy as np
import pytest
from jumpy import empty, one_draw
from scipy import special

import eventgraph as eg
from eventgraph._estimators.differences import hadamard
from eventgraph.parts import connect, exponential, source, station


@pytest.mark.parametrize("least", [1, 2, 3, 4, 5, 13, 17, 48, 49, 101])
def test_a_design_is_orthogonal_and_wastes_few_rows(least):
    matrix = hadamard(least)
    assert (abs(matrix) == 1).all()
    assert (matrix.T @ matrix == len(matrix) * np.eye(len(matrix))).all()
    assert least <= len(matrix) <= 1.25 * least + 4


def chaotic(count):
    """Any move redraws the noise, and the mean is a weighted sum of squares."""
    g = empty("Chaotic", {"x": np.linspace(1, 2, count), "idle": 1.0}, {})
    weights = np.arange(1.0, count + 1)

    def cost(s):
        phase = 1e4 * (s.x * weights).sum() + s.random.random()
        return (weights * s.x**2).sum() + 20 * (phase % 1 < 0.5)

    g.total("cost", cost, at="run")
    g.total("other", lambda s: s.idle * s.random.random(), at="run")
    return g, 2 * weights * g.params["x"]


def test_shared_runs_are_right_and_far_calmer_than_one_at_a_time():
    g, exact = chaotic(12)
    options = {"replications": 200, "seed": 1, "backend": "compiled"}
    result = eg.gradient(g, **options)
    found = result["cost", "x"]
    assert "on runs that the parameters share" in found.reasons[0]
    assert (abs(found.mean - exact) < 4.5 * found.stderr).all()
    alone = eg.gradient(g, "x", method="fd", step=0.3712345, **options)["cost", "x"]
    assert np.median(found.stderr / alone.stderr) < 0.8
    for zero in (result["cost", "idle"], result["other", "x"]):
        assert not np.any(zero.mean) and not np.any(zero.stderr)


def test_a_rare_effect_is_not_taken_for_none():
    """``rare`` matters in one run of 40, whichever way it moves."""
    g = empty("Rare", {"common": 1.0, "rare": 1.0}, {"y": 0.0})

    @g.event
    def draw(s):
        limit = s.rare if s.random.random() < 0.1 else s.common
        s.y = math.floor(s.random.exponential(limit)) + s.random.random()

    g.edge("run", draw)
    g.event(lambda s: None, name="tick")
    for origin in ("run", "tick"):
        g.edge(origin, "tick", delay=1)
    g.final("y", lambda s: s.y)
    for seed in range(5):
        found = eg.gradient(g, until=4000, seed=seed)["y", "rare"]
        assert found.stderr != 0


def test_differences_serve_for_a_function_that_has_no_rule():
    g = one_draw(lambda s: special.expit(s.random.normal(s.x)), 0.0)
    found = eg.gradient(g, replications=400, seed=1)["value", "x"]
    nodes, weights = special.roots_hermitenorm(30)
    exact = weights @ (special.expit(nodes) * special.expit(-nodes)) / weights.sum()
    assert abs(found.mean - exact) < 4 * found.stderr < 0.02
    with pytest.raises(eg.SimulationError, match="register_derivative"):
        eg.gradient(g, method="ipa", seed=1)


def test_a_closed_hour_has_a_one_sided_derivative():
    g = eg.EventGraph()
    door = g.include(source(rates=[0.5, 0.0, 0.6], period=60), "door")
    connect(g, door, g.include(station(exponential(3.0), 3), "desk"))
    with np.errstate(all="raise"):
        found = eg.gradient(g, "door.rates", until=180, replications=400, seed=1)
    count = found["door.count", "door.rates"]
    assert (abs(count.mean - 60) < 4 * count.stderr).all()
    assert (count.stderr < 6).all()


def test_a_count_that_cannot_move_is_named():
    g = one_draw(lambda s: [5.0, 7.0][s.x], 1)
    with pytest.raises(
        eg.SimulationError, match=r"^The model refuses every value near that of 'x'"
    ):
        eg.gradient(g, "x")


def test_an_elasticity_uses_every_run():
    """The mean of an exponential has an elasticity of 1 in every run, against that run's value."""
    g = one_draw(lambda s: s.random.exponential(s.x) ** 3, 2.0)
    result = eg.gradient(g, seed=1)
    assert result["value"].mean != pytest.approx(48, rel=0.1)
    [bar] = result.plot_elasticities().patches
    assert bar.get_width() == pytest.approx(3)
