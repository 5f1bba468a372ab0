"""The configurations that a study has already taken."""

from __future__ import annotations

from functools import cache

import numpy as np

from optuna_saea.shape.axes import RESOLUTION, Axes


@cache
def _multipliers(dim: int) -> np.ndarray:
    return np.random.default_rng(0).integers(-(2**63), 2**63, dim) | 1


def _codes(points: np.ndarray) -> np.ndarray:
    # Odd, so that a coordinate of zero differs from an absent one.
    return np.rint(points.clip(-1e3, 1e3) * RESOLUTION).astype(np.int64) * 2 + 1


class Tried:
    """A configuration repeats a trial if it agrees on every parameter that the trial asked for:
    the objective then takes the same path, whatever the other parameters hold."""

    def __init__(self, axes: Axes, values: np.ndarray) -> None:
        """`values` are NaN where a trial was not asked for a parameter."""
        self._axes, points, active = axes, axes.to_unit(values), ~np.isnan(values)
        multipliers = _multipliers(points.shape[1])
        if active.all():
            self._patterns = multipliers[None]
            keys = _codes(points) @ multipliers
        else:
            self._patterns = active[np.unique(active @ multipliers, return_index=True)[1]]
            self._patterns = self._patterns * multipliers
            keys = (_codes(np.where(active, points, 0)) * active) @ multipliers
        self._keys = np.sort(keys)

    def lacks(self, values: np.ndarray) -> np.ndarray:
        if len(self._keys) == 0:
            return np.ones(len(values), dtype=bool)
        keys = _codes(self._axes.to_unit(values)) @ self._patterns.T
        found = self._keys.take(self._keys.searchsorted(keys), mode="clip")
        return np.asarray((found != keys).all(axis=1))
