"""The map between parameters' values and the unit cube. Arrays are (points, D)."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

RESOLUTION = 2.0**40  # Points closer than one part in this many are one configuration.


class Axes:
    """Ranges and grids. A grid's levels get cells of the cube; `step` is 0 without a grid.

    A categorical parameter is a grid of whole numbers from 0. It is `ordered` if neighbouring
    levels are alike. `sizes` then holds the numbers that its levels stand for, by its column.
    """

    def __init__(
        self,
        low: np.ndarray,
        high: np.ndarray,
        step: np.ndarray,
        log: np.ndarray,
        categorical: np.ndarray,
        ordered: np.ndarray | None = None,
        sizes: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        self.sizes = sizes or {}
        self.low, self.high, self.step, self.log = low, high, step, log
        self.dim, self.categorical, self.discrete = len(low), categorical, step > 0
        self.ordered = np.zeros(self.dim, dtype=bool) if ordered is None else ordered
        self._any_log, self.any_discrete = bool(log.any()), bool(self.discrete.any())
        self._divisor = np.where(self.discrete, step, 1)
        self._start, self._end = self._warp(low - step / 2), self._warp(high + step / 2)
        # Halves, because the whole width of a range can overflow.
        self._half_width = np.maximum(self._end / 2 - self._start / 2, 5e-324)

    @cached_property
    def levels(self) -> np.ndarray:
        """Infinite without a grid."""
        levels, grid = np.full(self.dim, np.inf), self.discrete
        levels[grid] = np.rint((self.high[grid] - self.low[grid]) / self.step[grid]) + 1
        return levels

    def take(self, indices: np.ndarray) -> Axes:
        parts = self.low, self.high, self.step, self.log, self.categorical, self.ordered
        return Axes(*(part[indices] for part in parts))

    def _warp(self, values: np.ndarray) -> np.ndarray:
        if not self._any_log:
            return values
        # A logarithm of a denormal number is slow, so other columns take that of 1.
        return np.where(self.log, np.log(np.where(self.log, np.maximum(values, 5e-324), 1)), values)

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        return (self._warp(values) / 2 - self._start / 2) / self._half_width

    def to_values(self, points: np.ndarray) -> np.ndarray:
        values = self._start * (1 - points) + self._end * points
        if self._any_log:
            values = np.where(self.log, np.exp(values * self.log), values)
            values = np.where(points <= 0, self.low, np.where(points >= 1, self.high, values))
        if self.any_discrete:
            on_grid = self.low + np.rint((values - self.low) / self._divisor) * self.step
            values = np.where(self.discrete, on_grid, values)
        return np.minimum(np.maximum(values, self.low), self.high)

    def exact_levels(self, values: np.ndarray) -> np.ndarray:
        """Values within rounding of a level become that level: 0.6 may be 0.6000000000000001."""
        levels = np.minimum(
            self.low + np.rint((values - self.low) / self._divisor) * self.step, self.high
        )
        return np.where(np.abs(values - levels) < 1e-9 * self.step, levels, values)

    def snap(self, points: np.ndarray) -> np.ndarray:
        """Into the cube and onto the grids."""
        points = np.minimum(np.maximum(points, 0.0), 1.0)
        if not self.any_discrete:
            return points
        return np.where(self.discrete, self.to_unit(self.to_values(points)), points)
