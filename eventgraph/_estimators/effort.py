"""How many runs to spend. Work is counted in events, so that a seed fixes it."""

import math

from .._running.job import RESTART, Job
from .._running.series import RunSequence

# All that a default call may spend, in plain events: a few seconds' worth.
_BUDGET = {"compiled": 100_000_000, "python": 600_000}
_USUAL_STATEMENTS = 50  # for each event, in a queue that is built from parts
# A check or a pilot has at least so many events, and this share of the runs that it is for.
_CHECK, _SHARE = {"compiled": 50_000, "python": 3000}, 1 / 24
_CONCLUSIVE = 300  # runs. What none of them shows comes in under 1% of runs, with 95% confidence.
FEW = 4  # runs: the fewest that show a spread
_WORTH_CHOOSING = 40  # times a check's events, which take about as long as the choice has


def runs_in(runs: RunSequence, events: float) -> float:
    return events / (runs.events() + RESTART)


def audit_runs(runs: RunSequence, count: int) -> int:
    """For an estimate from ``count`` runs. One long run meets as many jumps as a few short ones."""
    if not runs.job.survey.is_random:
        return 1
    least = runs_in(runs, _CHECK[runs.job.backend])
    return math.ceil(max(least, min(FEW, FEW * least), _SHARE * count))


def audited_count(runs: RunSequence) -> int:
    """The most runs that an audit of the least size is enough for."""
    return int(audit_runs(runs, 0) / _SHARE)


def pilot_runs(runs: RunSequence, count: float) -> int:
    """It is the same on either executor, so that both choose alike."""
    if not runs.job.survey.is_random:
        return 1
    return math.ceil(max(FEW, runs_in(runs, _CHECK["compiled"] / 2), _SHARE * count))


def runs_for_zero(runs: RunSequence, count: int | None) -> int:
    """In which a measure must stay put, for an estimate from ``count`` runs or from the budget."""
    share = budget(runs) * _SHARE / FEW if count is None else count / (2 * FEW)
    return (
        max(audit_runs(runs, 0), math.ceil(min(share, _CONCLUSIVE)))
        if runs.job.survey.is_random
        else 1
    )


def least_runs(runs: RunSequence) -> float:
    """What a call may as well spend, once it has had to look beyond IPA."""
    return runs_in(runs, _WORTH_CHOOSING * _CHECK[runs.job.backend])


def events_for(job: Job) -> float:
    """All that a default call may spend. A model whose events have much code gets fewer of them."""
    return _BUDGET[job.backend] / max(1.0, job.survey.statements_per_event / _USUAL_STATEMENTS)


def budget(runs: RunSequence) -> float:
    """In plain runs."""
    return runs_in(runs, events_for(runs.job))


def is_dear(runs: RunSequence, cost: float) -> bool:
    """Whether a pilot of samples that cost so many runs would take much of the budget."""
    return FEW * FEW * cost > budget(runs)


def rounds_for(runs: RunSequence, work: float) -> int:
    """For so many plain runs. Ctrl-C loses at most one round. Workers are given only one."""
    return 1 if runs.workers else math.ceil(work / (budget(runs) / 2))
