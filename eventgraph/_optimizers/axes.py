"""Finds better axes to step along than the parameters' own, such as a valley's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .problem import Infeasible, Problem, Sample

_SURE = 4.0  # standard errors
_NARROW = 0.25  # the least eigenvalue of curvatures scaled to 1, below which there is a valley
_QUIET = 0.1  # likewise, of the noise's correlations
_RUNS_PER_AXIS = 3


def straightening(problem: Problem, point: Any, steps: Any, free: Any, runs: int) -> Any | None:
    """Mixtures of the ``free`` columns of ``steps`` in which the curvatures do not interact.

    Curvatures come from the change in the gradient over each step, on common random numbers. Those
    that are not clear of their noise are left out. Returns None if the axes will do as they are.
    """
    if len(free) < 2:
        return None
    batch, size = problem.fresh(runs), len(point)
    changes = np.zeros((runs, size, size))
    try:
        base = problem.sample(point, batch)
    except Infeasible:
        return None
    for j in free:
        for sign in (1, -1):
            moved = point + sign * steps[:, j]
            if ((moved < problem.space.floors) | (moved > 1)).any():
                continue
            try:
                sample = problem.sample(moved, batch)
            except Infeasible:
                continue
            if sample.runs == base.runs == runs:
                changes[:, :, j] = sign * (sample.slopes - base.slopes) @ steps
            break
    return _principal(_sure(changes), _NARROW)


def quietening(samples: Sequence[Sample], axes: Any, free: Any) -> Any | None:
    """Mixtures of the ``free`` axes along which the noise is uncorrelated, if it is far from that.

    Where a threshold moves cost from one parameter to another, their sum has far less noise than
    either, which steps along each alone would never see.
    """
    noise = np.vstack([(x.slopes - x.slope) @ axes[:, free] for x in samples])
    if len(free) < 2 or len(noise) - len(samples) < _RUNS_PER_AXIS * len(free):
        return None
    covariances = np.zeros(axes.shape)
    covariances[np.ix_(free, free)] = noise.T @ noise
    return _principal(covariances, _QUIET)


def _principal(matrix: Any, threshold: float) -> Any | None:
    """The eigenvectors of the matrix scaled to a unit diagonal, if an eigenvalue is this small."""
    is_live = np.diag(matrix) > 0
    if is_live.sum() < 2:
        return None
    block = np.ix_(is_live, is_live)
    scales = np.diag(matrix)[is_live] ** -0.5
    values, vectors = np.linalg.eigh(matrix[block] * np.outer(scales, scales))
    if values.min() > threshold:
        return None
    mixing = np.eye(len(matrix))
    mixing[block] = scales[:, None] * vectors
    return mixing


def _sure(changes: Any) -> Any:
    """Each interaction is seen twice, once from each side. The smaller is kept, if they agree."""
    means = changes.mean(axis=0)
    errors = changes.std(axis=0, ddof=1) / np.sqrt(len(changes))
    means = np.where(np.abs(means) > _SURE * errors, means, 0.0)
    return np.sign(means) * np.minimum(np.abs(means), np.abs(means.T)) * (means * means.T > 0)
