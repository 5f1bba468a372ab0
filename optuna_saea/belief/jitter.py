"""Whether readings near a trial differ as much between close neighbours as between others.

That is von Neumann's ratio, of the residuals from a plane. It is about 1 for noise, and near 0 for
a smooth response, if some trials are close enough to tell.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from optuna_saea.geometry import nearest

_FEWEST_TRIALS, _TRIALS_PER_FEATURE = 40, 5
_LEAST_FREEDOM = 12  # Readings beyond the plane's coefficients.
_N_PAIRS = 12
_SOME_RATIO, _CLEAR_RATIO = 0.4, 0.55
_SOME_EXCESS, _CLEAR_EXCESS = 1.5, 6  # Of the ratio, over a smooth response's.
_NEGLIGIBLE = 2e-3  # Of the readings' spread. A simulator that prints few digits scatters less.


class Jitter(NamedTuple):
    is_possible: bool
    is_evident: bool


def jitter_of(features: np.ndarray, readings: np.ndarray) -> Jitter:
    """Near the first trial. `features` is (n, F), and `readings` (n,) has NaN for gaps."""
    centre, is_known = features[0], ~np.isnan(readings)
    features, readings = features[is_known], readings[is_known]
    rows = nearest(features, centre, max(_FEWEST_TRIALS, _TRIALS_PER_FEATURE * len(centre)))
    if len(rows) < len(centre) + 1 + _LEAST_FREEDOM:
        return Jitter(False, False)
    plane = np.column_stack([np.ones(len(rows)), features[rows] - centre])
    residuals = readings[rows] - plane @ np.linalg.lstsq(plane, readings[rows], rcond=None)[0]

    distances, differences = pdist(features[rows]), pdist(residuals[:, None])
    closest = np.argsort(distances, kind="stable")[:_N_PAIRS]
    between_close = np.median(np.minimum(differences, pdist(readings[rows, None]))[closest])
    low, high = np.quantile(readings, [0.05, 0.95])
    if not between_close > _NEGLIGIBLE * (high - low) > 0:
        return Jitter(False, False)
    ratio = between_close / np.median(differences)
    # A smooth response's differences shrink with the distance.
    if_smooth = np.median(distances[closest]) / np.median(distances)
    return Jitter(
        is_possible=bool(ratio > _SOME_RATIO and ratio > _SOME_EXCESS * if_smooth),
        is_evident=bool(ratio > _CLEAR_RATIO and ratio > _CLEAR_EXCESS * if_smooth),
    )
