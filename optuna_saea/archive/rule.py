"""A user's rule on configurations: finding points that pass, and moving others until they do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.archive.encoding import Encoding
from optuna_saea.archive.listing import ever_more_points
from optuna_saea.archive.solver import Solver, are_met

#: From values to the nearest that pass, for a rule that can tell.
Guide = Callable[[np.ndarray], np.ndarray]

_KNOWN_ANCHORS, _FRESH_ANCHORS, _ANCHOR_DRAWS = 200, 20, 1_000
_MOST_SWAPS, _COARSE_LEVELS = 6, 12
_SHORTEST_RETREAT, _BISECTIONS = 1e-8, 9
#: Under known constraints, where each point costs a solve: the earlier trials that are taken, and
#: the random starts in each round until one passes. The last round is for `allowed` alone.
_KNOWN_STARTS, _STARTS, _STARTS_FOR_ALLOWED = 20, (4, 50, 200), 5_000
_N_SCATTERED = 8


@dataclass(frozen=True)
class Check:
    """The user's functions, of values (m, D) and which of them are active (m, D)."""

    #: Gives whether each row passes.
    allowed: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    #: Gives each row's entries, which are met at or below zero.
    known_constraints: Callable[[np.ndarray, np.ndarray], list[np.ndarray]] | None = None

    def __call__(self, values: np.ndarray, active: np.ndarray) -> np.ndarray:
        passes = np.ones(len(values), dtype=bool)
        if self.known_constraints is not None:
            passes[:] = [are_met(entries) for entries in self.known_constraints(values, active)]
        if self.allowed is not None and passes.any():
            passes[passes] = self.allowed(values[passes], active[passes])
        return passes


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
        self.solver = Solver(encoding, self._entries, rng) if check.known_constraints else None

    def active(self, values: np.ndarray) -> np.ndarray:
        shape = self._encoding.shape
        return np.where(shape.unseen, self._counts_unseen, shape.active(values))

    def passes(self, points: np.ndarray) -> np.ndarray:
        self.n_checked += len(points)
        values = self._encoding.decode(points)
        return self._check(values, self.active(values))

    def _entries(self, points: np.ndarray) -> list[np.ndarray]:
        assert self._check.known_constraints is not None
        values = self._encoding.decode(points)
        return self._check.known_constraints(values, self.active(values))

    def solve(self, points: np.ndarray) -> np.ndarray:
        """Points on the grids, moved onto the known constraints as far as that succeeds."""
        return points if self.solver is None else self.solver.solve(points)[0]

    def spread(self, points: np.ndarray) -> np.ndarray:
        """For a design whose points (m, D) fail: others from all over the region that passes. Those
        that needed no move come first, since a move ends on the region's edge."""
        assert self.solver is not None
        for point in points:
            solved, is_met = self.solver.solve(point[None])
            if is_met[0]:
                scattered = self.solver.scatter(solved[0], _N_SCATTERED)
                passes = self.passes(scattered)
                return scattered[passes] if passes.any() else self._passing(scattered)
        return points[:0]

    def nearest_miss(self) -> np.ndarray:
        """The entries of the known constraints where a few solves come nearest to meeting them."""
        starts = self._encoding.on_grid(self._rng.random((_STARTS[1], self._encoding.dim)))
        found = self._entries(self.solve(starts))
        return min(found, key=lambda entries: (np.sum(entries > 0), entries.clip(0).sum()))

    def draw(self, count: int, most: float = np.inf) -> np.ndarray:
        """Random points that pass: `count` or more, unless `most` draws give fewer."""
        found, start = [], self.n_checked
        for points in ever_more_points(self._encoding, self._rng):
            found.append(points[self.passes(points)])
            if sum(map(len, found)) >= count or self.n_checked - start >= most:
                break
        return np.vstack(found)

    def can_be_kept(self) -> bool:
        """Whether any point was found that passes."""
        if self.solver is not None and len(self._passing(self._latest(1))):  # It spares solves.
            return True
        return len(self.anchors) > 0

    @cached_property
    def anchors(self) -> np.ndarray:
        """Points that pass. There are none only if a long search finds none."""
        known = self._latest(_KNOWN_ANCHORS if self.solver is None else _KNOWN_STARTS)
        if self.solver is None:
            drawn = self.draw(_FRESH_ANCHORS, _ANCHOR_DRAWS)
            found = np.vstack([self._passing(known), self._passing(self._skewed(200)), drawn])
        else:
            found = np.vstack([self._passing(known), self._passing(self._starts(_STARTS[0]))])
        # Among floats alone there is hardly a branch that the unseen parameters could belong to.
        may_branch = self.solver is None or self._encoding.any_discrete
        for _ in range(1 + (may_branch and self._encoding.shape.unseen.any())):
            if len(found) == 0:
                found = self._long_search()
            if len(found) == 0 and may_branch:
                self._counts_unseen = not self._counts_unseen
                if self.solver is not None:
                    self.solver.forget()
        return found

    def _latest(self, count: int) -> np.ndarray:
        """The points of earlier trials, with random coordinates for absent parameters."""
        known = self._known[-count:]
        return np.where(np.isnan(known), self._rng.random(known.shape), known)

    def _long_search(self) -> np.ndarray:
        if self.solver is None:
            return np.vstack([self._passing(self._skewed(5_000)), self.draw(1)])
        for count in _STARTS[1:]:
            if len(found := self._passing(self._starts(count))):
                return found
        # Chance can beat slopes on a grid, as for a remainder, but hardly among floats.
        has_levels = (self._encoding.discrete & self._encoding.free).any()
        found = self.draw(1, np.inf if has_levels else _ANCHOR_DRAWS)
        if len(found) == 0 and self._check.allowed is not None and are_met(self.nearest_miss()):
            return self._passing(self._starts(_STARTS_FOR_ALLOWED))
        return found

    def _starts(self, count: int) -> np.ndarray:
        uniform = self._rng.random((count // 2, self._encoding.dim))
        return np.vstack([uniform, self._skewed(count // 2)])

    def _passing(self, points: np.ndarray) -> np.ndarray:
        points = self.solve(self._guided(self._encoding.on_grid(points)))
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
        points, passes = self._solved(self._guided(points))
        failing = np.flatnonzero(~passes)
        if len(failing) == 0 or len(self.anchors) == 0:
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

    def _solved(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points after `solve`, and whether each passes."""
        if self.solver is None:
            return points, self.passes(points)
        points, passes = self.solver.solve(points)
        if self._check.allowed is not None and passes.any():
            values = self._encoding.decode(points[passes])
            passes[passes] = self._check.allowed(values, self.active(values))
        return points, passes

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
