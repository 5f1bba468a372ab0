"""A user's rule on configurations: finding points that pass, and moving others until they do."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.archive.encoding import Encoding
from optuna_saea.archive.listing import ever_more_points

#: From values and which of them are active, to whether each row passes.
Check = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: From values to the nearest that pass, for a rule that can tell.
Guide = Callable[[np.ndarray], np.ndarray]

_KNOWN_ANCHORS, _FRESH_ANCHORS, _ANCHOR_DRAWS = 200, 20, 1_000
_MOST_SWAPS, _COARSE_LEVELS = 6, 12
_SHORTEST_RETREAT, _BISECTIONS = 1e-8, 9


class Rule:
    """`known` are the points of earlier trials, NaN where a parameter was absent."""

    def __init__(
        self,
        encoding: Encoding,
        check: Check,
        known: np.ndarray,
        rng: np.random.Generator,
        guide: Guide | None,
    ) -> None:
        self._guide = guide
        self._encoding, self._check, self._known, self._rng = encoding, check, known, rng
        # Declared parameters that a finished trial went without likely belong to another branch.
        shape = encoding.shape
        self._counts_unseen = not any(
            shape.unseen[columns].any() for columns, _ in shape.conditions
        )
        self.n_checked = 0

    def active(self, values: np.ndarray) -> np.ndarray:
        shape = self._encoding.shape
        return np.where(shape.unseen, self._counts_unseen, shape.active(values))

    def passes(self, points: np.ndarray) -> np.ndarray:
        self.n_checked += len(points)
        values = self._encoding.decode(points)
        return self._check(values, self.active(values))

    def draw(self, count: int, most: float = np.inf) -> np.ndarray:
        """Random points that pass: `count` or more, unless `most` draws give fewer."""
        found, start = [], self.n_checked
        for points in ever_more_points(self._encoding, self._rng):
            found.append(points[self.passes(points)])
            if sum(map(len, found)) >= count or self.n_checked - start >= most:
                break
        return np.vstack(found)

    @cached_property
    def anchors(self) -> np.ndarray:
        """Points that pass. There are none only if a long search finds none."""
        known = self._known[-_KNOWN_ANCHORS:]
        known = np.where(np.isnan(known), self._rng.random(known.shape), known)
        drawn = self.draw(_FRESH_ANCHORS, _ANCHOR_DRAWS)
        found = np.vstack([self._passing(known), self._passing(self._skewed(200)), drawn])
        for _ in range(1 + self._encoding.shape.unseen.any()):
            if len(found) == 0:
                found = np.vstack([self._passing(self._skewed(5_000)), self.draw(1)])
            if len(found) == 0:
                self._counts_unseen = not self._counts_unseen
        return found

    def _passing(self, points: np.ndarray) -> np.ndarray:
        points = self._guided(self._encoding.on_grid(points))
        return np.asarray(points[self.passes(points)])

    def _guided(self, points: np.ndarray) -> np.ndarray:
        if self._guide is None or len(points) == 0:
            return points
        return self._encoding.on_grid(
            self._encoding.encode(self._guide(self._encoding.decode(points)))
        )

    def _skewed(self, count: int) -> np.ndarray:
        """Towards the low or the high corner, where a budget on many parameters can be met."""
        draws, rows = (
            self._rng.random((2, count, self._encoding.dim)),
            self._rng.random((3, count, 1)),
        )
        near = draws[0] * 0.003 ** rows[0]
        skewed = ~self._encoding.categorical & (draws[1] < 0.5 + rows[1])
        return np.where(skewed, np.where(rows[2] < 0.5, near, 1 - near), draws[0])

    def repair(self, points: np.ndarray) -> np.ndarray:
        """Each point that fails becomes one that passes and keeps as much of it as it can."""
        points = self._guided(points)
        failing = np.flatnonzero(~self.passes(points))
        if len(failing) == 0:
            return points
        encoding, wanted = self._encoding, points[failing]
        # Coarse parameters such as a number of layers are kept first.
        coarse = encoding.levels <= _COARSE_LEVELS
        weights = np.where(
            coarse | encoding.categorical, np.minimum(encoding.levels, _COARSE_LEVELS), 1
        )
        safe = self.anchors[cdist(weights * wanted, weights * self.anchors).argmin(axis=1)]
        if encoding.any_discrete:
            safe = self._take_levels(safe, wanted)
        if (fine := ~coarse & ~encoding.categorical).any():
            # From an anchor on the edge there is no way outwards, so most start from deep inside.
            inner = np.where(encoding.discrete, safe, self.anchors[-_FRESH_ANCHORS:].mean(axis=0))
            some = self._rng.random((len(safe), 1)) < 0.75
            safe = self._try(safe, np.where(some, inner, safe))
            safe = self._approach(safe, np.where(fine, wanted, safe))
        points = points.copy()
        points[failing] = safe
        return points

    def _try(self, safe: np.ndarray, others: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero((others != safe).any(axis=1))
        moved = self._encoding.on_grid(others[rows])
        passed, safe = self.passes(moved), safe.copy()
        safe[rows[passed]] = moved[passed]
        return safe

    def _take_levels(self, safe: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The wanted choices and levels: all at once, all with one redrawn, then one by one."""
        encoding, rng = self._encoding, self._rng
        whole = np.where(encoding.discrete, wanted, safe)
        start, safe = safe, self._try(safe, whole)
        columns = np.flatnonzero(encoding.discrete)
        for _ in range(2):
            redrawn = np.arange(encoding.dim) == rng.choice(columns, (len(safe), 1))
            steps = rng.standard_normal(safe.shape) * np.maximum(1.5 / encoding.levels, 0.03)
            stuck = (safe == start).all(axis=1, keepdims=True)
            safe = self._try(safe, np.where(stuck, whole + redrawn * steps, safe))
        for part in np.array_split(rng.permutation(columns), min(len(columns), _MOST_SWAPS)):
            stuck = (safe != whole) & np.isin(np.arange(encoding.dim), part)
            safe = self._try(safe, np.where(stuck, whole, safe))
        return safe

    def _approach(self, safe: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The edge between them. Bisecting the logarithm of the way back from the wanted point
        leaves a gap in proportion to its miss, so a converging search gets ever closer."""
        start, wanted = safe, self._encoding.on_grid(wanted)
        there = self.passes(wanted)
        safe = np.where(there[:, None], wanted, safe)
        rows = np.flatnonzero(~there)
        too_short, enough = np.full(len(rows), np.log(_SHORTEST_RETREAT)), np.zeros(len(rows))
        for _ in range(_BISECTIONS if len(rows) else 0):
            middle = (too_short + enough) / 2
            between = wanted[rows] + np.exp(middle)[:, None] * (start[rows] - wanted[rows])
            passed = self.passes(between := self._encoding.on_grid(between))
            safe[rows[passed]] = between[passed]
            too_short, enough = (
                np.where(passed, too_short, middle),
                np.where(passed, middle, enough),
            )
        return safe
