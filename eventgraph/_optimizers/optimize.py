"""``eg.optimize``: checks its arguments, runs a method, and reports the answer."""

import contextlib
import itertools
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._errors import EventGraphError, ModelError, suggest
from .._eventgraph import EventGraph
from .._experiments.gradient import METHODS as DERIVATIVES
from .._model.builder import graph_of
from .._model.graph import Graph
from .._model.parameters import bounds_by_item, by_item, overridden
from .._model.stopping import MAX_PENDING, Until
from .._model.values import as_number, as_whole
from .._running.job import Job, prepare
from .._running.progress import Progress
from .._running.replications import as_count
from .answer import answer, with_progress
from .arrays import Floats
from .budget import LEAST_RUNS, OutOfBudget, budget_for, default_runs
from .evaluator import CommonRuns, Evaluator
from .goal import Limits, Quantity, goal_for
from .optimum import Optimum, Outcome
from .problem import Problem, Refused, shown
from .retrospective import solve
from .sample import LEAST_BATCH, Sample
from .selection import Conclusion, settle
from .single_run import STEP_RULES, follow
from .space import Bounds, Space
from .trust_region import TrustRegion

METHODS = ("auto", "single-run", "retrospective", "combined")
_EVALUATIONS = 50  # that a retrospective search is sized for: ample for L-BFGS on a smooth path
_LEAST_EVALUATIONS = 5  # a start, a check of its slopes, and a line search
_PRELUDE = 0.2  # of the budget, for the retrospective part of "combined", which need only be rough
_EXACTLY, _ROUGHLY = 1e-10, 1e-4  # a retrospective search's tolerance, alone and as a prelude
_STARTS_TO_PROBE, _STARTS_TO_RUN = 1000, 10  # a probe is nearly free, and a run is not
_LEAST_SINGLE_RUN = LEAST_BATCH + 1  # runs: the first sample, and the one run


def optimize(
    graph: EventGraph,
    *,
    minimize: Quantity | None = None,
    maximize: Quantity | None = None,
    over: Mapping[str, Bounds],
    subject_to: Mapping[Quantity, Limits] | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    budget: float | None = None,
    method: str = "auto",
    derivatives: str = "auto",
    step_size: float | None = None,
    update_every: int | None = None,
    step_rule: str = "angle",
    until: Until = None,
    warmup: float = 0,
    replications: int | None = None,
    seed: int | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    workers: object = None,
    backend: str = "auto",
    max_events: int | None = None,
    max_pending: int = MAX_PENDING,
) -> Optimum:
    """Search for the best parameters of ``graph``. The other options are ``simulate``'s.

    The search is local, and its answer is never worse than its start on fresh runs. It backs off
    from points at which the model raises, and Ctrl-C ends it with the best point so far.

    Args:
        minimize: A measure's name, or a function of one object that holds the measures' means
            and the parameters, as ``lambda m: m.queue + 4 / m.service``.
        maximize: The same, in place of ``minimize``.
        over: For each parameter to choose, ``(low, high)``, where either end may be None; a
            ``range`` of whole numbers; or ``"simplex"``. For a vector, an end or a range may also
            be a list, with an item for each of the vector's.
        subject_to: Bounds ``(low, high)`` on measures, or on functions like the objective, as
            ``{"late": (None, 0.05)}``. The answer says whether it is ``feasible``.
        start: Where to begin. By default a parameter's present value, or the middle of its bounds
            if that is outside them.
        budget: How much to simulate in all, in the unit of ``until``: time if that is a time,
            events if it is ``eg.after(...)``, and otherwise runs. By default a few million
            events' worth. For ``"single-run"``, the length of that run.
        method: ``"auto"``, a trust region, needs no tuning, and alone takes ranges and
            constraints. ``"single-run"`` changes the parameters within one continuing run.
            ``"retrospective"`` fixes the random numbers and calls SciPy.
            ``"combined"`` starts ``"auto"`` from a short retrospective search.
        derivatives: ``"auto"`` takes IPA where the search's own differences bear it out, and
            elsewhere those differences, or phantoms if runs are few. The others are
            ``gradient``'s methods.
        step_size: For ``"single-run"``, the first step is this times the gradient. By default it
            is scaled to the bounds.
        update_every: For ``"single-run"``, the events between updates.
        step_rule: For ``"single-run"``, when the steps shrink: ``"angle"``, as the gradient turns
            by more than a right angle; or ``"signs"``, Fu and Healy's rule, after a step at which
            every component has changed sign.
        replications: Further runs to value the answer on, which the budget does not count. For
            ``"retrospective"``, also the size of the fixed sample.
    """
    declared = graph_of(graph)
    prepared = partial(prepare, declared, until, warmup, seed, backend=backend)
    prepared = partial(prepared, max_events=max_events, max_pending=max_pending)
    job, space, point = _starting(prepared, declared, params, over, {} if start is None else start)
    goal = goal_for(declared, minimize, maximize, subject_to)
    _check_methods(method, derivatives, step_size, update_every, step_rule)
    if method != "auto" and (goal.constraints or space.whole_names):
        raise ModelError(f"subject_to and ranges need method='auto', not {method!r}.")
    count = None if replications is None else as_count(replications)
    evaluator = Evaluator(job, space, derivatives, workers, method == "auto")
    least = LEAST_RUNS * int(evaluator.price)
    if method == "retrospective" and count:
        least = max(least, _LEAST_EVALUATIONS * count)
    allowance = budget_for(job, budget, _LEAST_SINGLE_RUN if method == "single-run" else least)
    if method == "single-run" and allowance.unit == "runs":
        raise ModelError(
            "method='single-run' needs a model that runs on, and `until` as a time or as "
            "eg.after(...), which sets the budget's unit and the runs that value the answer."
        )
    evaluator.prepare(min(allowance.runs, sys.maxsize))
    problem = Problem(evaluator, goal, space, allowance, point)
    allowance.keeps_fresh_runs = method != "single-run"
    status: Outcome
    try:
        with Progress(declared.name or "Optimising") as progress:
            problem.show_progress = progress.show
            with allowance.charged():
                evaluator.refuse_counts()
            first = _first_sample(problem, is_given=bool(start))
            if budget is None:
                runs = default_runs(evaluator.job.backend, problem.events_per_run)
                allowance.runs = max(
                    runs, least, _EVALUATIONS * 2 * (count or 0) * (method == "retrospective")
                )
            findings = _search(problem, first, method, count, step_size, update_every, step_rule)
        status = "converged" if findings.has_converged else "out of budget"
    except KeyboardInterrupt:
        if not problem.steps:
            raise
        status, findings = "interrupted", Conclusion(has_converged=False)
    except OutOfBudget:
        if not problem.steps:
            raise ModelError(
                f"A budget of {budget:,.10g} {allowance.unit} does not pay for the first runs, "
                "with their derivatives. Raise it."
            ) from None
        status, findings = "out of budget", Conclusion(has_converged=False)
    except (Refused, EventGraphError) as failure:
        error = with_progress(failure, problem, method)
        raise error from error.__cause__
    try:
        return answer(problem, findings, status, method, count)
    except EventGraphError as failure:
        with_progress(failure, problem, method)
        raise


def _starting(
    prepared: Callable[[Mapping[str, ArrayLike] | None], Job],
    graph: Graph,
    params: Mapping[str, ArrayLike] | None,
    over: Mapping[str, Bounds],
    start: Mapping[str, ArrayLike],
) -> tuple[Job, Space, Floats]:
    """The graph's checks need not accept a value that the start replaces."""
    over = bounds_by_item(over, graph.params)
    start = by_item(start, graph.params) if isinstance(start, Mapping) else start
    try:
        job = prepared(params)
    except ModelError as error:
        if error.__cause__ is None:  # so not from one of those checks
            raise
        present = overridden(graph.params, params)
        space = Space(over, present)
        job = replace(prepared(present | space.params(space.start(start, present))), params=present)
    space = Space(over, job.params)
    return job, space, space.start(start, job.params)


def _check_methods(
    method: str, derivatives: str, step_size: float | None, update_every: int | None, step_rule: str
) -> None:
    if method not in METHODS:
        hint = f"Did you mean derivatives={method!r}?" * (method in DERIVATIVES)
        raise ModelError(f"There is no method {method!r}. {hint or suggest(method, METHODS)}")
    if derivatives not in DERIVATIVES:
        raise ModelError(
            f"derivatives cannot be {derivatives!r}. {suggest(derivatives, DERIVATIVES)}"
        )
    if method != "single-run" and (step_size, update_every) != (None, None):
        raise ModelError("step_size and update_every are for method='single-run' only.")
    if step_rule not in STEP_RULES:
        raise ModelError(f"step_rule cannot be {step_rule!r}. {suggest(step_rule, STEP_RULES)}")
    if method != "single-run" and step_rule != "angle":
        raise ModelError("step_rule is for method='single-run' only.")
    if step_size is not None and as_number("step_size", step_size, 0) == 0:
        raise ModelError("step_size must be above 0.")
    if update_every is not None:
        as_whole("update_every", update_every)


def _first_sample(problem: Problem, is_given: bool) -> Sample:
    """If the model refuses a start that the user did not choose, look for one that it takes."""
    space, start = problem.space, problem.start
    try:
        return problem.sample(start, problem.fresh(LEAST_BATCH))
    except Refused as refusal:
        error = refusal.error
    error.add_note(f"This was at the start of the search, {shown(space.params(start))}.")
    # With no cause a run has hit a limit, which is slow to find out and likely to recur.
    if not is_given and error.__cause__ is not None:
        spans, rng = space.spans(start), np.random.default_rng(problem.seed)
        ends = np.maximum(start - spans, space.lows), np.minimum(start + spans, space.highs)
        anywhere = map(space.tidied, rng.uniform(*ends, (_STARTS_TO_PROBE, space.size)))
        for other in itertools.islice(filter(problem.admits, anywhere), _STARTS_TO_RUN):
            with contextlib.suppress(Refused):
                first = problem.sample(other, problem.fresh(LEAST_BATCH))
                problem.start = problem.best = other
                return first
    raise error


def _search(
    problem: Problem,
    first: Sample,
    method: str,
    replications: int | None,
    step_size: float | None,
    update_every: int | None,
    step_rule: str,
) -> Conclusion:
    runs = problem.runs_left
    if method == "single-run":
        events = update_every and int(update_every)
        return Conclusion(follow(problem, first.point, step_size, events, step_rule))
    if method == "retrospective":
        # The same replications as `simulate` makes from this seed.
        size = replications or max(1, runs // (_EVALUATIONS + 2 * problem.space.size))
        return Conclusion(solve(problem, first.point, CommonRuns(problem.seed, size), _EXACTLY))
    if method == "combined":
        size = max(LEAST_BATCH, int(_PRELUDE * runs / _EVALUATIONS * 2))
        solve(problem, first.point, problem.fresh(size), _ROUGHLY, int((1 - _PRELUDE) * runs))
        problem.evaluator.leave_differences_to_search()
        with contextlib.suppress(Refused):
            first = problem.sample(problem.best, problem.fresh(LEAST_BATCH))
    search = TrustRegion(problem, first)
    search.run()
    return settle(problem, search)
