"""Where a table's experiments lie. Models predict nonsense far from them, and across relations
that all of them keep, such as shares that add up to one."""

from __future__ import annotations

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.geometry import squared_distances

_THIN = 0.2  # Of the spread that evenly filled ranges would have.
_TOLERANCE = 0.005


class Envelope:
    """The data's extent along its thin principal axes, and its members' neighbourhoods."""

    def __init__(self, archive: Archive) -> None:
        self._domain, self._columns = archive.domain, archive.domain.numeric
        points = archive.features[:, : len(self._columns)]
        self._axes = np.empty((points.shape[1], 0))
        if len(points) > 2 * points.shape[1] > 2:
            variances, axes = np.linalg.eigh(np.cov(points.T))
            self._axes = axes[:, variances < _THIN**2 / 12]
        along = points @ self._axes
        self._low, self._high = along.min(axis=0), along.max(axis=0)
        self._members = np.unique(archive.features, axis=0)
        squares = squared_distances(self._members, self._members)
        np.fill_diagonal(squares, np.inf)
        # As far as the loneliest is from the rest.
        self._reach = np.sqrt(squares.min(axis=1).max())

    def _excess(self, points: np.ndarray) -> np.ndarray:
        along = points[:, self._columns] @ self._axes
        return np.asarray(along - along.clip(self._low, self._high))

    def snap(self, points: np.ndarray) -> np.ndarray:
        """Alternating projections onto the envelope and onto the ranges and grids."""
        points = self._domain.snap(points)
        for _ in range(20 if self._axes.size else 0):
            points[:, self._columns] -= self._excess(points) @ self._axes.T
            points = self._domain.snap(points)
        return points

    def risk(self, points: np.ndarray) -> np.ndarray:
        squares = squared_distances(self._domain.features(points), self._members)
        too_far = np.maximum(np.sqrt(squares.min(axis=1)) - self._reach, 0)
        return too_far + np.maximum(np.abs(self._excess(points)) - _TOLERANCE, 0).sum(axis=1)
