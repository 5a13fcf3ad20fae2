"""From what the phantoms found to a derivative's samples, status and reasons."""

import contextlib
import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._derivatives.lanes import Lane
from .._errors import SimulationError
from .._model.reach import Reach
from .._model.tallies import CLOCK, FIRED
from .._model.values import as_parameter
from .._phantoms import findings as kinds
from .._tracing.cache import survey
from .estimates import Estimate, Status, worst
from .job import Job
from .passes import CHECK, CORRECTION, GLANCE, Effort, Pass, run_pass

_EDGES = [kind for kind in range(kinds.KINDS) if kinds.is_at_edge(kind)]
_INTERIOR = [kind for kind in range(kinds.TIE) if not kinds.is_at_edge(kind)]
_SHORT_RUN = 400  # events
_FEW_OBSERVATIONS = 100
_ENOUGH_EVENTS = 2000
_ENOUGH_REPLICATIONS = 80


@dataclass(frozen=True)
class Verdict:
    """For one measure and one lane."""

    samples: Any
    status: Status
    reasons: tuple[str, ...] = ()
    drifts: bool = False  # its noise comes from a G that grows with the run


def differentiate(
    job: Job, lanes: tuple[Lane, ...], corrects: bool, indices: range, workers: Any
) -> tuple[Pass, list[list[Verdict]]]:
    """A first pass looks for jumps. Where it finds some, a second can correct for them."""
    reach = survey(job.graph, job.stop.predicate)
    if obstacle := next(iter(reach.escapes + reach.effects), None):
        first = run_pass(job, lanes, None, indices, workers)
        unchecked = f"no phantom could look for jumps, because {obstacle}"
        return first, [
            [Verdict(x, "biased", (unchecked,)) for x in row]
            for row in first.ipa.transpose(1, 2, 0)
        ]
    first = _look(job, lanes, CHECK if corrects else GLANCE, indices, workers)
    suspects = _suspects(job, first)
    brinks = _brinks(job, lanes, first, indices)
    second = None
    if corrects and suspects.any() and not first.done.is_interrupted:
        job = replace(first.done.job, graph=job.graph, params=job.params)
        second = _settled(job, lanes, _correction(job, first), indices, workers)
    last = second or first
    verdicts = []
    for m in range(first.ipa.shape[1]):
        row = []
        for lane in range(len(lanes)):
            is_revised = second is not None and _needs(first, second, suspects, m, lane)
            verdict = _verdict(job, last if is_revised else first, m, lane, corrects, is_revised)
            if is_revised and verdict.status == "smooth":
                verdict = _unmeasured(job, first, m, lane, verdict)
            brink = brinks.get((m, lane)) if verdict.status == "smooth" else None
            if reason := brink or _contest(job, last):
                verdict = replace(verdict, status="biased", reasons=(*verdict.reasons, reason))
            row.append(replace(verdict, samples=verdict.samples[: len(last.rows)]))
        verdicts.append(row)
    return last, verdicts


def _look(job: Job, lanes: tuple[Lane, ...], effort: Effort, indices: range, workers: Any) -> Pass:
    """A job too small to show its jumps is given more replications, only to look at."""
    first = _settled(job, lanes, effort, indices, workers)
    enough = min(_ENOUGH_REPLICATIONS, int(_ENOUGH_EVENTS / first.rows[:, FIRED].mean()))
    is_in_doubt = not first.jumps[_INTERIOR].any(axis=0).all()
    if is_in_doubt and enough > len(indices) and not first.done.is_interrupted:
        more = range(indices.stop, indices.start + enough)
        job = replace(first.done.job, graph=job.graph, params=job.params)
        with contextlib.suppress(SimulationError):  # those replications were not asked for
            first.take_in(first.found, _settled(job, lanes, effort, more, None).found)
    return first


def _brinks(job: Job, lanes: tuple[Lane, ...], first: Pass, indices: range) -> dict[Any, str]:
    """A delay or a rate of zero hides the jumps that any other value has. Reasons, by measure
    and lane, for those that appear once the parameters that are zero are raised a little."""
    zeros = [np.asarray(job.params[name])[position] == 0 for name, position in lanes]
    if not any(zeros) or first.done.is_interrupted:
        return {}
    params = {
        name: np.array(job.params[name], float) for name, _ in itertools.compress(lanes, zeros)
    }
    for name, position in itertools.compress(lanes, zeros):
        params[name][position] = 0.01
    raised = {**job.params, **{name: as_parameter(name, x) for name, x in params.items()}}
    job = replace(first.done.job, graph=job.graph, params=raised)
    try:
        above = _look(job, lanes, GLANCE, indices[:_ENOUGH_REPLICATIONS], None)
    except SimulationError:
        return {}
    return {
        (m, lane): f"{lanes[lane].label} is 0, and just above that "
        + _reason(job, above, kind, int(above.sites[kind, m, lane]))
        for kind, m, lane in np.argwhere(above.jumps).tolist()
        if zeros[lane] and kind < kinds.TIE and kind not in _EDGES
    }


def _settled(
    job: Job, lanes: tuple[Lane, ...], effort: Effort, indices: range, workers: Any
) -> Pass:
    """Cancelling the earliest of several events tells the model about the others' times."""
    result = run_pass(job, lanes, effort, indices, workers)
    contested = frozenset(np.flatnonzero(result.found.contested).tolist())
    if contested <= effort.opaque or result.done.is_interrupted:
        return result
    return _settled(job, lanes, replace(effort, opaque=contested | effort.opaque), indices, workers)


def _suspects(job: Job, first: Pass) -> Any:
    """By measure and lane, whether a second pass is called for."""
    fired = first.rows[:, FIRED].mean()
    # A count of something rare moves only by jumps, which a sample could easily have missed.
    observed = np.count_nonzero(first.totals, axis=0) > 0
    sums = np.array([m.kind in ("total", "rate", "average") for m in job.graph._measures.values()])
    amounts = np.minimum(first.counts, np.abs(first.totals)).mean(axis=0)
    is_rare = sums & observed & (amounts < 0.01 * fired)
    is_flat = ~np.nan_to_num(first.ipa).any(axis=0)
    return first.jumps[_INTERIOR].any(axis=0) | (is_rare[:, None] & is_flat)


def _correction(job: Job, first: Pass) -> Effort:
    found = first.found
    means = found.margin_sums / np.maximum(found.margin_counts, 1)
    # Rounded, so that the order in which workers added them up cannot show.
    margins = np.where(found.margin_counts >= 3, 2 ** (np.round(4 * means) / 4), 0)
    averages = [m.kind == "average" for m in job.graph._measures.values()]
    has_few = (first.counts.mean(axis=0)[averages] < _FEW_OBSERVATIONS / 2).any()
    return replace(
        CORRECTION,
        is_exact=bool(has_few or first.rows[:, FIRED].mean() < _SHORT_RUN),
        keeps_streams=found.misaligned == 0 and found.aligned >= 5,
        margins=tuple(margins.tolist()),
        opaque=frozenset(np.flatnonzero(found.contested).tolist()),
    )


def _needs(first: Pass, second: Pass, suspects: Any, m: int, lane: int) -> bool:
    """Postponing an event changes even a smooth measure, so that alone is no sign of a jump."""
    others = [kind for kind in _INTERIOR if kind != kinds.RATE]
    if first.jumps[_INTERIOR, m, lane].any() or second.jumps[others, m, lane].any():
        return True
    is_flat = not np.nan_to_num(first.ipa[:, m, lane]).any()
    return bool(suspects[:, lane].any() and is_flat and second.jumps[kinds.RATE, m, lane])


def _verdict(job: Job, run: Pass, m: int, lane: int, corrects: bool, is_thorough: bool) -> Verdict:
    found = np.flatnonzero(run.jumps[:, m, lane]).tolist()
    if kinds.EDGE in found and kinds.UNSEEN_EDGE in found:
        found.remove(kinds.UNSEEN_EDGE)
    samples = run.ipa[:, m, lane]
    if is_thorough:
        samples = samples + run.interior[:, m, lane]
    if set(found) & set(_EDGES) and _do_edges_matter(job, run, m, lane, samples):
        samples = samples + run.edges[:, m, lane] if corrects else samples
    else:
        found = [kind for kind in found if kind not in _EDGES]
    statuses = {kind: _status(kind, corrects, is_thorough) for kind in found}
    is_slight = abs(run.edges[:, m, lane].mean()) < 0.5 * Estimate(samples).stderr
    if corrects and is_slight and len(found) > 1:  # and so is any error in it
        statuses.pop(kinds.NEAR_EDGE, None)
    reasons = [_reason(job, run, kind, int(run.sites[kind, m, lane])) for kind in statuses]
    estimate, (clock, fired) = Estimate(samples), run.rows[:, [CLOCK, FIRED]].mean(axis=0)
    is_stretched = fired > 5 * _SHORT_RUN and run.found.drifts[lane] > 0.05 * clock
    drifts = bool(is_stretched and estimate.stderr > 0.04 * abs(estimate.mean))
    return Verdict(samples, worst(statuses.values()), tuple(reasons), drifts)


def _unmeasured(job: Job, first: Pass, m: int, lane: int, verdict: Verdict) -> Verdict:
    """The check saw a jump that the correction then never met."""
    found = [kind for kind in _INTERIOR if first.jumps[kind, m, lane]]
    reasons = [_reason(job, first, kind, int(first.sites[kind, m, lane])) for kind in found]
    rare = "that was too rare in these replications to be measured"
    return replace(verdict, status="approximate", reasons=(*reasons, rare)) if found else verdict


def _contest(job: Job, run: Pass) -> str | None:
    """Which of several unlike events is the earliest is a decision that no phantom tries."""
    graph = job.graph
    for name, is_contested in zip(graph._events, run.found.contested, strict=True):
        edges = [edge for edge in graph._edges if is_contested and edge.target == name]
        is_vague = any(
            edge.cancels
            and not edge.cancels_all
            and len(edge.attributes) < len(graph._events[name].parameters)
            for edge in edges
        )
        if is_vague and "random" in Reach([("", edge.delay) for edge in edges]).attributes:
            return (
                f"a cancelling edge takes the earliest of several {name!r} with random delays, "
                "and which that is can change; give it all the event's parameters in matching="
            )
    return None


def _status(kind: int, corrects: bool, is_thorough: bool) -> Status:
    if corrects and kind == kinds.UNSEEN_EDGE:
        return "approximate"
    if kind >= kinds.TIE or not (is_thorough or (corrects and kind in _EDGES)):
        return "biased"
    return "corrected" if kind < kinds.NEAR_THRESHOLD else "approximate"


def _do_edges_matter(job: Job, run: Pass, m: int, lane: int, rest: Any) -> bool:
    """One observation more or less hardly moves a long average, unless it is trending. The
    term for it is then left out, since it would add much noise and next to nothing else."""
    measure = list(job.graph._measures.values())[m]
    if measure.kind != "average" or run.counts[:, m].mean() < _FEW_OBSERVATIONS:
        return True
    edges, others = Estimate(run.edges[:, m, lane]), Estimate(rest)
    low, high = edges.interval(0.9999)
    return bool((low > 0 or high < 0) and abs(edges.mean) > 0.25 * others.stderr)


def _reason(job: Job, run: Pass, kind: int, site: int) -> str:
    events = list(job.graph._events)
    place = run.found.site_names.get(site, "a change in the order of events")
    if kind in (kinds.RACE, kinds.LAST_RACE, kinds.NEAR_RACE, kinds.TIED_RACE):
        first, second = (events[i] for i in divmod(site, len(events)))
        place = f"events {first!r} and {second!r} do not commute"
    elif kind in (kinds.EDGE, kinds.NEAR_EDGE, kinds.UNSEEN_EDGE):
        period = "warm-up" if site % 2 else "run"
        place = f"event {events[site // 2]!r} can cross the end of the {period}"
    elif kind == kinds.RATE:
        place = f"the path jumps as event {events[site]!r} comes more or less often"
    near = " (no density is at hand, so near misses stand in)"
    return place + {
        kinds.THRESHOLD: " can flip",
        kinds.OUTCOME: " has probabilities that move with the parameter",
        kinds.LAST_RACE: " at the end of the run",
        kinds.NEAR_THRESHOLD: " can flip" + near,
        kinds.NEAR_RACE: near,
        kinds.NEAR_EDGE: near,
        kinds.UNSEEN_EDGE: ", but too rarely in these replications to be measured",
        kinds.TIE: " is an exact tie, so there is no derivative: the parameter acts as a count, "
        "or sits on a step",
        kinds.TIED_RACE: " and are due at exactly the same time, so there is no derivative",
        kinds.UNTESTED: " leads to a phantom that failed, so its effect is unknown",
    }.get(kind, "")
