"""Scores ``eg.gradient`` on one case, through the public interface alone.

Each score takes a case, the seeds, and options for the calls. It returns a dict of figures, in
which "calls" lists what each call found.
"""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from cases.building import Case
from measuring import timed

import eventgraph as eg

Figures = dict[str, Any]

ERRORS = 4  # standard errors from the exact answer, beyond which an estimate is wrong
SLACK = 0.01  # of the exact answer, which an efficiency forgives on top of those
STEPS = (0.02, 0.05, 0.10)
STEPS_FOR_MANY = (0.05, 0.10)
MOST = 100.0  # beyond which the rival's bias is all that an efficiency shows


class Call(NamedTuple):
    seed: int
    mean: Any
    stderr: Any
    low: Any
    high: Any
    status: str
    method: str
    reasons: Sequence[str]
    seconds: float

    def covers(self, exact: Any) -> Any:
        return (self.low <= exact) & (exact <= self.high)

    def is_within(self, exact: float, slack: float = 0.0) -> bool:
        return abs(self.mean - exact) <= ERRORS * self.stderr + slack * abs(exact)


def call(case: Case, seed: int, **options: Any) -> Call:
    """With default replications unless some are given. A refusal has the status "raised"."""
    options = {**case.period, "seed": seed, **options}
    try:
        with warnings.catch_warnings(action="ignore"):
            result, seconds = timed(eg.gradient, case.graph, case.wrt, **options)
    except eg.EventGraphError as error:
        return Call(seed, *[math.nan] * 4, "raised", "none", [str(error)], math.nan)
    d = result[case.measure, case.wrt]
    return Call(seed, d.mean, d.stderr, *d.interval(), d.status, d.method, d.reasons, seconds)


def geometric_mean(values: Iterable[float]) -> float:
    return math.exp(np.mean(np.log(list(values))))


def value(case: Case, seeds: Sequence[int], **options: Any) -> Figures:
    """Checks the case itself: a plain simulation should give its exact value."""
    options = {**case.run, **options, "replications": case.run.get("replications", 50) * len(seeds)}
    found = eg.simulate(case.graph, seed=seeds[0], **options)[case.measure]
    exact = case.exact(case.at)
    errors = (found.mean - exact) / found.stderr if found.stderr else math.nan
    return {"exact": exact, "found": found.mean, "stderr": found.stderr, "errors": errors}


def false_alarms(case: Case, seeds: Sequence[int], **options: Any) -> Figures:
    calls = [call(case, seed, method="ipa", **options) for seed in seeds]
    return _summary(calls) | {"biased": np.mean([x.status == "biased" for x in calls])}


def missed_jumps(case: Case, seeds: Sequence[int], **options: Any) -> Figures:
    exact, figures = case.slope(), {}
    for method in ("ipa", "auto"):
        calls = [call(case, seed, method=method, **options) for seed in seeds]
        smooth = [x for x in calls if x.status == "smooth"]
        # A call that gives no interval makes no claim, so it is not a miss.
        missed = [x for x in smooth if not math.isnan(x.stderr) and not x.is_within(exact)]
        shares = {"smooth": len(smooth) / len(calls), "missed": len(missed) / len(calls)}
        figures |= {f"{method} {name}": x for name, x in (_summary(calls) | shares).items()}
    return figures | {"exact": exact, "raised": figures["ipa raised"] + figures["auto raised"]}


def coverage(case: Case, seeds: Sequence[int], **options: Any) -> Figures:
    exact = case.slope()
    calls = [call(case, seed, **options) for seed in seeds]
    widths = [(x.high - x.low) / 2 / abs(exact) for x in calls if not math.isnan(x.high - x.low)]
    return _summary(calls) | {
        "exact": exact,
        "covers": np.mean([x.covers(exact) for x in calls]),
        "no interval": 1 - len(widths) / len(calls),
        "not zero": np.mean([x.low * x.high > 0 for x in calls]),
        "biased": np.mean([x.status == "biased" for x in calls]),
        "half-width": np.median(widths) if widths else math.nan,
    }


def efficiency(case: Case, seeds: Sequence[int], **options: Any) -> Figures:
    """The rival's squared error over ours, as a geometric mean over the seeds.

    Ours is the squared standard error if the estimate is right, and otherwise its actual error.
    """
    exact, replications = case.slope(), case.run["replications"]
    biases = {step: case.slope(step) - exact for step in STEPS}
    _compile_plain_runs(case, options)
    calls, ratios, wrong = [], [], 0
    for seed in seeds:
        call(case, seed, replications=min(50, replications), **options)  # This pays for compiling.
        calls.append(ours := call(case, seed, replications=replications, **options))
        is_right = ours.status != "biased" and ours.is_within(exact, SLACK)
        wrong += not is_right
        errors = []
        for step, bias in biases.items():
            variance, spent = _difference(case, step, seed=seed, **options)
            errors.append(variance / (step * case.at) ** 2 * spent / ours.seconds + bias**2)
        ratios.append(_ratio(min(errors), ours.stderr**2 if is_right else (ours.mean - exact) ** 2))
    return _summary(calls) | {
        "exact": exact,
        "found": np.mean([x.mean for x in calls]),
        "wrong": wrong / len(calls),
        "efficiency": geometric_mean(ratios),
        "efficiencies": ratios,
    }


def many_parameters(case: Case, seeds: Sequence[int], **options: Any) -> Figures:
    """With default replications, against a rival that moves one parameter at a time.

    Squared errors are summed over the parameters, each scaled by its size. Ours is the greater of
    the error that the call claims and the error that it made.
    """
    exact = _scaled_secants(case, 1e-4)
    call(case, seeds[0], **options)  # This pays for compiling.
    calls = [call(case, seed, **options) for seed in seeds]
    claimed = [np.sum((x.stderr * case.at) ** 2) for x in calls]
    made = [np.sum((x.mean * case.at - exact) ** 2) for x in calls]
    seconds, errors = np.mean([x.seconds for x in calls]), []
    _compile_plain_runs(case, options)
    for step in STEPS_FOR_MANY:
        moves = step * np.eye(len(case.at))
        variance, spent = np.sum([_difference(case, x, seed=1, **options) for x in moves], axis=0)
        bias = np.sum((_scaled_secants(case, step) - exact) ** 2)
        errors.append(variance / step**2 * spent / seconds + bias)
    return _summary(calls) | {
        "covers": np.mean([np.mean(x.covers(exact / case.at)) for x in calls]),
        "no interval": np.mean([np.mean(np.isnan(x.stderr)) for x in calls]),
        "efficiency": _ratio(min(errors), np.mean(np.fmax(claimed, made))),
    }


def _summary(calls: Sequence[Call]) -> Figures:
    methods = Counter(x.method for x in calls)
    return {
        "method": ", ".join(name for name, _ in methods.most_common()),
        "seconds": np.median([x.seconds for x in calls if x.status != "raised"] or math.nan),
        "raised": sum(x.status == "raised" for x in calls),
        "calls": [x._asdict() for x in calls],
    }


def _ratio(rivals: float, ours: float) -> float:
    return np.minimum(MOST, rivals / np.maximum(ours, 1e-300))  # NaN, if either is.


def _compile_plain_runs(case: Case, options: dict[str, Any]) -> None:
    eg.simulate(case.graph, **case.period, **options, replications=10, seed=0)


def _difference(case: Case, move: Any, **options: Any) -> tuple[float, float]:
    """The variance of half the rise across ``at * (1 ± move)``, and the CPU time of both sides."""
    (low, first), (high, second) = (
        timed(eg.simulate, case.graph, params={case.wrt: case.at * x}, **case.run, **options)
        for x in (1 - move, 1 + move)
    )
    rises = (high[case.measure].samples - low[case.measure].samples) / 2
    return np.nanvar(rises, ddof=1) / len(rises), first + second


def _scaled_secants(case: Case, step: float) -> np.ndarray:
    """The exact mean of each parameter's central difference, times that parameter."""
    moves = step * np.eye(len(case.at))
    rises = [case.exact(case.at * (1 + x)) - case.exact(case.at * (1 - x)) for x in moves]
    return np.array(rises) / (2 * step)
