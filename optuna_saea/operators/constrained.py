"""A local minimum of one vectorised model, subject to others."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

_STEP = 1e-5
_SLACK = 1e-7  # SLSQP meets constraints only to within its tolerance.


def constrained_minimum(
    predict: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    basis: np.ndarray,
) -> np.ndarray:
    """From the origin. `predict` gives a row a point: the objective, then values to keep <= 0.

    The search runs along the columns of `basis`, whose lengths are those of a fair step.
    """
    stencil = _STEP * np.vstack([np.zeros(len(low)), basis.T, -basis.T])

    @lru_cache(maxsize=2)
    def measure(point: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        values = predict((basis @ np.nan_to_num(point)).clip(low - 1, high + 1) + stencil)
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind).T / (2 * _STEP)

    norms = np.linalg.norm(measure((0.0,) * len(low))[1], axis=1) + 1e-12

    def values(x: np.ndarray) -> np.ndarray:
        return np.asarray(measure(tuple(x))[0] / norms)

    def slopes(x: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(measure(tuple(x))[1] / norms[:, None])

    # The box goes in as constraints: with `bounds`, SciPy warns of each rounding error past one.
    widths = np.tile(high - low + 1e-12, 2)
    box, edges = np.vstack([basis, -basis]) / widths[:, None], np.r_[low, -high] / widths
    limits = {
        "type": "ineq",
        "fun": lambda x: np.concatenate([-values(x)[1:] - _SLACK, box @ x - edges]),
        "jac": lambda x: np.vstack([-slopes(x)[1:], box]),
    }
    found = minimize(
        lambda x: values(x)[0],
        np.zeros(len(low)),
        jac=lambda x: slopes(x)[0],
        method="SLSQP",
        constraints=limits,
        options={"maxiter": 15, "ftol": 1e-8},
    )
    return np.asarray(basis @ np.nan_to_num(found.x))
