"""The values and slopes of the user's known constraints, within one branch of the space.

Shapes: D parameters; C entries in the function's list, each met at or below zero. Slopes are
(C, D), by amounts. A parameter that cannot move, or that changes the list's length, has slope 0.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optuna_saea.archive.amounts import Amounts
from optuna_saea.archive.encoding import Encoding

#: From points (m, D) to the entries of each, whose number may differ.
Evaluate = Callable[[np.ndarray], list[np.ndarray]]

DIFFERENCE = 1e-7
_ROUNDING = 1e-13  # Of the sum of an entry's terms.
_N_PROBES = 4


class _Plane(NamedTuple):
    offsets: np.ndarray  #: (C,), the entries where all amounts are zero.
    slopes: np.ndarray
    errors: np.ndarray  #: (C,), what rounding can do to an entry.


class Tangents:
    """`movable` (D,) marks the parameters that may change without leaving the branch.

    A function that proves linear is replaced by its plane, which spares most calls.
    """

    def __init__(
        self, encoding: Encoding, amounts: Amounts, evaluate: Evaluate, movable: np.ndarray
    ) -> None:
        self._encoding, self._amounts = encoding, amounts
        self._evaluate = evaluate
        self._columns = np.flatnonzero(movable)
        self._plane: _Plane | None = None
        self._was_probed = False
        self.latest: np.ndarray | None = None  #: The slopes that were last worked out.

    @property
    def is_linear(self) -> bool:
        return self._plane is not None

    def entries(self, points: np.ndarray) -> list[np.ndarray]:
        """From the plane, unless rounding leaves in doubt whether a point meets them."""
        if self._plane is None:
            return self._evaluate(points)
        expected = self.on_the_plane(points)
        errors = self._plane.errors
        entries = list(expected)
        doubtful = np.flatnonzero(np.abs((expected / errors).max(axis=1, initial=-2)) <= 1)
        if len(doubtful):
            for row, own in zip(doubtful, self._evaluate(points[doubtful]), strict=True):
                entries[row] = own
        return entries

    def on_the_plane(self, points: np.ndarray) -> np.ndarray:
        """(m, C), if the function is linear."""
        assert self._plane is not None
        return np.asarray(self._plane.offsets + self._amounts.of(points) @ self._plane.slopes.T)

    def slopes(self, point: np.ndarray, entries: np.ndarray, step: float) -> np.ndarray:
        """At a point (D,) with these entries: by differences of `step`, or to the next level."""
        if self._plane is not None and len(entries) == len(self._plane.offsets):
            return self._plane.slopes
        below, above = self._amounts.next_levels(point)
        level = np.where(above > point + 1e-15, above, below)
        beside = np.where(point < 0.5, point + step, point - step)
        targets = np.where(self._encoding.discrete, level, beside)
        self.latest = self._secants(point, entries, targets)
        return self.latest

    def probe(self, point: np.ndarray, rng: np.random.Generator) -> None:
        """Once: fits a plane across the whole branch, and keeps it if random points bear it out."""
        if self._was_probed:
            return
        self._was_probed = True
        entries = self._evaluate(point[None])[0]
        slopes = self._secants(point, entries, np.where(point < 0.5, 0.95, 0.05))
        offsets = entries - slopes @ self._amounts.of(point)
        errors = _ROUNDING * (np.abs(offsets) + np.abs(slopes).sum(axis=1)) + 1e-300
        self._plane = _Plane(offsets, slopes, errors)
        probes = np.tile(point, (_N_PROBES, 1))
        probes[:, self._columns] = rng.random((_N_PROBES, len(self._columns)))
        self.confirm(self._encoding.on_grid(probes))

    def confirm(self, points: np.ndarray) -> bool:
        """False if the function differs from the plane at one of these points. That ends it."""
        if self._plane is None:
            return True
        expected = self.on_the_plane(points)
        errors = self._plane.errors
        for own, guess in zip(self._evaluate(points), expected, strict=True):
            if len(own) != len(guess) or not (np.abs(own - guess) <= errors).all():
                self._plane = None
        return self._plane is not None

    def _secants(self, point: np.ndarray, entries: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Slopes from moving one coordinate after the other to its place in `targets` (D,)."""
        columns = self._columns
        diagonal = np.arange(len(columns)), columns
        others = np.tile(point, (len(columns), 1))
        others[diagonal] = targets[columns]
        others = self._encoding.on_grid(others)
        runs = (self._amounts.of(others) - self._amounts.of(point))[diagonal]
        slopes = np.zeros((len(entries), len(point)))
        for column, run, own in zip(columns, runs, self._evaluate(others), strict=True):
            if run != 0 and len(own) == len(entries):
                slopes[:, column] = (own - entries) / run
        return np.where(np.isfinite(slopes), slopes, 0)
