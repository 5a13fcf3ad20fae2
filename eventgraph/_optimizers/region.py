"""Where a search may go: within the bounds, and behind the walls that it has run into.

A wall is where the model starts to refuse points, as it might those with s above S. Knowing which
way one faces lets the search slide along it, where shorter steps alone would jam.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_ROUNDING = 1e-13
_TOUCHING = 1e-12
_CLEARANCE = 1e-7  # kept from a wall, since its place is only measured
_STAND_OFF = 1e-3  # from a wall, to survey it
_HALVINGS = 36


class Region:
    """The points x with ``normals @ x <= offsets``."""

    def __init__(self, floors: Any, admits: Callable[[Any], bool]) -> None:
        self._floors, self._admits = floors, admits
        self.forget_walls()

    def forget_walls(self) -> None:
        """A curved wall's tangent holds only near where it was taken."""
        identity = np.eye(len(self._floors))
        self._normals = np.vstack([-identity, identity])
        self._offsets = np.hstack([-self._floors, np.ones(len(identity))])

    def free_slope(self, point: Any, slope: Any, reach: float = 0.0) -> tuple[Any, Any]:
        """The slope less the part that only presses on the edge, and the normals it presses on."""
        from scipy.optimize import nnls  # slow to import

        touched = self._normals[self._offsets - self._normals @ point <= reach + _TOUCHING]
        if not (len(touched) and slope.any()):
            return slope, touched[:0]
        size = np.abs(slope).max()
        pressures = size * nnls(touched.T, -slope / size)[0]
        free = slope + pressures @ touched
        return np.where(np.abs(free) > 1e-14 * np.abs(slope), free, 0.0), touched[pressures > 0]

    def nearest(self, point: Any, frame: Any, step: Any) -> Any:
        """The point of the region nearest to ``point + frame @ step``, measured in that frame."""
        from scipy.optimize import nnls

        rows = self._normals @ frame
        lengths, length = np.linalg.norm(rows, axis=1), np.linalg.norm(step)
        slack = np.maximum(self._offsets - self._normals @ point, 0)
        if (rows @ step > slack).any():
            # Lawson and Hanson's least-distance problem, on the sides that are within reach.
            near = (slack < lengths * length) & (lengths > 1e-10 * lengths.max())
            system = np.vstack([-rows[near].T, (rows @ step - slack)[near] / length])
            system, target = system / lengths[near], np.eye(len(step) + 1)[-1]
            if near.any():
                residual = system @ nnls(system, target, maxiter=50 * near.sum())[0] - target
                step = step - length * residual[:-1] / residual[-1]
        moved = point + frame @ step
        moved = np.where(moved < self._floors + _ROUNDING, self._floors, moved)
        return np.where(moved > 1 - _ROUNDING, 1.0, moved)

    def learn_wall(self, inside: Any, outside: Any) -> bool:
        """Find the wall between two points, by the distance to it along each axis."""
        if self._admits(outside) or not self._admits(inside):
            return False
        contact = inside + self._reach(inside, outside - inside) * (outside - inside)
        origin = self._vantage(contact)
        normal = np.zeros(len(origin))
        for i, axis in enumerate(np.eye(len(origin))):
            for room in (1 - origin[i], self._floors[i] - origin[i]):
                room = np.clip(room, -100 * _STAND_OFF, 100 * _STAND_OFF)
                if room and not self._admits(origin + room * axis):
                    normal[i] += 1 / (room * max(self._reach(origin, room * axis), 1e-12))
        if not normal @ (outside - inside) > 0:
            return False
        normal /= np.linalg.norm(normal)
        self._normals = np.vstack([self._normals, normal])
        self._offsets = np.append(self._offsets, normal @ contact - _CLEARANCE)
        return True

    def _vantage(self, contact: Any) -> Any:
        """A point a little way back from the wall: the sum of the small moves that it allows."""
        axes = np.vstack([np.eye(len(contact)), -np.eye(len(contact))])
        nearby = np.clip(contact + _STAND_OFF * axes, self._floors, 1)
        origin = contact + sum(x - contact for x in nearby if self._admits(x))
        origin = np.clip(origin, self._floors, 1)
        return origin if self._admits(origin) else contact

    def _reach(self, origin: Any, way: Any) -> float:
        """The share of ``way`` that can be gone."""
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._admits(origin + middle * way) else (low, middle)
        return low
