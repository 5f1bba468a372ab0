"""A trust region: a box around a trial, and the descent to a model's minimum within it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.operators.constrained import constrained_minimum

LARGEST_RADIUS = 0.4
_SHORTENINGS = np.array([1, 0.999, 0.99, 0.9, 0.5, 0.25])[:, None]
_MOST_FLOATS = 50  # SLSQP's time grows with their cube.


class Region:
    def __init__(self, archive: Archive, centre: np.ndarray, radius: float) -> None:
        self._archive, domain = archive, archive.domain
        self.radius = min(max(radius, 1e-9), LARGEST_RADIUS)
        # The box never shuts out the next level of a grid, a choice, or another branch.
        reach = np.maximum(self.radius, 1.5 / domain.levels)
        self.reach = np.where(domain.categorical | ~domain.active(centre[None])[0], 1, reach)
        self._low, self._high = (centre - self.reach).clip(0), (centre + self.reach).clip(max=1)

    def snap(self, points: np.ndarray) -> np.ndarray:
        return self._archive.domain.snap(np.minimum(np.maximum(points, self._low), self._high))

    def floats(self, point: np.ndarray) -> np.ndarray:
        """The columns that `descend` moves."""
        domain = self._archive.domain
        columns = np.flatnonzero(domain.free & ~domain.discrete & domain.active(point[None])[0])
        return columns if len(columns) <= _MOST_FLOATS else columns[:0]

    def features_beside(self, point: np.ndarray, moves: np.ndarray) -> np.ndarray:
        points = np.tile(point, (len(moves), 1))
        points[:, self.floats(point)] += moves
        return self._archive.domain.features(points)

    def descend(
        self, loss: Callable[[np.ndarray], np.ndarray], start: np.ndarray, basis: np.ndarray
    ) -> np.ndarray:
        """The lowest loss of features that the constraints' models pass, and some shorter steps.
        Evolution can neither follow a narrow valley nor find a corner; SLSQP can."""
        constraints, columns = self._archive.screen.constraint_models, self.floats(start)

        def predict(moves: np.ndarray) -> np.ndarray:
            features = self.features_beside(start, moves)
            return np.column_stack([loss(features), *(c.predict(features) for c in constraints)])

        points = np.tile(start, (len(_SHORTENINGS), 1))
        if len(columns):
            low, high = (self._low - start)[columns], (self._high - start)[columns]
            points[:, columns] += _SHORTENINGS * constrained_minimum(predict, low, high, basis)
        return self.snap(points)
