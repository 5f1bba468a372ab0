"""One trial's search space, as points and as features.

Operators move points in the unit cube, one coordinate a parameter. Surrogates see features:
the same coordinates, with choices one-hot and parameters that are not asked for held constant.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from optuna_saea.shape.shape import Shape
from optuna_saea.surrogates.scales import InputScale

_CHOICE_HEIGHT = 0.5
_LONGEST_EXACT_ROW = 50
_SHIFT_AT_ZERO = 0.05  # Of its width, for the logarithm of a range that is not all positive.
_FARTHEST = 1.5  # Outside the cube. A fixed value may be any number, and would dwarf all distances.


class Encoding:
    """`history` and `fixed` are parameters' values, NaN where absent or free."""

    def __init__(
        self, shape: Shape, history: np.ndarray, fixed: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.shape, axes = shape, shape.axes
        self.dim, self.categorical = axes.dim, axes.categorical & ~axes.ordered
        self.levels = axes.levels.copy()  #: Infinite without a grid.
        for dependent in shape.dependents:
            self.levels[dependent.column] = dependent.levels
        self.discrete = self.levels < np.inf
        self.any_discrete = bool(self.discrete.any())
        # Choices take their places on the axis in a new order for every trial, so that no
        # operator finds some of them closer together than others.
        self._places = {
            int(column): rng.permutation(int(axes.levels[column]))
            for column in np.flatnonzero(self.categorical)
        }
        self._choices = {column: np.argsort(places) for column, places in self._places.items()}
        fixed = np.where(np.isnan(fixed), shape.pinned, fixed)
        self.free = np.isnan(fixed)
        self._fixed = None if self.free.all() else fixed
        self._fixed_point = None if self._fixed is None else self.encode(fixed[None])[0]
        #: Dependent parameters whose place cannot be told without their range.
        self._ranged = [
            d.column for d in shape.dependents if d.levels < np.inf or not self.free[d.column]
        ]
        self._tests_numbers = any(
            not self.categorical[test.parent] for _, c in shape.conditions for test in c.tests
        )

        # Choices that no trial has taken share one feature: they are all equally far from the data.
        self.numeric = np.flatnonzero(~self.categorical)
        self._slots = {}
        groups = self.numeric.tolist()
        for column, choices in self._choices.items():
            taken = np.zeros(len(choices), dtype=bool)
            values = history[:, column]
            taken[values[~np.isnan(values)].astype(int)] = True
            slots = len(groups) + np.where(taken, taken.cumsum() - 1, taken.sum())
            self._slots[column] = slots[choices]
            groups += [column] * min(int(taken.sum()) + 1, len(choices))
        #: Each feature's parameter, with the numeric parameters counted first.
        self.groups = np.argsort(np.argsort(self.categorical, kind="stable"))[groups]

    def encode(self, values: np.ndarray) -> np.ndarray:
        points = self.shape.to_unit(values).clip(-_FARTHEST, 1 + _FARTHEST)
        for column, places in self._places.items():
            known = ~np.isnan(values[:, column])
            points[known, column] = (places[values[known, column].astype(int)] + 0.5) / len(places)
        return points

    def decode(self, points: np.ndarray) -> np.ndarray:
        if self._places:
            points = points.copy()
        for column, choices in self._choices.items():
            points[:, column] = (self._levels(points, column) + 0.5) / len(choices)
        return self.shape.to_values(points, self._fixed)

    def remember(self, points: np.ndarray) -> list[list[float]]:
        """Values for a note, which a later trial can encode. Long rows go in single precision."""
        values = self.decode(points)
        if self.dim > _LONGEST_EXACT_ROW and np.isfinite(single := values.astype(np.float32)).all():
            values = single
        return list(values.tolist())

    def _levels(self, points: np.ndarray, column: int) -> np.ndarray:
        choices = self._choices[column]
        return choices.take((points[:, column] * len(choices)).astype(int), mode="clip")

    def active(self, points: np.ndarray) -> np.ndarray:
        """Which parameters the objective would ask for."""
        if self._tests_numbers:
            return self.shape.active(self.decode(points))
        levels = np.zeros(points.shape)  # Quicker, where conditions test only choices.
        for column in self._choices:
            levels[:, column] = self._levels(points, column)
        return self.shape.active(levels)

    def on_grid(self, points: np.ndarray) -> np.ndarray:
        """Into the cube, onto the grids, and with the fixed values."""
        points = self.shape.axes.snap(points)
        if self._fixed_point is not None:
            points = np.where(self.free, points, np.nan_to_num(self._fixed_point))
        if self._ranged:
            points[:, self._ranged] = self.encode(self.decode(points))[:, self._ranged]
        return points

    def features(self, points: np.ndarray, active: np.ndarray | None = None) -> np.ndarray:
        if active is None and self.shape.conditions:
            active = self.active(points)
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

    def values_behind(self, features: np.ndarray) -> np.ndarray:
        """(m, D): the parameters' values that give these features, NaN where not asked for.
        Choices that no trial has taken share their features, and the first stands for all."""
        points = np.zeros((len(features), self.dim))
        points[:, self.numeric] = features[:, : len(self.numeric)]
        for column, slots in self._slots.items():
            points[:, column] = (features[:, slots].argmax(axis=1) + 0.5) / len(slots)
        values = self.decode(points)
        return np.where(self.shape.active(values), values, np.nan)

    @cached_property
    def logarithmic_scale(self) -> InputScale:
        """Makes the features the logarithms of the parameters, where they are not so already."""
        axes = self.shape.axes.take(self.numeric)
        start = axes.low - axes.step / 2
        width = np.maximum(axes.high - axes.low + axes.step, 5e-324)
        catalogues = {}
        for column, sizes in self.shape.axes.sizes.items():
            feature = int(self.numeric.searchsorted(column))
            start[feature], width[feature] = sizes[0], np.ptp(sizes) or 1.0
            places = (np.arange(len(sizes)) + 0.5) / len(sizes)
            catalogues[feature] = places, (sizes - sizes[0]) / width[feature]
        own = np.where(start > 0, start / width, _SHIFT_AT_ZERO).clip(1e-9)
        shifts = np.full(len(self.groups), np.inf)
        shifts[: axes.dim] = np.where(axes.log, np.inf, own)
        return InputScale(shifts, catalogues=catalogues)
