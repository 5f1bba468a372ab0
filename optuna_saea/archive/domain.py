"""The search space of one trial.

Operators move points in the unit cube, one coordinate a parameter. Surrogates see features:
the same coordinates, with choices one-hot and parameters that are not asked for held constant.
"""

from __future__ import annotations

import numpy as np

from optuna_saea.shape.axes import Axes
from optuna_saea.shape.conditions import Conditions

_CHOICE_HEIGHT = 0.5


class Domain:
    """`history` and `fixed` are parameters' values, NaN where absent or free."""

    def __init__(
        self,
        axes: Axes,
        history: np.ndarray,
        numbers: np.ndarray,
        whole: np.ndarray,
        fixed: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self.axes, self.dim = axes, axes.dim
        # Choices take their places on the axis in a new order for every trial, so that no
        # operator finds some of them closer together than others.
        self._places = {
            int(column): rng.permutation(int(axes.levels[column]))
            for column in np.flatnonzero(axes.categorical)
        }
        self.history = self.encode(history)
        self.conditions = Conditions(axes, self.history, numbers, whole)
        self.free = np.isnan(fixed)
        self._fixed = None if self.free.all() else self.encode(fixed[None])[0]

        # Choices that no trial has taken share one feature: they are all equally far from the data.
        self.numeric = np.flatnonzero(~axes.categorical)
        self._slots = {}
        groups = self.numeric.tolist()
        for column, places in self._places.items():
            taken = np.zeros(len(places), dtype=bool)
            values = history[:, column]
            taken[values[~np.isnan(values)].astype(int)] = True
            slots = len(groups) + np.where(taken, taken.cumsum() - 1, taken.sum())
            self._slots[column] = slots[np.argsort(places)]
            groups += [column] * min(int(taken.sum()) + 1, len(places))
        #: Each feature's parameter, with the numeric parameters counted first.
        self.groups = np.argsort(np.argsort(axes.categorical, kind="stable"))[groups]

    def encode(self, values: np.ndarray) -> np.ndarray:
        if self._places:
            values = values.copy()
        for column, places in self._places.items():
            known = ~np.isnan(values[:, column])
            values[known, column] = places[values[known, column].astype(int)]
        return self.axes.to_unit(values)

    def decode(self, point: np.ndarray) -> np.ndarray:
        values = self.axes.to_values(point)
        for column, places in self._places.items():
            values[column] = np.flatnonzero(places == values[column])[0]
        return values

    def snap(self, points: np.ndarray) -> np.ndarray:
        """The nearest points that this trial can take."""
        points = self.axes.snap(points)
        return points if self._fixed is None else np.where(self.free, points, self._fixed)

    def vary(self, points: np.ndarray, rng: np.random.Generator, rate: float = 0.3) -> np.ndarray:
        """Snap, after changing about `rate` discrete coordinates a point.

        Operators made for real numbers cannot leave a level that a whole population shares.
        """
        if self.axes.any_discrete:
            draws = rng.random((2, *points.shape))
            neighbour = points + np.where(draws[1] < 0.5, -1, 1) / self.axes.levels
            other = np.where(self.axes.categorical, draws[1], neighbour)
            points = np.where(draws[0] * self.dim < rate, other, points)
        return self.snap(points)

    def features(self, points: np.ndarray, active: np.ndarray | None = None) -> np.ndarray:
        if active is None and self.conditions:
            active = self.conditions.active(points)
        if active is not None:
            points = np.where(active, points, 0.5)
        if not self._slots:
            return points
        features = np.zeros((len(points), len(self.groups)))
        features[:, : len(self.numeric)] = points[:, self.numeric]
        rows = np.arange(len(points))
        for column, slots in self._slots.items():
            height = _CHOICE_HEIGHT if active is None else _CHOICE_HEIGHT * active[:, column]
            features[rows, slots[(points[:, column] * len(slots)).astype(int)]] = height
        return features
