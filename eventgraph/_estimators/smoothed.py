"""Smoothed IPA, for jumps that touch only a measure: a service level, a bin, the end of the run.

It is the IPA derivative of the measure with ramps in place of its jumps. The formula is in
``_derivatives/smoothing.py``. One run serves every parameter. A ramp's bias goes as the square of
its width, as a central difference's does, so the same ladder chooses the width and takes off the
bias.
"""

import numpy as np

from .._errors import SimulationError
from .extrapolation import Rung
from .interface import Label
from .ipa import Ipa
from .nearby import LONG_STEP, scales_of
from .singularities import is_singular
from .statistics import Mask, moments

_REASON = "IPA with the measure's jumps smoothed, and an interval that allows for the smoothing"


class Smoothing:
    """A step is a share of the measured period, and of each measure's mean margin.

    The cells that ``need_ramps`` learn of their jumps only from the runs that come near one. If the
    run ``is_long``, its taper has next to no bias, and so stays wide.
    """

    first_step = LONG_STEP
    is_central, label = True, Label("smoothed ipa", "approximate", (_REASON,))

    def __init__(self, ipa: Ipa, need_ramps: Mask, is_long: bool) -> None:
        self._is_long = is_long
        self._need_ramps, self._steps = need_ramps, {LONG_STEP: ipa}
        self.columns, self.centre, self.cost = ipa.columns, ipa.centre, ipa.cost
        self.scales = scales_of(ipa.centre.job, ipa.lanes)

    def _at(self, step: float) -> Ipa:
        if step not in self._steps:
            taper = LONG_STEP if self._is_long else step
            self._steps[step] = self._steps[LONG_STEP].smoothed(taper, step)
        return self._steps[step]

    def finished(self, step: float) -> int:
        return self._at(step).finished

    def rung(self, step: float, count: int) -> Rung:
        paths = self._at(step).paths(count)
        if (is_singular(paths.values, paths.excess_slopes) & ~self._at(step).is_excused).any():
            raise SimulationError(
                "A measure has no value on the other side of one of its comparisons."
            )
        if count > len(self.centre):  # the plain values are the same at every width
            self.centre = self._at(step).centre
        is_near = (paths.near_misses > 0)[..., None] | ~self._need_ramps
        return Rung(
            paths.values + paths.excesses,
            paths.slopes + paths.excess_slopes,
            is_near,
            moments(paths.slopes)[0] * self._need_ramps,
        )

    def is_too_long(self, step: float, count: int) -> Mask:
        return np.zeros(len(self._need_ramps), bool)

    def change_sides(self, step: float, count: int, refusal: SimulationError | None) -> str:
        return ""
