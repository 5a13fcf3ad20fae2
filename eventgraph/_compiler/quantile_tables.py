"""Piecewise polynomials that stand in for a SciPy distribution's ``ppf`` in compiled code.

They are in the logit of the uniform number, in which the tails are smooth too.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.polynomial import chebyshev

from .types.origins import package_of

TERMS = 10  # of each polynomial
_REACH = 36.75  # the logit of the most extreme uniform number
_TOP = 1 - 2.0**-50  # any nearer to 1, and some families' formulas round up to infinity
_FIRST_PIECES = 32
_MOST_PIECES = 20_000  # a histogram takes about thirty for each bin
# A piece must be right to this share of the value plus the interquartile range, or else be
# the quantile of a probability that is this near. The second allows for the noise in the tails.
_VALUE_ERROR = 1e-12
_CHANCE_ERROR = 1e-14
# From -1 to 1. A polynomial goes through every other one, and is checked at them all.
_POINTS = -np.cos(np.linspace(0.0, np.pi, 2 * TERMS - 1))


class QuantileTable(NamedTuple):
    edges: list[float]  # logits
    values: list[float]  # the quantiles there
    coefficients: list[float]  # Chebyshev's, ``TERMS`` for each piece


# A frozen distribution has a family of its own, so its table is freed with it.
_tables: WeakKeyDictionary[Any, tuple[tuple[float, ...], QuantileTable | None]]
_tables = WeakKeyDictionary()


def table_of(family: Any, shapes: tuple[float, ...]) -> QuantileTable | None:
    """None if no table can be trusted, or made in good time."""
    if family not in _tables or _tables[family][0] != shapes:
        _tables[family] = shapes, _fitted(family, shapes)
    return _tables[family][1]


def _fitted(family: Any, shapes: tuple[float, ...]) -> QuantileTable | None:
    from scipy import special, stats

    # A user's own class may change unseen. Without a formula, each quantile is a slow search.
    if package_of(type(family)) != "scipy" or type(family)._ppf is stats.rv_continuous._ppf:
        return None

    def quantiles(logits: Any) -> Any:
        with np.errstate(all="ignore"):  # in tails that a run may never reach
            return family.ppf(special.expit(logits).clip(2.0**-53, _TOP), *shapes)

    spread = np.ptp(quantiles(np.log([1 / 3, 3])))
    edges = np.linspace(-_REACH, _REACH, _FIRST_PIECES + 1)
    low, high = edges[:-1], edges[1:]
    pieces: list[tuple[float, list[float]]] = []
    while len(low):
        middle = 0.5 * (low + high)
        exact = quantiles(middle + np.outer(_POINTS, 0.5 * (high - low)))
        if len(pieces) + len(low) > _MOST_PIECES or not np.isfinite(exact).all():
            return None
        fitted = chebyshev.chebfit(_POINTS[::2], exact[::2], TERMS - 1)
        error = np.abs(chebyshev.chebval(_POINTS, fitted).T - exact)
        chance = (high - low) * special.expit(middle) * special.expit(-middle)
        allowed = _VALUE_ERROR * (np.abs(exact) + spread)
        allowed += _CHANCE_ERROR * np.ptp(exact, axis=0) / chance
        fits = (error <= allowed).all(axis=0)
        pieces += zip(low[fits].tolist(), fitted.T[fits].tolist(), strict=True)
        low, high = np.r_[low[~fits], middle[~fits]], np.r_[middle[~fits], high[~fits]]
    pieces.sort()
    edges = np.array([*(start for start, _ in pieces), _REACH])
    coefficients = [x for _, polynomial in pieces for x in polynomial]
    return QuantileTable(edges.tolist(), quantiles(edges).tolist(), coefficients)
