"""How many runs to spend. Work is counted in events, so that a seed fixes it."""

from .._running.job import RESTART
from .._running.series import RunSequence

PILOT = 2**40  # the first replication of a pilot, far from any that is reported
MANY_LANES = 32  # among so many, a few runs make some look noisy, or drifting, by chance

# An audit has at least so many events, and grows with the job. A race has the same on either
# executor, so that both choose alike.
_AUDIT_EVENTS, _RACE_EVENTS = {"compiled": 50_000, "python": 3000}, 25_000
_SHARE, _LATER_SHARE, _PLENTY = 1 / 16, 1 / 48, 200  # the second share, beyond so many runs
_FEWEST_IN_RACE, _ENOUGH_IN_RACE = 4, 8
_FEW_IN_AUDIT = 4  # runs, unless they are longer than those events; one often misses a rare jump


def runs_in(runs: RunSequence, events: float) -> int:
    return int(events / (runs.events() + RESTART)) if runs.job.survey.is_random else 1


def audit_runs(runs: RunSequence, count: float) -> int:
    if not runs.job.survey.is_random:
        return 1
    events = _AUDIT_EVENTS[runs.job.backend]
    few = min(_FEW_IN_AUDIT, runs_in(runs, _FEW_IN_AUDIT * events))
    return max(1, few, runs_in(runs, events), _share_of(count))


def race_runs(runs: RunSequence, count: float) -> int:
    if not runs.job.survey.is_random:
        return 1
    least = min(_ENOUGH_IN_RACE, max(_FEWEST_IN_RACE, int(count / 3)))
    return max(least, runs_in(runs, _RACE_EVENTS), _share_of(count))


def _share_of(count: float) -> int:
    return round(min(_SHARE * count, _PLENTY + _LATER_SHARE * count))
