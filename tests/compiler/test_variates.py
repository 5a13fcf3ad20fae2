"""Variates in blocks are the Python executor's, to rounding."""

import numpy as np
import pytest
from graphs import assert_same, bare
from scipy.special import gammaincinv, ndtri

import eventgraph as eg
from eventgraph._compiler.llvm.library import Arena, Library
from eventgraph._compiler.runtime.elementary import logarithm, normal_quantile
from eventgraph._compiler.runtime.gamma import gamma_quantile

# Every binade of a stream's numbers, from either end, and the middle.
SMALL = np.geomspace(2.0**-53, 0.5, 2000)
UNIFORMS = np.concatenate([SMALL, 1 - SMALL, np.linspace(0.001, 0.999, 2000)])


@pytest.mark.parametrize(("ours", "theirs"), [(logarithm, np.log), (normal_quantile, ndtri)])
def test_the_elementary_functions_are_right_to_a_few_last_places(ours, theirs):
    library, pool = Library([ours], {}), Arena()
    found = [library.call(pool, ours, u) for u in UNIFORMS]
    np.testing.assert_allclose(found, theirs(UNIFORMS), rtol=2e-15, atol=0)


def test_the_gamma_quantile_is_scipys():
    library, pool, uniforms = Library([gamma_quantile], {}), Arena(), UNIFORMS[::7]
    for shape in (0.05, *np.geomspace(0.2, 50, 12), 1.0, 2.0, 1000.0):
        found = [library.call(pool, gamma_quantile, shape, u, ndtri(u)) for u in uniforms]
        np.testing.assert_allclose(found, gammaincinv(shape, uniforms), rtol=3e-12, atol=0)


def test_draws_of_several_families_take_turns_on_one_stream():
    def mixed(s):
        r = s.random
        return r.normal() + r.exponential() * r.weibull(2) + r.lognormal() * r.gamma(2) + r.random()

    g = bare("tick")
    for source in ("run", "tick"):
        g.edge(source, "tick", delay=1)
    g.total("sum", mixed, at="tick")
    g.final("last", mixed)
    options = {"until": 101, "replications": 3, "seed": 1}
    assert_same(*(eg.simulate(g, backend=x, **options) for x in ("compiled", "python")))
