"""How far to step along each axis, learnt from the gradients themselves.

Each axis has a length, which grows while successive steps along it agree and shrinks when they
turn back. A step is that length times the slope over its typical size. So the scales of the
objective and of the parameters drop out.

While a slope stands clear of its noise only its sign is used, and the search closes in fast. Once
it does not, steps are in proportion to it, since signs would lead to where its median is zero.
"""

from collections import deque
from typing import Any

import numpy as np

from .problem import Sample

_FIRST, _LONGEST, _SHORTEST = 0.1, 0.3, 1e-13  # of the bounds
_STRETCH, _SHRINK = 1.25, 0.5  # of a length, while its slope is clear
_FIRST_RATE, _LEAST_RATE = 0.4, 0.1  # of change in a length's logarithm, while it is noisy
_NOISY, _CLEAR = 0.35, 0.1  # shares of noise at which a slope becomes one, or the other again
_NOISE_MEMORY, _SIZE_MEMORY = 6, 10  # steps
_SPIKE, _RARE_SPIKE = 3.0, 10.0  # typical slopes; a larger one counts as this
_WARY = 0.8  # what a spike leaves of a length
_TREND, _TREND_RATE = 0.9, 0.1  # what each step keeps of the trend, and how much that stretches


class Stride:
    def __init__(self, size: int) -> None:
        self.axes = np.eye(size)  # its columns, each of length 1
        self.lengths = np.full(size, _FIRST)
        self._typical, self._last, self._trend = np.zeros((3, size))
        self._noisy_steps = np.zeros(size)
        self._noise_shares: deque[Any] = deque(maxlen=_NOISE_MEMORY)

    @property
    def is_noisy(self) -> bool:
        return bool(self._noisy_steps.any())

    def plan(self, sample: Sample, slope: Any) -> tuple[Any, Any]:
        """A frame in which to measure distance, and the step in that frame."""
        along = slope @ self.axes
        size, errors = np.abs(along), self._judge_noise(sample)
        is_noisy = (self._noisy_steps > 0) & (self._typical > 0)
        # Leaving the present slope out of the typical size keeps the step in proportion to it.
        divisor = np.where(is_noisy, np.maximum(self._typical, size / _SPIKE), size)
        divisor = np.where(divisor > 0, divisor, size.max() or 1.0)
        self._adapt(along / divisor, is_noisy)
        self._remember(size, errors, is_noisy)
        gains = np.minimum(self.lengths / divisor, _LONGEST / np.where(size > 0, size, divisor))
        frame = self.axes * np.sqrt(gains)
        return frame, -slope @ frame

    def _judge_noise(self, sample: Sample) -> Any:
        """Returns the slope's standard error along each axis."""
        if sample.runs < 2:
            return np.zeros(len(self.axes))
        errors = (sample.slopes @ self.axes).std(axis=0, ddof=1) / np.sqrt(sample.runs)
        totals = np.hypot(errors, sample.slope @ self.axes)
        self._noise_shares.append(2 * (errors / np.where(totals > 0, totals, 1)) ** 2)
        share = np.mean(self._noise_shares, axis=0)
        is_noisy = share > np.where(self._noisy_steps > 0, _CLEAR, _NOISY)
        self._noisy_steps = (self._noisy_steps + 1) * is_noisy
        return errors

    def _adapt(self, pull: Any, is_noisy: Any) -> None:
        agreement = np.clip(pull * self._last, -2, 2)
        clear = np.select([agreement > 0, agreement < 0], [_STRETCH, _SHRINK], 1.0)
        rate = np.maximum(_FIRST_RATE / np.sqrt(np.maximum(self._noisy_steps, 1)), _LEAST_RATE)
        # Under heavy noise, only many steps together show that a length is too short.
        self._trend = (_TREND * self._trend + np.sqrt(1 - _TREND**2) * pull) * is_noisy
        noisy = np.exp(rate * agreement + _TREND_RATE * np.maximum(self._trend**2 - 1, 0))
        noisy = np.where(np.abs(pull) < 0.99 * _SPIKE, np.minimum(noisy, _STRETCH), _WARY)
        self.scale(np.where(is_noisy, noisy, clear))
        # After an overshoot, the shorter step back is likely to be followed by another.
        self._last = pull * (is_noisy | (agreement >= 0))

    def _remember(self, size: Any, errors: Any, is_noisy: Any) -> None:
        """A spike that the runs agree on is only a steep place. One in a single run will recur."""
        limit = np.clip(errors, _SPIKE * self._typical, _RARE_SPIKE * self._typical)
        seen = np.where(is_noisy, np.minimum(size, limit), size)
        share = np.where(is_noisy, 1 / np.minimum(self._noisy_steps + 1, _SIZE_MEMORY), 1.0)
        share = share * (size > 0)
        self._typical = np.hypot(np.sqrt(1 - share) * self._typical, np.sqrt(share) * seen)

    def scale(self, factors: Any) -> None:
        self.lengths = np.clip(self.lengths * factors, _SHORTEST, _LONGEST)

    def restart(self, factors: Any) -> None:
        self.scale(factors)
        self._last, self._trend = np.zeros((2, len(self.axes)))

    def note_shortfall(self, planned: Any, made: Any) -> None:
        """A length that keeps being cut short is too long for the place."""
        planned, made = np.abs(np.linalg.solve(self.axes, np.column_stack([planned, made]))).T
        is_short = (made > 0) & (made < planned / 2)
        self.scale(np.where(is_short, np.maximum(2 * made / (planned + ~is_short), 0.25), 1.0))

    def turn(self, mixing: Any, slopes: Any) -> None:
        """Make the new axes these mixtures of the old. ``slopes`` are some recent ones."""
        axes = self.axes @ mixing
        norms = np.linalg.norm(axes, axis=0)
        self.axes = axes / norms
        self.lengths = 1 / np.linalg.norm(mixing / self.lengths[:, None], axis=0)
        self.restart(norms)
        self._typical = np.sqrt(np.mean((slopes @ self.axes) ** 2, axis=0))

    def unturn(self, held: Any, slopes: Any) -> bool:
        """Go back to the coordinates' own axes, if one that a bound holds is mixed with others."""
        if (np.count_nonzero(self.axes[held], axis=1) <= 1).all():
            return False
        self.turn(np.linalg.inv(self.axes), slopes)
        self.axes = np.eye(len(self.axes))
        return True
