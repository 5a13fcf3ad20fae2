"""Checks an estimate against its pilots, and withholds an interval that it cannot support."""

import math
from dataclasses import replace

from .interface import Candidate, Verdict, moments, runs_for_interval, supports_interval

# How far an estimate may be from the difference that audits it, given that there may be hundreds:
# in standard errors, or by Student's t where the runs are few.
_ERRORS, _LEVEL = 4.0, 0.9995
_SLACK = 0.02  # of the derivative
_CALMER = 4.0  # in variance, which ten normal samples are about once in 75
_NOISIER = 25.0  # times a pilot's variance, which even four runs seldom understate by so much


def disagree(verdict: Verdict, rival: Candidate) -> bool:
    if rival.variance == math.inf or not supports_interval(
        verdict.informative, len(verdict.samples)
    ):
        return False
    mean, variance = moments(verdict.samples)
    noise = variance / len(verdict.samples) + verdict.allowance**2 + rival.error(rival.runs)
    few = min(len(verdict.samples), rival.runs) - 1 if noise else math.inf
    gap = abs(mean - rival.mean) - _SLACK * abs(mean)
    if not (few > 0 and gap > _ERRORS * noise**0.5):
        return False
    from scipy.special import stdtrit  # slow to import

    return bool(gap > stdtrit(few, _LEVEL) * noise**0.5)


def has_lost_lead(verdict: Verdict, pilot: Candidate, rival: Candidate) -> bool:
    """Whether its own runs are far noisier than the pilot with which it beat the rival."""
    least = _NOISIER * max(pilot.variance, rival.variance)
    return bool(rival.variance and moments(verdict.samples)[1] > least)


def supported(verdict: Verdict, pilot: Candidate) -> Verdict:
    """A few runs can miss the rare large samples that a longer pilot saw."""
    runs = len(verdict.samples)
    if verdict.informative is not None and not supports_interval(verdict.informative, runs):
        return without_interval(verdict, verdict.informative, runs)
    if pilot.runs <= runs or pilot.variance == math.inf:
        return verdict
    variance = float(moments(verdict.samples)[1])
    if verdict.informative is None and pilot.variance <= _CALMER * variance:
        return verdict
    unseen = max(0.0, pilot.variance - variance) / runs
    return replace(verdict, allowance=math.sqrt(verdict.allowance**2 + unseen))


def without_interval(verdict: Verdict, informative: int, runs: int) -> Verdict:
    seen, bound = (f"only {informative}", "about") if informative else ("none", "at least")
    reason = (
        f"no interval, as {seen} of {runs:,} runs showed the measure move: it would take {bound} "
        f"{runs_for_interval(informative, runs):,} replications"
    )
    return replace(verdict, allowance=math.nan, reasons=(*verdict.reasons, reason))
