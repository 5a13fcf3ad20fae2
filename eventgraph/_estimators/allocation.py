"""How many runs each lane should have, where a sample may be the mean of several."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from .._derivatives.lanes import Lane, in_vectors
from .._running.job import RESTART
from .._running.series import RunSequence
from .choice import Counts, Pick
from .interface import Cell, moments
from .ipa import Ipa

# The aim is a half-width of about a fifth of the derivative, or of this elasticity if that is
# larger. The work is bounded in events, by executor: at most a few seconds', and, where paths jump,
# at least what costs next to nothing.
_AIM, _SLIGHT = 0.08, 0.02
_WORK = {"compiled": (300_000, 5_000_000), "python": (0, 100_000)}
_SHARED_LANES = 5  # all the lanes that take differences have between them the work of so many
_FINER = 16  # times the runs, if those too cost next to nothing; ten skewed samples cover poorly
_GROWTH = 10  # in one round, where the runs so far give no guide


def runs_wanted(
    picks: Mapping[Cell, Pick], counts: Counts, seen: RunSequence, passes: int
) -> dict[Lane, float]:
    """The ``picks`` were made for ``counts``. IPA takes so many ``passes`` over the lanes."""
    if not seen.job.survey.is_random:
        return {}
    least, most = (x / (seen.events() + RESTART) for x in _WORK[seen.job.backend])
    by_differences = {lane for (_, lane), pick in picks.items() if pick.takes_differences}
    least *= _SHARED_LANES / max(len(by_differences), _SHARED_LANES)
    has_others = any(not isinstance(x.best.estimator, Ipa) for x in picks.values())
    wanted = dict.fromkeys(counts, least * has_others)
    values = np.abs(moments(seen.values(len(seen)))[0])
    for (m, lane), pick in picks.items():
        size = max(abs(pick.best.mean), _SLIGHT * values[m] / lane.scale_in(seen.job.params))
        if pick.is_unseen or (pick.rare_slope and not size):
            wanted[lane] = max(wanted[lane], min(_GROWTH * counts[lane], most / _GROWTH))
        elif pick.best.variance == math.inf:
            wanted[lane] = max(wanted[lane], _GROWTH * counts[lane])
        elif size and not pick.faults:
            variance = pick.best.variance + pick.rare_slope**2 / max(pick.best.runs, 1)
            needed = variance / (_AIM * size) ** 2
            wanted[lane] = max(wanted[lane], needed, min(least, _FINER * needed))
    limit = most / (len(in_vectors(tuple(counts))) if has_others else passes)
    claims = (max(wanted[lane], counts[lane]) for lane in by_differences)
    limit = min(limit, _fair_limit(claims, _SHARED_LANES * most))
    return {lane: min(runs, limit) for lane, runs in wanted.items()}


def _fair_limit(claims: Iterable[float], total: float) -> float:
    """The most that any may have. What small claims leave goes to the large ones."""
    unmet = sorted(claims, reverse=True)
    while unmet and unmet[-1] * len(unmet) <= total:
        total -= unmet.pop()
    return total / len(unmet) if unmet else math.inf
