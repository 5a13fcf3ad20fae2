"""Compares estimators by their mean squared error times their work, as their pilots show them."""

import math

import numpy as np

from .._running.series import Floats
from .candidates import Candidate
from .interface import Columns
from .statistics import TINY, Mask, critical_value

_ALIKE = 0.02  # of a derivative: two estimates that differ by less agree
_UNKNOWN = np.finfo(float).max  # an error that cannot be told. The earlier candidate then wins.


def is_calm(candidate: Candidate, rivals: Floats) -> Mask:
    """By lane, whether its variance times its cost is no more than these.

    A lane's runs would serve all its measures, so it is judged on their geometric mean.
    """
    work = candidate.errors(candidate.count) * candidate.count * candidate.estimator.cost
    is_telling = candidate.serves & (work > 0) & (work < np.inf) & (rivals < np.inf)
    ours, theirs = (np.log(np.where(is_telling, x, 1.0).clip(TINY)) for x in (work, rivals))
    return np.asarray(ours.sum(axis=0) <= theirs.sum(axis=0))


def refuted(candidate: Candidate, candidates: list[Candidate]) -> Mask:
    """By cell, whether a difference disagrees with it."""
    runs, found = candidate.estimator.finished, np.zeros_like(candidate.serves)
    means, errors = candidate.means(), candidate.errors(runs)
    for rival in (x for x in candidates if x.role == "difference"):
        fewer = min(runs, rival.estimator.finished)
        if fewer > 1 or not candidate.estimator.centre.job.survey.is_random:
            noise = np.sqrt(errors + rival.errors(rival.estimator.finished))
            doubt = critical_value(fewer, candidate.serves.sum()) * noise + _ALIKE * np.abs(means)
            found |= np.abs(means - rival.means()) > doubt
    return found


def race(candidates: list[Candidate], earlier: Columns, work: float) -> Columns:
    """Each cell's place among the candidates, if each were to have so many plain runs."""
    errors = np.array(
        [_errors(x, candidates, earlier == i, work) for i, x in enumerate(candidates)]
    )
    is_checked = np.array([x.role == "checked" for x in candidates])
    least = errors.min(axis=0)
    if is_checked.any() and (is_open := (least >= 0) & (least < np.inf)).any():
        # Two estimators would halve each other's runs, so together they must gain that much.
        sides = (errors[x].min(axis=0)[is_open] for x in (~is_checked, is_checked))
        ours, theirs = (np.log(x.clip(TINY, _UNKNOWN)) for x in sides)
        if np.minimum(ours, theirs).mean() + math.log(2) > min(ours.mean(), theirs.mean()):
            is_loser = ~is_checked if theirs.mean() < ours.mean() else is_checked
            errors[is_loser[:, None, None] & is_open & (errors < np.inf)] = _UNKNOWN
    return np.where(least < np.inf, errors.argmin(axis=0), -1)


def _errors(
    candidate: Candidate, candidates: list[Candidate], has_run: Mask, work: float
) -> Floats:
    """By cell, its squared error times its work. A claim is below any error."""
    errors, estimator = np.where(candidate.claims, -1.0, np.inf), candidate.estimator
    if (races := candidate.serves & ~candidate.claims).any():
        # Differences need runs for the values too. The others have had a pilot of differences.
        team = [x for x in candidates if x is candidate or x.role == candidate.role == "difference"]
        cost = 1 + sum(x.estimator.cost for x in team)
        runs = max(candidate.count, work / cost)
        # A few skewed samples, as a score's are, tend to understate their spread.
        doubt = math.exp(2 / math.sqrt(estimator.finished)) if candidate.role == "checked" else 1
        # One that was picked before has made its runs, so it yields only to half its error.
        forecast = candidate.errors(runs) * runs * cost * doubt / (1 + has_run)
        errors[races] = np.minimum(forecast[races], _UNKNOWN)
    return errors
