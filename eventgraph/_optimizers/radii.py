"""The trust region's half-width in each coordinate. The start sets it, and then the runs."""

import numpy as np

from .arrays import Floats, Mask
from .proposal import Proposal
from .space import Space

_USUAL = 0.3  # of a coordinate's size: a quadratic fits a power law to a few percent there
_FACTOR = 2.0  # by which a radius grows or shrinks, as in most trust regions
_RANGE = 1e12  # either way from the first radius, so that an unbounded problem stays finite
# A radius need not be shorter than this many standard errors of the optimum's place. Below that,
# noise costs more than the misfit of a quadratic.
_RESOLUTION = 8.0


class Radii:
    def __init__(self, space: Space, start: Floats) -> None:
        self._space, self.first = space, _USUAL * space.scales(start)
        self.lengths = self.first
        self._least = self.first / _RANGE
        self._within_step = np.zeros(space.size)  # the longest that has fallen short of a step
        self._size_at_step = np.zeros(space.size)  # of the coordinate, where one was found
        self.restart(start)

    def restart(self, centre: Floats) -> None:
        self._set(_USUAL * self._space.scales(centre))

    def recentre(self, centre: Floats) -> None:
        """After a long move, which leaves behind all that the runs have shown."""
        self._set(self._usual(centre))

    def resize(self, grows: Mask | bool = False, shrinks: Mask | bool = False) -> None:
        self._set(self.lengths * _FACTOR ** np.select([grows, shrinks], [1, -1]))

    def follow(self, before: Floats, centre: Floats) -> None:
        """As a real number that cannot be negative falls, keep its radius within its size."""
        space = self._space
        has_fallen = (centre > 0) & (centre < before) & (space.lows >= 0)
        has_fallen &= ~(space.is_whole | space.is_on_simplex)
        self.lengths = np.where(has_fallen, np.minimum(self.lengths, centre), self.lengths)

    def look_further(self) -> None:
        """Even beyond the bounds, which differences then come ever nearer to."""
        self.lengths = np.minimum(self.lengths * _FACTOR, np.ceil(self.first * _RANGE))

    def try_for_step(self, centre: Floats, is_on_step: Mask) -> Mask:
        """Those to grow, in case the model rounds a coordinate. Each length is tried once."""
        grows = is_on_step & (self.lengths > self._within_step)
        grows &= self.lengths <= self._usual(centre) / _USUAL
        self._within_step = np.where(grows, self.lengths, self._within_step)
        return np.asarray(grows)

    def hold_over_step(self, centre: Floats, is_over_step: Mask) -> bool:
        """Whether one has just grown past a step. Shorter ones mislead, so it does not shrink.

        The edge of a plateau looks like a step, so this lapses once the coordinate has halved.
        """
        has_lapsed = np.abs(centre) * _FACTOR < self._size_at_step
        self._least[has_lapsed] = self.first[has_lapsed] / _RANGE
        self._within_step[has_lapsed] = self._size_at_step[has_lapsed] = 0
        has_passed = is_over_step & (self.lengths == _FACTOR * self._within_step)
        has_passed &= self.lengths > self._least
        self._least = np.where(has_passed, self.lengths, self._least)
        self._size_at_step = np.where(has_passed, np.abs(centre), self._size_at_step)
        return bool(has_passed.any())

    def are_too_short(self, centre: Floats, is_lost: Mask) -> Mask:
        """``is_lost`` marks differences that noise drowned. A coordinate may merely matter little,
        so it outgrows its usual radius only if they all are."""
        return is_lost & (is_lost.all() | (self.lengths * _FACTOR <= self._usual(centre)))

    def are_too_long(self, centre: Floats, proposal: Proposal, errors: Floats) -> Mask:
        """``errors`` are those of the slopes in one batch, which no misfit swells."""
        is_resolved = proposal.curvatures > _RESOLUTION * np.minimum(errors, proposal.errors)
        if self._space.is_whole.any():  # real numbers need room to make up for a whole step
            is_resolved &= self._space.is_whole
        is_wide = self.lengths > self._usual(centre) * _FACTOR
        return (np.abs(proposal.step) <= 1 / _FACTOR) & (is_resolved | is_wide)

    def _usual(self, centre: Floats) -> Floats:
        """A real number's size says little once it nears zero. Its first radius then serves, grown
        as far as the start has proved too small in any other coordinate."""
        usual = _USUAL * self._space.scales(centre)
        stand_in = self.first * max(1.0, (usual / self.first).max())
        return np.where(self._space.is_whole | (usual > self.first), usual, stand_in)

    def _set(self, lengths: Floats) -> None:
        space = self._space
        lengths = np.clip(lengths, self._least, self.first * _RANGE)
        lengths = np.minimum(lengths, (space.highs - space.lows) / 2)
        self.lengths = np.where(space.is_whole, np.maximum(np.round(lengths), 1), lengths)
