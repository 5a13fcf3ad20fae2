"""Control variates keep a sample's mean, and take off the noise that a run's luck explains."""

import numpy as np
import pytest
from jumpy import empty

import eventgraph as eg
from eventgraph._estimators.controls import _less_regression


def test_each_run_takes_its_coefficients_from_the_others():
    random = np.random.default_rng(1)
    controls, samples = random.normal(size=(20, 2)), random.exponential(size=(20, 3))
    design, expected = np.column_stack([np.ones(20), controls]), []
    for run in range(20):
        others = np.arange(20) != run
        slopes = np.linalg.lstsq(design[others], samples[others])[0][1:]
        expected.append(samples[run] - controls[run] @ slopes)
    np.testing.assert_allclose(_less_regression(samples, controls), expected)


def floored_sum():
    """The whole part of x times a sum of 200 draws, whose mean is 200 x - 1/2."""
    g = empty("Sum", {"x": 2.0}, {})
    g.total("whole", lambda s: int(s.x * sum(s.random.exponential() for _ in range(200))), at="run")
    return g


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_the_noise_of_a_sum_of_draws_goes(backend):
    options = {"replications": 100, "seed": 1, "backend": backend}
    plain = eg.gradient(floored_sum(), method="fd", **options)["whole", "x"]
    found = eg.gradient(floored_sum(), **options)["whole", "x"]
    assert plain.stderr > 1  # the square root of 200, over that of 100
    assert found.stderr < 0.2
    assert abs(found.mean - 200) < 4 * found.stderr


def test_plain_ipa_keeps_the_runs_own_derivatives():
    g, options = eg.models.gg1_queue(), {"until": 200, "replications": 40, "seed": 1}
    default, plain = (eg.gradient(g, "service", method=x, **options) for x in ("auto", "ipa"))
    assert default["queue", "service"].method == "ipa"
    assert (default["queue", "service"].samples == plain["queue", "service"].samples).all()
