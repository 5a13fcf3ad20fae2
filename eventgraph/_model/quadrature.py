"""Integrates a measure that reads ``s.now`` over the time between two events. Kernel code.

Four-point Gauss panels are halved until a cubic fits each. The last pass over a panel tells the
measure its weights, which the IPA rewrite needs: in the area, and in the values at the two ends.
"""

from typing import Protocol

from .._numbers.kernel import allow_interruption

INNER = 0.16999052179242815  # the nodes, either side of the middle of [0, 1]
OUTER = 0.4305681557970263
INNER_WEIGHT = 0.32607257743127305
OUTER_WEIGHT = 0.17392742256872692
MARGIN = 1e-5  # the fit is tested this far inside each end, where a level may be on a threshold
MAX_PANELS = 400  # between two events; enough for several kinks, each found to nine digits
TOLERANCE = 1e-9  # of the level's size, for the fit; and of the interval, for a sliver
CLOCK_ERROR = 1e-14  # of the time: some tens of roundings
NARROWEST = 1e-13  # of the time; the nodes of a narrower panel are not distinct enough
# A step keeps this share of its rise through so many halvings. A steep slope does not.
KEPT_RISE, STEP_HALVINGS = 0.9, 12


class Level(Protocol):
    """A world, as the quadrature sees it."""

    def level(self, measure: int, time: float, area: float, first: float, last: float) -> float: ...


def node(i: int) -> float:
    return 0.5 + (OUTER if i in (0, 3) else INNER) * (1.0 if i > 1 else -1.0)


def basis(i: int, x: float) -> float:
    """The share of node ``i`` in the value of the fitted cubic at ``x``."""
    share = 1.0
    for j in range(4):
        if j != i:
            share *= (x - node(j)) / (node(i) - node(j))
    return share


class Quadrature:
    world: Level
    measure: int
    start: float
    end: float
    is_weighted: bool
    panels: int
    scale: float
    has_step: bool  # whether the level has jumped between events

    def __init__(self, world: Level, is_weighted: bool) -> None:
        self.world = world
        self.is_weighted = is_weighted

    def integrate(self, measure: int, start: float, end: float) -> float:
        self.measure, self.start, self.end = measure, start, end
        self.panels, self.scale, self.has_step = 0, 0.0, False
        return self.panel(start, end, 0.0, 0)

    def panel(self, start: float, end: float, outer_rise: float, streak: int) -> float:
        """``streak`` counts the halvings that kept nearly all the rise, as a step does."""
        width = end - start
        left = self.world.level(self.measure, start + MARGIN * width, 0.0, 0.0, 0.0)
        right = self.world.level(self.measure, end - MARGIN * width, 0.0, 0.0, 0.0)
        area = 0.0
        left_error, right_error = left, right
        for i in range(4):
            y = self.world.level(self.measure, start + node(i) * width, 0.0, 0.0, 0.0)
            area += y * width * (OUTER_WEIGHT if i in (0, 3) else INNER_WEIGHT)
            left_error -= y * basis(i, MARGIN)
            right_error -= y * basis(i, 1.0 - MARGIN)
            self.scale = max(self.scale, abs(y), abs(left), abs(right))
        self.panels += 1
        rise = abs(right - left)
        streak = streak + 1 if rise > KEPT_RISE * outer_rise else 0
        rounding = CLOCK_ERROR * end * rise / width
        is_rough = abs(left_error) + abs(right_error) > TOLERANCE * self.scale + rounding
        if is_rough and self.panels < MAX_PANELS and width > NARROWEST * end:
            allow_interruption()
            middle = start + 0.5 * width
            return self.panel(start, middle, rise, streak) + self.panel(middle, end, rise, streak)
        is_sliver = width < TOLERANCE * (self.end - self.start) + 2.0 * NARROWEST * end
        if (
            is_sliver
            and streak > STEP_HALVINGS
            and rise > self.rise_beside(start, end, left, right)
        ):
            self.has_step = True
        if self.is_weighted:
            self.weigh(start, end)
        return area

    def rise_beside(self, start: float, end: float, left: float, right: float) -> float:
        """Over two panels either side. A kink that chances to lie near one end of its panel keeps
        its rise as a step does, but it rises by more than that next door."""
        reach, rise = 2.0 * (end - start), 0.0
        if start - reach > self.start:
            rise += abs(self.world.level(self.measure, start - reach, 0.0, 0.0, 0.0) - left)
        if end + reach < self.end:
            rise += abs(self.world.level(self.measure, end + reach, 0.0, 0.0, 0.0) - right)
        return rise

    def weigh(self, start: float, end: float) -> None:
        for i in range(4):
            area = (end - start) * (OUTER_WEIGHT if i in (0, 3) else INNER_WEIGHT)
            first = basis(i, 0.0) if start == self.start else 0.0
            last = basis(i, 1.0) if end == self.end else 0.0
            self.world.level(self.measure, start + node(i) * (end - start), area, first, last)
