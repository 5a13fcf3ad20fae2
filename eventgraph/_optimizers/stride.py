"""How far to step in each direction, learnt from the gradients themselves.

The columns of ``axes`` are the steps that a typical gradient calls for. They stretch along
directions in which successive steps agree, and shrink along those in which they turn back. So
neither the objective's scale matters, nor the parameters', nor a valley that runs aslant.
"""

from typing import Any

import numpy as np

_FIRST, _LONGEST, _SHORTEST = 0.1, 0.3, 1e-13
# Of the logarithm of a length, in one step.
_CLEAR_STRETCH, _CLEAR_SHRINK = 0.25, 0.7
_NOISY_STRETCH, _NOISY_SHRINK = 0.14, 0.10
_SPIKE = 5.0  # typical gradients; a larger one counts as this


class Stride:
    def __init__(self, size: int) -> None:
        self.axes = _FIRST * np.eye(size)
        self._last = np.zeros(size)

    def plan(self, slope: Any, typical: Any, pressed: Any) -> tuple[Any, Any]:
        """A frame, and the step in it. ``typical`` holds slopes; ``pressed``, normals to keep to."""
        sizes = np.sqrt(np.mean((typical @ self.axes) ** 2, axis=0))
        sizes = np.maximum(sizes, np.abs(slope @ self.axes) / _SPIKE)
        sizes = np.maximum(sizes, 1e-30 * sizes.max()) if sizes.any() else np.ones(len(sizes))
        frame = self.axes / np.sqrt(sizes)
        if len(pressed):
            basis = np.linalg.qr((pressed @ frame).T, mode="complete")[0]
            frame = frame @ basis[:, len(pressed) :]
        return frame, -slope @ frame

    def learn(self, move: Any, noise: float) -> None:
        """``noise`` is the share of recent gradients that is noise."""
        size = len(move)
        this = np.linalg.solve(self.axes, move) / np.sqrt(size)
        length = np.linalg.norm(this)
        if length > 0:
            this *= np.clip(length, 1 - noise, 1 + noise) / length
        last, self._last = self._last, this
        if not (this.any() and last.any()):
            return
        stretch = _CLEAR_STRETCH + noise * (_NOISY_STRETCH - _CLEAR_STRETCH)
        shrink = _CLEAR_SHRINK + noise * (_NOISY_SHRINK - _CLEAR_SHRINK)
        onward, back = (this + last) / 2, (this - last) / 2
        change = stretch * np.outer(onward, onward) - shrink * np.outer(back, back)
        # One pair of steps says little about any one of many directions, but much about them all.
        overall = (stretch * (onward @ onward) - min(shrink, 1.4 * stretch) * (back @ back)) * (
            1 - 1 / size
        )
        self._reshape(change + overall * np.eye(size))

    def scale(self, move: Any, factor: float) -> None:
        """Multiply the length along ``move``."""
        way = np.linalg.solve(self.axes, move)
        if way.any():
            self._reshape(np.log(factor) * np.outer(way, way) / (way @ way))

    def _reshape(self, change: Any) -> None:
        rates, ways = np.linalg.eigh(change)
        left, lengths, right = np.linalg.svd(self.axes @ (ways * np.exp(rates)) @ ways.T)
        self.axes = (left * np.clip(lengths, _SHORTEST, _LONGEST)) @ right
