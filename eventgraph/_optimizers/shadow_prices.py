"""Each constraint's Lagrange multiplier, with an interval, from a search's last model."""

from dataclasses import replace

import numpy as np

from .._results.estimates import Estimate
from .arrays import Floats
from .feasibility import margins_for
from .problem import Problem
from .subproblem import Subproblem
from .trust_region import REACH, TrustRegion

_DRAWS = 40  # of a model, which give an interval's width to about a tenth
# Of a noisy constraint's slope. It is fitted over wide steps, where a quadratic cannot show it.
_MISFIT = 0.03
_FENCE = 1.5  # Tukey's, for an outlier, in interquartile ranges


def shadow_prices(problem: Problem, search: TrustRegion) -> list[Estimate]:
    """They are taken at the bounds themselves, though the answer stays inside by a margin.

    Whole numbers stay as they are.
    """
    if not problem.goal.constraints:
        return []
    best, rng = problem.best, np.random.default_rng(problem.seed)
    model = search.model(best)
    region = search.region(best, REACH**2).holding(best)  # wide enough to cross a margin
    models = (model.drawn(rng, problem.is_noisy) for _ in range(_DRAWS))
    draws = _trimmed(np.array([Subproblem(x).multipliers(region) for x in models]))
    # The model carries a price across the margin to first order, so allow for the second.
    inside = Subproblem(model.tightened(margins_for(problem, model))).multipliers(region)
    prices = draws.mean(axis=0)
    larger = np.maximum(prices, inside)
    second_order = prices * ((prices - inside) / np.where(larger > 0, larger, 1)) ** 2
    unfitted = np.hypot(second_order, _MISFIT * prices * problem.is_noisy[1:])
    if problem.is_noisy[1:].any():  # a price that depends on how closely one looks is in doubt
        broad = search.broad_model(best)
        spans = (
            (best - broad.radii).clip(problem.space.lows),
            (best + broad.radii).clip(max=problem.space.highs),
        )
        broader = Subproblem(broad).multipliers(
            replace(region, lows=spans[0], highs=spans[1]).holding(best)
        )
        unfitted = np.hypot(unfitted, (broader - prices) / 2)
    errors = draws - prices + unfitted * rng.standard_normal((_DRAWS, 1))
    # Spread so that the standard error of their mean is the spread of the draws.
    samples = prices + np.sqrt(_DRAWS) * (errors - errors.mean(axis=0))
    return list(map(Estimate, problem.goal.by_constraint(samples)))


def _trimmed(draws: Floats) -> Floats:
    """A model that cannot meet its constraints gives the subproblem's penalty as their price."""
    low, high = np.quantile(draws, [0.25, 0.75], axis=0)
    return np.asarray(np.clip(draws, low - _FENCE * (high - low), high + _FENCE * (high - low)))
