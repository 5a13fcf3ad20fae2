"""Settles a trust-region search's answer, on runs that the search did not see.

Whole numbers are chosen among a few finalists, by ranking and selection. Real ones are then
corrected, until the constraints' intervals lie just inside their bounds. Both can retreat towards
the cheapest point that the search's own runs suggest is feasible.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._results.estimates import Estimate
from .arrays import Floats
from .correction import REACH, corrected
from .feasibility import cheapest_feasible, is_feasible, is_infeasible, looks_feasible, margins_for
from .problem import Problem
from .quadratic import MOST_COUPLED
from .ranking import MOST_FINALISTS, ranked_first
from .sample import CLEAR, SLIGHT, Sample
from .shadow_prices import shadow_prices
from .space import Space
from .subproblem import Subproblem
from .trust_region import TrustRegion

_TWO_ROUNDS = 256  # runs to rank whole numbers, with which each round can pay for all its finalists


class Conclusion(NamedTuple):
    """What a search has shown of its answer, which is ``problem.best``."""

    has_converged: bool
    evidence: Sample | None = None  # the runs on which noisy constraints were judged
    shadow_prices: Sequence[Estimate] = ()
    fallbacks: Sequence[Floats] = ()  # to try if the answer is not shown to be feasible


def settle(problem: Problem, search: TrustRegion) -> Conclusion:
    is_whole, chosen = problem.space.is_whole, None
    needs_correcting = bool(problem.goal.constraints) and not is_whole.all()
    has_converged, fallbacks = search.convergence.is_reached, _fallbacks(problem, search)
    if is_whole.any():
        runs = problem.budget.left // (2 if needs_correcting else 1)
        has_second_round = is_whole.all() and problem.is_noisy[1:].any() and runs >= _TWO_ROUNDS
        runs //= 2 if has_second_round else 1
        chosen, has_retreated = _ranked(problem, search, fallbacks, runs)
        if chosen and has_second_round:
            chosen = _ranked_again(problem, search, chosen)
        has_converged &= not has_retreated
        problem.best = chosen.point if chosen else problem.best
    if needs_correcting:
        chosen, has_retreated = corrected(problem, search, fallbacks)
        has_converged &= not has_retreated
        problem.best = chosen.point if chosen else problem.best
    evidence = chosen if problem.is_noisy[1:].any() else None
    prices = shadow_prices(problem, search)
    return Conclusion(has_converged, evidence, prices, [x.point for x in fallbacks])


def _fallbacks(problem: Problem, search: TrustRegion) -> list[Sample]:
    """The cheapest sample that looks feasible, then the cheapest shown to be, or the nearest."""
    if not problem.is_noisy[1:].any():
        return []
    samples = search.samples
    hopeful = sorted((x for x in samples if looks_feasible(problem, x)), key=lambda x: x.cost)
    return [*hopeful[:1], samples[cheapest_feasible(problem, samples)]]


def _ranked(
    problem: Problem, search: TrustRegion, fallbacks: list[Sample], runs: int
) -> tuple[Sample | None, bool]:
    """The best finalist, and whether it was one only as a fallback.

    While they are all clearly infeasible, new ones are drawn from around the nearest.
    """
    floor, centre, chosen, has_retreated = problem.budget.left - runs, problem.best, None, False
    while True:
        points, prices = _finalists(problem, search, centre)
        spare = [x.point for x in fallbacks[:1] if not _is_among(x.point, points, problem.space)]
        points[1:1] = spare
        first = ranked_first(problem, points, prices, problem.budget.left - floor)
        if first is None:
            return chosen, has_retreated
        chosen, has_retreated = first, _is_among(first.point, spare, problem.space)
        if prices.any() or (first.point == centre).all() or not is_infeasible(problem, first):
            return chosen, has_retreated
        search.samples.append(problem.eased(first))
        centre = first.point


def _ranked_again(problem: Problem, search: TrustRegion, first: Sample) -> Sample:
    """Against its cheaper neighbours, the safest first. A quadratic misplaces a steep rise, and so
    may have ruled them all out. If it has yet to be shown feasible, against the dearer ones."""
    model, sign = search.model(first.point), 1 if is_feasible(problem, first) else -1
    others = {tuple(x): model.at(x) for x in _neighbours(problem.space, first.point)}
    slight = SLIGHT * model.variations[0] / problem.space.size
    points = [x for x, at in others.items() if sign * (model.levels[0] - at[0]) > slight]
    scales = model.scales[1:]
    points.sort(key=lambda x: (others[x][1:] / scales).max())
    rivals = [first.point, *filter(problem.admits, map(np.array, points))]
    prices = np.zeros(len(scales))
    second = ranked_first(problem, rivals, prices, problem.budget.left)
    return second if second and (sign < 0 or is_feasible(problem, second)) else first


def _is_among(point: Floats, points: list[Floats], space: Space) -> bool:
    return any((x == point)[space.is_whole].all() for x in points)


def _finalists(
    problem: Problem, search: TrustRegion, centre: Floats
) -> tuple[list[Floats], Floats]:
    """The centre, the model's choices and the likeliest neighbours, with prices to rank them by."""
    space, model = problem.space, search.model(centre)
    margins, points = margins_for(problem, model), [centre]
    subproblem, wide = Subproblem(model.tightened(margins)), search.region(centre, REACH)
    points.append(subproblem.solve(search.region(centre)).point)
    if margins.any():  # in case it is too hopeful
        cautious = Subproblem(model.tightened(CLEAR * margins))
        points.append(cautious.solve(search.region(centre)).point)
    neighbours = [subproblem.relax(wide.holding(x)) for x in _neighbours(space, centre)]
    points += [x.point for x in sorted(neighbours, key=lambda x: x.merit)]
    distinct: dict[tuple[float, ...], Floats] = {}
    for point in map(space.tidied, points):
        distinct.setdefault(tuple(point[space.is_whole]), point)
    finalists = [centre, *filter(problem.admits, list(distinct.values())[1:])]
    return finalists[:MOST_FINALISTS], subproblem.multipliers(wide.holding(centre))


def _neighbours(space: Space, centre: Floats) -> list[Floats]:
    """The points one step away in a whole number, or in two of them."""
    axes = np.eye(space.size)[space.is_whole]
    moves = [*axes, *-axes]
    if len(axes) <= MOST_COUPLED:  # otherwise the model cannot tell how two go together
        moves += [first + second for first, second in itertools.combinations(moves, 2)]
    return [space.tidied(centre + move) for move in moves]
