"""Checks a search's answer against its start, values it on fresh runs, and says what to beware."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._errors import BiasWarning, EventGraphError, warn
from .._experiments.precision import REPLICATIONS
from .._results.estimates import Estimate
from .arrays import Floats
from .feasibility import cheapest_feasible, is_feasible
from .history import History
from .optimum import Optimum, Outcome
from .problem import Problem, Refused, shown
from .sample import LEAST_BATCH, Sample, stderr
from .selection import Conclusion

_UNKNOWN = Estimate([math.nan])
_FELL_BACK = "The search's last point was not shown to be feasible, so the answer is {}."
_START_IS_BETTER = "The search ended no better than its start, so the answer is the start."
_START_MAY_BE_BETTER = (
    "The start has a better objective and looks feasible, but {:,} runs could not show that it is. "
    "Raise the budget."
)


def answer(
    problem: Problem, findings: Conclusion, status: Outcome, method: str, replications: int | None
) -> Optimum:
    goal, budget, notes = problem.goal, problem.budget, []
    runs, total, spent = budget.fresh_runs, budget.runs, budget.spent
    if status == "interrupted":
        runs, replications = REPLICATIONS, replications and min(replications, REPLICATIONS)
    budget.keeps_fresh_runs = False
    if method == "single-run":  # whose budget is the length of its one run
        budget.runs = math.inf
    fresh = evidence = None
    with contextlib.suppress(KeyboardInterrupt):
        fresh = evidence = findings.evidence or _valued(problem, runs)
        if not is_feasible(problem, evidence):
            status = "out of budget" if status == "converged" else status
            if fallback := _fallback(problem, evidence, findings.fallbacks):
                is_start = (fallback.point == problem.start).all()
                notes.append(_FELL_BACK.format("the start" if is_start else "an earlier one"))
                problem.best, fresh, evidence = fallback.point, fallback, fallback
                findings = findings._replace(shadow_prices=())
        elif start := _cheaper_start(problem, evidence, runs // 2):
            if is_feasible(problem, start, rivals=2):
                notes.append(_START_IS_BETTER)
                problem.best, fresh, evidence = start.point, start, start
            elif (start.values[:, 1:].mean(axis=0) <= goal.tolerances).all():
                notes.append(_START_MAY_BE_BETTER.format(start.runs))
        spent = spent if method == "single-run" else budget.spent
        if replications is not None:
            budget.runs = math.inf
            fresh = _valued(problem, replications)
    feasible = not goal.constraints or (evidence is not None and is_feasible(problem, evidence))
    if status == "converged" and not (feasible and problem.has_effect.any()):
        status = "out of budget"
    notes += _cautions(problem, method)
    optimum = _optimum(problem, method, fresh, evidence, findings.shadow_prices if feasible else ())
    return replace(
        optimum,
        status=status,
        budget=total * budget.per_run,
        spent=spent,
        feasible=feasible,
        _notes=tuple(notes),
    )


def with_progress(
    failure: Refused | EventGraphError, problem: Problem, method: str
) -> EventGraphError:
    """The error, with the best point so far. No more runs are made to value that."""
    error = failure.error if isinstance(failure, Refused) else failure
    error.finished = _optimum(problem, method, None, None, ()) if problem.steps else None
    return error


def _optimum(
    problem: Problem,
    method: str,
    fresh: Sample | None,
    evidence: Sample | None,
    prices: Sequence[Estimate],
) -> Optimum:
    """As for a search that was cut short."""
    goal, budget = problem.goal, problem.budget
    keys, unknown = [x.key for x in goal.constraints], [_UNKNOWN] * len(goal.constraints)
    return Optimum(
        problem.evaluator.job.graph.name,
        problem.space.params(problem.best),
        fresh.formulas[0] if fresh else _UNKNOWN,
        fresh.measures if fresh else {},
        "interrupted",
        History(problem.steps),
        method,
        problem.seed,
        budget.runs * budget.per_run,
        budget.spent,
        not goal.constraints,
        dict(zip(keys, evidence.formulas[1:] if evidence else unknown, strict=True)),
        dict(zip(keys, prices or unknown, strict=True)),
        goal.constraints,
        budget.unit,
        goal.sense,
        goal.label,
        (),
    )


def _valued(problem: Problem, runs: int) -> Sample:
    """A point that the search accepted may yet be refused on other random numbers."""
    # Rounding could carry a point across a constraint.
    tidiest = problem.best if problem.goal.constraints else problem.space.rounded(problem.best)
    for point in (tidiest, problem.best, problem.start):
        problem.best = point
        try:
            return problem.valuation(point, problem.fresh(runs))
        except Refused as refusal:
            error = refusal.error
            problem.budget.runs += runs  # an answer is worth more than the budget's last runs
    error.add_note(f"This was on fresh runs at {shown(problem.space.params(problem.best))}.")
    raise error


def _fallback(problem: Problem, found: Sample, points: Sequence[Floats]) -> Sample | None:
    """Of these and the start, on fresh runs, the cheapest that is shown to be
    feasible. Failing that the nearest to being so, if it is nearer than what was found."""
    places = [x for x in np.unique([*points, problem.start], axis=0) if (x != found.point).any()]
    runs = min(problem.budget.left, problem.budget.fresh_runs * len(places)) // max(len(places), 1)
    others, batch = [], problem.fresh(runs)
    for point in places if runs >= LEAST_BATCH else ():
        with contextlib.suppress(Refused):
            others.append(problem.valuation(point, batch))
    others = [x for x in others if np.isfinite(x.values).all()]
    rivals = len(others) + 1
    # What was found has had its test, and gets no second one.
    samples = [x for x in others if is_feasible(problem, x, rivals)] or [
        found,
        *(x for x in others if not is_feasible(problem, x)),
    ]
    best = samples[cheapest_feasible(problem, samples)]
    return None if best is found else best


def _cheaper_start(problem: Problem, found: Sample, runs: int) -> Sample | None:
    """The start's runs, on the same random numbers, if its objective is the better.

    The search's own runs, which are many more, favour what it found. So a loss must exceed its
    standard error.
    """
    runs = min(runs, found.batch.runs, problem.budget.left)
    if (problem.start == found.point).all() or runs < LEAST_BATCH:
        return None
    with contextlib.suppress(Refused):
        start = problem.valuation(problem.start, found.batch._replace(runs=runs))
        if found.cost == math.inf:
            return start
        losses = found.values[:runs, 0] - start.values[:, 0]
        return start if np.isfinite(start.cost) and losses.mean() > stderr(losses) else None
    return None


def _cautions(problem: Problem, method: str) -> list[str]:
    """Warns, and returns what to print with the answer."""
    cautions = []
    for name, reasons in problem.reasons.get("biased", {}).items():
        cautions.append(
            f"The search met a biased derivative by {name!r}: {'; '.join(reasons)}. Try "
            f"derivatives={'fd' if problem.evaluator.method == 'auto' else 'auto'!r}."
        )
        warn(cautions[-1], BiasWarning)
    coordinates = problem.space.coordinates
    if unmoved := [name for name, own in coordinates.items() if not problem.has_effect[own].any()]:
        cautions.append(
            f"The effect of {', '.join(map(repr, unmoved))} was zero in every run, so the "
            "search had nothing to follow. Check the objective, or try another start."
        )
        warn(cautions[-1])
    if method == "retrospective" and problem.reasons.keys() & {"corrected", "approximate"}:
        cautions.append(
            "The sample path jumps, so the retrospective search may have stopped at a step of it. "
            "Use method='auto' or 'combined'."
        )
        warn(cautions[-1])
    if problem.refusals:
        cautions.append(
            f"Backed off from {len(problem.refusals):,} refused points. The first: "
            f"{problem.refusals[0]}"
        )
    return cautions
