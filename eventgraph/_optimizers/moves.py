"""Predicts which moves of whole numbers to try together, from the effect of each by itself.

If the effects add up, then moving the coordinates in a set S changes each function f by

    Σ (f(x + move j) − f(x)), summed over j in S

A *chain* picks such a set greedily. While a constraint is broken, it takes the move that mends the
most for its cost. After that it takes the move that saves the most for the slack that it uses up.
A chain that is made to begin with a given move ends as a swap: one more here, and fewer elsewhere.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import ROUNDING, Floats, Indices
from .space import Space

_MOST_FIGURES = 2**20  # in the table of one link of all the chains, which bounds its time


class Standing(NamedTuple):
    """Tuple order says which of two points is the better."""

    violation: float
    cost: float
    tightness: float  # of the tightest constraint. A swap that eases it may make room for a saving.


class Place(NamedTuple):
    """A point, with its cost and each constraint's excess, which includes a margin for noise."""

    point: Floats
    levels: Floats


def options_at(space: Space, point: Floats, steps: Floats | float) -> Floats:
    options = point[:, None] + np.outer(steps, [-1, 0, 1])
    return options.clip(space.lows[:, None], space.highs[:, None])


@dataclass(frozen=True)
class Moves:
    """Each coordinate has three ``options``: a step down, no step, and a step up.

    ``effects`` is by coordinate, option and function. It is NaN for a move that cannot be made.
    """

    options: Floats
    effects: Floats

    @cached_property
    def _scales(self) -> Floats:
        largest = np.abs(np.nan_to_num(self.effects)).max(axis=(0, 1))
        return np.where(largest > 0, largest, 1.0)

    @property
    def is_flat(self) -> bool:
        return not np.nan_to_num(self.effects).any()

    def by_units(self, space: Space, point: Floats) -> "Moves":
        """From one of its own points. A coordinate that has moved has that side's slope on both."""
        distances = self.options - self.options[:, 1:2]
        sides = np.where(
            point == self.options[:, 1], [[0], [1], [2]], 2 * (point > self.options[:, 1])
        ).T
        slopes = self.effects / np.where(distances, distances, 1)[..., None]
        options = options_at(space, point, 1.0)
        effects = np.take_along_axis(slopes, sides[..., None], axis=1)
        return Moves(options, effects * (options - point[:, None])[..., None])

    def standing(self, levels: Floats) -> Standing:
        cost, *excesses = levels / self._scales
        violation = float(np.maximum(excesses, 0).sum())
        return Standing(violation, round(cost / ROUNDING, 0), max(excesses, default=0.0))

    def proposal(
        self, best: Place, last: Place, most: int, tried: Collection[bytes]
    ) -> tuple[Floats | None, bool]:
        """The likeliest point to beat the ``best``, and whether it is predicted to.

        It is the best with up to ``most`` moves that save, or else a mend of the ``last``, whose
        levels show how far the effects of its own moves failed to add up.
        """
        to_beat, found = self.standing(best.levels), list[tuple[bool, Standing, Floats]]()
        for swaps in (False, True):
            for start in [best] if last is best else [best, last]:
                for point, levels in self._chains(start, most * (start is best), swaps):
                    if point.tobytes() not in tried:
                        standing = self.standing(levels)
                        is_dearer = not to_beat.violation and standing[1:] >= to_beat[1:]
                        found.append((is_dearer, standing, point))
            if found and (first := min(found, key=lambda x: x[:2]))[1] < to_beat:
                return first[2], True
        return first[2] if found else None, False

    def prices(self, place: Place) -> Floats:
        """By constraint, the most that one move which it blocks would save, for each unit."""
        _, _, effects = self._from(place.point)
        overshoots = (place.levels + effects)[:, 1:] / self._scales[1:]
        is_blocked = (overshoots == overshoots.max(axis=1, keepdims=True)) & (overshoots > 0)
        rises = np.where(is_blocked & (effects[:, 1:] > 0), effects[:, 1:], np.inf)
        return np.asarray((-effects[:, :1] / rises).max(axis=0, initial=0.0) + 0.0)

    def _from(self, point: Floats) -> tuple[Indices, Floats, Floats]:
        """Each move that can be made from there: its coordinate, its target and its effects."""
        is_taken = self.options == point[:, None]
        own = np.nansum(self.effects * is_taken[..., None], axis=1, keepdims=True)
        is_open = ~is_taken & ~np.isnan(self.effects[..., 0])
        return np.nonzero(is_open)[0], self.options[is_open], (self.effects - own)[is_open]

    def _chains(self, start: Place, most: int, swaps: bool) -> Iterator[Place]:
        """One that begins with no move; or with ``swaps``, each single move and its chain."""
        coordinates, targets, effects = self._from(start.point)
        firsts = np.arange(min(len(effects), 1 + _MOST_FIGURES // (effects.size or 1)))
        taken = np.eye(len(effects))[firsts] if swaps else np.zeros((1, len(effects)))
        conflicts, saves = coordinates[:, None] == coordinates, effects[:, 0] < 0

        def places() -> Iterator[Place]:
            for row in taken > 0:
                point = start.point.copy()
                point[coordinates[row]] = targets[row]
                yield Place(point, start.levels + effects[row].sum(axis=0))

        yield from places()
        growing = np.arange(len(taken) if len(effects) else 0)
        for _ in self.options:
            levels = (start.levels + taken[growing] @ effects) / self._scales
            is_done = (levels[:, 1:] <= 0).all(axis=1) & (taken[growing] @ saves >= most)
            worth = _worth(levels, effects / self._scales) * (taken[growing] @ conflicts == 0)
            goes_on = (worth.max(axis=1, initial=0.0) > 0) & ~is_done
            if not len(growing := growing[goes_on]):
                break
            taken[growing, worth[goes_on].argmax(axis=1)] = 1
        yield from places()


def _worth(levels: Floats, effects: Floats) -> Floats:
    """Of each move as the next link of each chain. It is positive only if the move helps."""
    excesses, costs = levels[:, None, 1:], effects[:, 0]
    before, after = (np.maximum(x, 0).sum(axis=2) for x in (excesses, excesses + effects[:, 1:]))
    slack_used = (np.maximum(effects[:, 1:], 0) / (np.abs(excesses) + ROUNDING)).sum(axis=2)
    mends = (before - after) / (np.maximum(costs, 0) + ROUNDING)
    return np.asarray(np.where(before > 0, mends, (after == 0) * -costs / (slack_used + ROUNDING)))
