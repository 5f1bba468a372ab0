"""A few steps of L-BFGS from a warm start.

SciPy's L-BFGS-B spends longer on its own set-up than these small problems take to solve, and
opens with a step of length 1, which wastes a warm start.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np


class Point(Protocol):
    parameters: np.ndarray
    loss: float

    def gradient(self) -> np.ndarray: ...


P = TypeVar("P", bound=Point)


def descend(
    evaluate: Callable[[np.ndarray], P],
    start: P,
    bounds: tuple[np.ndarray, np.ndarray],
    scales: np.ndarray,
    max_evaluations: int,
    tolerance: float = 1e-2,
) -> P:
    """Lower the loss within bounds. `scales` guesses the inverse Hessian's diagonal."""
    current = start
    pairs: list[tuple[np.ndarray, np.ndarray, float]] = []
    previous: tuple[np.ndarray, np.ndarray] | None = None
    while max_evaluations > 0:
        at, gradient = current.parameters, current.gradient()
        blocked = ((at <= bounds[0]) & (gradient > 0)) | ((at >= bounds[1]) & (gradient < 0))
        gradient[blocked] = 0
        if previous is not None:
            moved, change = at - previous[0], gradient - previous[1]
            if (curvature := float(moved @ change)) > 1e-12:
                pairs = [*pairs[-7:], (moved, change, curvature)]
        previous = at, gradient
        step = -_inverse_hessian_times(gradient, pairs, scales)
        step[blocked] = 0
        step /= max(1.0, np.abs(step).max() / (2.0 if pairs else 0.5))
        slope = float(gradient @ step)
        while max_evaluations > 0:
            if not slope < -tolerance:
                return current
            trial = evaluate(np.minimum(np.maximum(at + step, bounds[0]), bounds[1]))
            max_evaluations -= 1
            if trial.loss < current.loss:
                current = trial
                break
            # The minimum of the parabola through what is known of this line.
            shrink = max(0.1, slope / (2 * (slope + current.loss - trial.loss)))
            step, slope = shrink * step, shrink * slope
    return current


def _inverse_hessian_times(
    vector: np.ndarray, pairs: list[tuple[np.ndarray, np.ndarray, float]], scales: np.ndarray
) -> np.ndarray:
    weights = []
    for moved, change, curvature in reversed(pairs):
        weights.append(moved @ vector / curvature)
        vector = vector - weights[-1] * change
    vector = vector * scales
    if pairs:
        _, change, curvature = pairs[-1]
        vector *= curvature / (change @ (scales * change))
    for (moved, change, curvature), weight in zip(pairs, reversed(weights), strict=True):
        vector += (weight - change @ vector / curvature) * moved
    return vector
