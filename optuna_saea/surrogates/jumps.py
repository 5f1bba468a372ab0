"""Finds a response that has jumped at some moment, for all parameters alike.

The roughness of a spline through the values y is y'Hy. Let e be 1 from row k on, and 0 before.
Taking a step d e off the values lowers the roughness by at most (e'Hy)^2 / e'He, with
d = e'Hy / e'He. A jump is a step that accounts for nearly all of the roughness.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_saea.surrogates.spline import Gaps, Spline

_LEAST_ON_A_SIDE = 4
_LEAST_FREEDOM = 10  # Points beyond the coefficients of the spline's tail.
_SMOOTHING = 1e-3  # Without it, the noise between the two closest points would be all roughness.
_LEAST_SHARE = 0.9
#: Of the step's own sum of squares, what the places of the points must leave unexplained.
_LEAST_OVERLAP = 1e-3
_ROUNDING = 1e-6  # Of the values' spread.


class Jump(NamedTuple):
    column: int
    row: int  #: The first after it.
    size: float


def find_jump(features: np.ndarray, values: np.ndarray) -> Jump | None:
    """The clearest one, if any. `features` is (n, F), oldest first, and `values` is (n, C) with
    NaN for gaps."""
    count, width = features.shape
    is_known = ~np.isnan(values)
    columns = np.flatnonzero(is_known.sum(axis=0) >= max(width + _LEAST_FREEDOM, count / 2))
    if width == 0 or len(columns) == 0:
        return None
    try:
        has_squares = count >= 2 * width + _LEAST_FREEDOM
        precision = Spline(features, _SMOOTHING, 0.0, has_squares).precision
        spreads = np.fmax.reduce(values[:, columns]) - np.fmin.reduce(values[:, columns])
        scaled = (values[:, columns] - np.fmin.reduce(values[:, columns])) / (spreads + 1e-300)
        filled = Gaps(precision, ~is_known[:, columns]).fill(scaled[None])[0]
    except np.linalg.LinAlgError:
        return None

    steps = np.triu(np.ones((count, count)))[_LEAST_ON_A_SIDE : 1 - _LEAST_ON_A_SIDE]
    weights = precision @ filled
    roughness = np.abs((filled * weights).sum(axis=0))
    overlaps = ((steps @ precision) * steps).sum(axis=1)[:, None]
    sizes = steps @ weights / np.maximum(overlaps, _LEAST_OVERLAP)
    shares = sizes**2 * overlaps / (roughness + 1e-300)
    shares[(np.abs(sizes) < _ROUNDING) | (overlaps < _LEAST_OVERLAP)] = 0
    step, index = np.unravel_index(np.nan_to_num(shares).argmax(), shares.shape)
    if not shares[step, index] >= _LEAST_SHARE:
        return None
    size = float(sizes[step, index] * spreads[index])
    return Jump(int(columns[index]), int(step) + _LEAST_ON_A_SIDE, size)
