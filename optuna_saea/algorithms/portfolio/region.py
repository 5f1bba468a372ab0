"""A trust region: a box around a trial."""

from __future__ import annotations

import numpy as np

from optuna_saea.archive import Archive

LARGEST_RADIUS = 0.4
NOISY_RADIUS = 0.05  # At least, since trials in a tighter cluster would show only the noise.
_MOST_MOVED = 200  # By one descent, since SLSQP's time grows with the cube of their number.


class Region:
    def __init__(self, archive: Archive, centre: np.ndarray, radius: float) -> None:
        self._domain = domain = archive.domain
        self.radius = min(max(radius, 1e-9), LARGEST_RADIUS)
        # The box never shuts out the next level of a grid, a choice, or another branch.
        reach = np.maximum(self.radius, 1.5 / domain.levels)
        self.reach = np.where(domain.categorical | ~domain.active(centre[None])[0], 1, reach)
        self._low = (centre - self.reach).clip(0)
        self._high = (centre + self.reach).clip(max=1)

    def snap(self, points: np.ndarray) -> np.ndarray:
        return self._domain.snap(np.minimum(np.maximum(points, self._low), self._high))

    def floats(self, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The columns that a descent from this point moves."""
        return self._movable(point, ~self._domain.discrete, rng)

    def numbers(self, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The same, for a descent that takes ordered levels as real numbers."""
        return self._movable(point, ~self._domain.categorical, rng)

    def features_of(self, point: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The point's features (F,), and the places of these numeric columns among them."""
        return self._domain.features(point[None])[0], self._domain.numeric.searchsorted(columns)

    def moves_from(self, point: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that these coordinates may change, up to a grid's last level."""
        corners = np.array([np.zeros(len(point)), np.ones(len(point))])
        first, last = self._domain.shape.axes.snap(corners)
        low = np.maximum(self._low, first)[columns] - point[columns]
        high = np.minimum(self._high, last)[columns] - point[columns]
        return np.minimum(low, 0), np.maximum(high, 0)

    def _movable(
        self, point: np.ndarray, among: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        columns = np.flatnonzero(among & self._domain.free & self._domain.active(point[None])[0])
        if len(columns) > _MOST_MOVED:
            return np.sort(rng.choice(columns, _MOST_MOVED, replace=False))
        return columns
