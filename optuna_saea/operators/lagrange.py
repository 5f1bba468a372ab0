"""Lagrange multipliers, and the exact penalty by which SQP compares points beside the limits.

Shapes: m points, d variables, C constraints. Every function is in units of its gradient norm, so a
constraint's value is a distance beyond its limit.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.optimize import nnls

#: A constraint's weight in the penalty is 1.5 * its multiplier + 0.5. Any weight above the
#: multiplier makes the penalty exact, and the excess allows for the gradients' errors.
_PER_MULTIPLIER = 1.5
_LEAST_WEIGHT = 0.5


def bound_normals(point: np.ndarray, within: float) -> np.ndarray:
    """Returns the outward normals (k, d) of the unit cube's faces `within` of the point (d,)."""
    axes = np.eye(len(point))
    return np.vstack([-axes[point < within], axes[point > 1 - within]])


def balancing_multipliers(normals: np.ndarray, gradient: np.ndarray) -> tuple[np.ndarray, float]:
    """Returns the multipliers (C,) >= 0 minimising |gradient + multipliers @ normals|, and that
    norm.

    The constraints' `normals` (C, d) and the objective's `gradient` (d,) have unit length.
    """
    if normals.size == 0 or not (np.isfinite(normals).all() and np.isfinite(gradient).all()):
        return np.zeros(len(normals)), 1.0
    try:
        with warnings.catch_warnings():  # SciPy before 1.15 warns of normals that coincide.
            warnings.simplefilter("ignore", LinAlgWarning)
            found, left_over = nnls(normals.T, -gradient, maxiter=50 * len(normals))
    except RuntimeError:  # It did not converge.
        return np.zeros(len(normals)), 1.0
    return found, left_over


def exact_penalty(
    excess: np.ndarray, normals: np.ndarray, gradient: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """Returns sum_i w_i * excess_i (m,), which exceeds the objective's gain from breaking limits.

    Args:
        excess: (m, C), how far each point is beyond each limit, and 0 where it is within.
        normals: (C, d), of the limits that are active near the points.
        gradient: (d,), the objective's gradient.
        bounds: (k, d), the outward normals of the active bounds, which offset part of the gradient.
    """
    multipliers, _ = balancing_multipliers(np.vstack([normals, bounds]), gradient)
    weights = _PER_MULTIPLIER * multipliers[: len(normals)] + _LEAST_WEIGHT
    return np.asarray(excess @ weights)
