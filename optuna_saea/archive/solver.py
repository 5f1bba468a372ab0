"""Moves points onto the user's known constraints, by Newton's method.

Each step is the shortest move that meets the constraints' tangents, so linear constraints take one.
Choices stay as they are. Shapes: D parameters, C entries; see `tangents.py`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive.amounts import Amounts
from optuna_saea.archive.encoding import Encoding
from optuna_saea.archive.tangents import DIFFERENCE, Evaluate, Tangents
from optuna_saea.operators.polytope import Polytope
from optuna_saea.operators.sqp import Linearise

_MANY_POINTS, _MANY_PARAMETERS = 4, 25
_MOST_STEPS = 25
_MOST_SETBACKS = 3  # Steps on fresh slopes that bring next to nothing.
#: Of the miss, what a step may leave: to keep its slopes, and to be no setback.
_GOOD_STEP, _POOR_STEP = 0.3, 0.9
_LEAST_DIFFERENCE = 1e-11
_ROUNDING = 1e-13
_TIE = 1e-6
_MOST_LEVEL_MOVES, _MOST_PAIRED = 50, 100_000
_NARROW_FOR_A_WALK = 0.02  # It would spend all its bounces between the sides of such a band.


def are_met(entries: np.ndarray) -> bool:
    return not (entries > 0).any()


class Solver:
    def __init__(self, encoding: Encoding, evaluate: Evaluate, rng: np.random.Generator) -> None:
        self._encoding, self._evaluate, self._rng = encoding, evaluate, rng
        self._amounts = Amounts(encoding)
        #: The parameters that decide on a branch: choices, and levels that others depend on.
        self._switches = encoding.categorical.copy()
        for _, condition in encoding.shape.conditions:
            for test in condition.tests:
                self._switches[test.parent] |= encoding.discrete[test.parent]
        self._branches: dict[bytes, Tangents] = {}
        #: The latest for all numbers and for floats alone, each with the slopes that it is of.
        self._polytopes: dict[bool, tuple[np.ndarray, Polytope]] = {}

    def forget(self) -> None:
        """For when the function will be shown other parameters than so far."""
        self._branches.clear()

    def solve(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points (m, D) near these, on the grids like them, and whether each meets the constraints.

        For linear constraints that verdict is their plane's, but the function's own for the first
        point. The gate asks the function about whatever is to run.
        """
        solved, is_met = points.copy(), np.zeros(len(points), dtype=bool)
        for rows, tangents in self._by_branch(points):
            for _ in range(2):
                starts = self._all_at_once(points[rows], tangents)
                for row, start, entries in zip(rows, starts, tangents.entries(starts), strict=True):
                    solved[row], is_met[row] = self._newton(start, entries, tangents)
                if tangents.confirm(solved[rows[:1]]):
                    break
        return solved, is_met

    def scatter(self, point: np.ndarray, count: int) -> np.ndarray:
        """(count, D): points from all over the region that the tangents at a solved point (D,)
        enclose. Where the constraints are not linear, they have yet to be solved."""
        entries, slopes = self._linearise(point)
        polytope = Polytope(slopes, entries, _NARROW_FOR_A_WALK)
        moves = polytope.random_moves(entries, -point, 1 - point, count, self._rng)
        return self._encoding.on_grid(point + moves)

    def along(self, start: np.ndarray, columns: np.ndarray) -> Linearise:
        """The entries that these coordinates of `start` (D,) bear on, as functions of a move."""
        first_entries, first_slopes = self._linearise(start)
        rows = first_slopes[:, columns].any(axis=1) & np.isfinite(first_entries)

        def linearise(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            point = start.copy()
            point[columns] += move
            entries, slopes = self._linearise(point)
            if len(entries) != len(rows) or not np.isfinite(entries[rows]).all():  # Another branch.
                entries, slopes = first_entries + first_slopes @ (point - start), first_slopes
            return entries[rows], slopes[rows][:, columns]

        return linearise

    def _linearise(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Entries, and slopes by the point's own coordinates. It may lie between levels."""
        nearest = self._encoding.on_grid(point[None])
        _, tangents = next(self._by_branch(nearest))
        entries = tangents.entries(nearest)[0]
        tangents.probe(nearest[0], self._rng)
        slopes = tangents.slopes(nearest[0], entries, DIFFERENCE)
        offset = self._amounts.of(point) - self._amounts.of(nearest[0])
        return entries + slopes @ offset, slopes * self._amounts.rates(point)

    def _by_branch(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, Tangents]]:
        """The rows that share a branch, and its tangents."""
        encoding = self._encoding
        groups: dict[bytes, list[int]] = {}
        for row, switches in enumerate(points[:, self._switches]):
            groups.setdefault(switches.tobytes(), []).append(row)
        for key, rows in groups.items():
            if key not in self._branches:
                movable = encoding.free & ~self._switches
                self._branches[key] = Tangents(encoding, self._amounts, self._evaluate, movable)
            yield np.array(rows), self._branches[key]

    def _all_at_once(self, points: np.ndarray, tangents: Tangents) -> np.ndarray:
        """Points (m, D) after one move of them all onto linear constraints, which spares most of
        the work for each. Log scales and levels are worth that only among many parameters."""
        is_large = self._encoding.dim >= _MANY_PARAMETERS
        is_plain = (
            self._amounts.are_points and not (self._encoding.discrete & ~self._switches).any()
        )
        if len(points) < _MANY_POINTS or not (is_large or is_plain):
            return points
        tangents.probe(points[0], self._rng)
        if not tangents.is_linear:
            return points
        entries = tangents.on_the_plane(points)
        rows = np.flatnonzero((entries > 0).any(axis=1))
        if len(rows) < _MANY_POINTS:
            return points
        points = points.copy()
        slopes = tangents.slopes(points[0], entries[0], DIFFERENCE)
        moved = self._project(points[rows], entries[rows], slopes, roughly=is_large)
        points[rows] = self._encoding.on_grid(moved)
        return points

    def _newton(
        self, point: np.ndarray, entries: np.ndarray, tangents: Tangents
    ) -> tuple[np.ndarray, bool]:
        """The point that is nearest to meeting the constraints, and whether it does.

        Slopes cost a call for each parameter. So it starts with the last point's, and goes on with
        Broyden's updates while they serve.
        """
        if are_met(entries):
            return point, True
        tangents.probe(point, self._rng)
        slopes = None if tangents.is_linear else tangents.latest
        difference, setbacks = DIFFERENCE, 0
        for _ in range(_MOST_STEPS):
            is_fresh = slopes is None or len(slopes) != len(entries)
            if slopes is None or is_fresh:
                slopes = tangents.slopes(point, entries, difference)
            moved = self._step(point, entries, slopes, 0.5**setbacks)
            after = tangents.entries(moved[None])[0]
            if are_met(after):
                return moved, True
            if len(after) != len(entries):  # It has stepped into another branch.
                point, entries, slopes = moved, after, None
                continue
            lengths = np.linalg.norm(slopes * self._amounts.rates(point), axis=1)
            miss, miss_before = _miss(after, lengths), _miss(entries, lengths)
            if is_fresh and not miss < _POOR_STEP * miss_before:
                setbacks += 1
                if tangents.is_linear or setbacks > _MOST_SETBACKS or (moved == point).all():
                    return (moved if miss < miss_before else point), False
            if miss < _GOOD_STEP * miss_before and not tangents.is_linear:
                way = self._amounts.of(moved) - self._amounts.of(point)
                slopes = _broyden(slopes, way, after - entries)
            else:
                slopes = None
            if miss < miss_before:
                point, entries = moved, after
                # A difference must not reach across the kink of an entry such as abs(h) - 1e-9.
                difference = min(max(miss / 10, _LEAST_DIFFERENCE), DIFFERENCE)
        return point, False

    def _step(
        self, point: np.ndarray, entries: np.ndarray, slopes: np.ndarray, share: float
    ) -> np.ndarray:
        """This share of the way onto the tangents. Levels move as real numbers and are rounded.
        Floats then make up for that or, if they cannot, single levels do."""
        amounts, discrete = self._amounts, self._encoding.discrete
        relaxed = self._project(point, entries, slopes, share)
        moved = self._encoding.on_grid(relaxed[None])[0]
        if not slopes[:, discrete].any():
            return moved

        def expected(other: np.ndarray) -> np.ndarray:
            return np.asarray(entries + slopes @ (amounts.of(other) - amounts.of(point)))

        def with_new_floats(other: np.ndarray) -> np.ndarray:
            other = self._project(other, expected(other), slopes, share, only_floats=True)
            return np.asarray(self._encoding.on_grid(other[None])[0])

        has_floats = slopes[:, ~discrete].any()
        if has_floats:
            moved = with_new_floats(moved)
        shifted = self._shift_levels(moved, expected(moved), slopes, relaxed)
        if has_floats and (shifted != moved).any():
            return with_new_floats(shifted)
        return shifted

    def _project(
        self,
        point: np.ndarray,
        entries: np.ndarray,
        slopes: np.ndarray,
        share: float = 1,
        only_floats: bool = False,
        roughly: bool = False,
    ) -> np.ndarray:
        """Of a point (D,), or of many (m, D), with levels as real numbers. Distances are those of
        the unit cube near the point, so a log scale moves by factors."""
        amounts, encoding = self._amounts, self._encoding
        points, entries = np.atleast_2d(point, entries)
        start = amounts.of(points)
        rates = amounts.rates(points.mean(axis=0))
        made_of, polytope = self._polytopes.get(only_floats, (None, None))
        if polytope is None or made_of is not slopes or not amounts.are_points:
            movable = ~(only_floats & encoding.discrete)
            polytope = Polytope(slopes * rates * movable, entries[0])
            self._polytopes[only_floats] = slopes, polytope
        low, high = (amounts.low - start) / rates, (amounts.high - start) / rates
        find = polytope.short_moves if roughly else polytope.shortest_moves
        move = share * find(entries, low, high)
        move[np.isnan(move)] = 0
        moved = amounts.to_points(start + rates * move)
        moved[moved < _ROUNDING] = 0  # A constraint may leave nothing but the bound itself.
        moved[moved > 1 - _ROUNDING] = 1
        return np.where(move == 0, points, moved).reshape(point.shape)

    def _shift_levels(
        self, point: np.ndarray, entries: np.ndarray, slopes: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """While that lowers the tangents' miss, one level moves to its neighbour, or two do. Of
        equal moves, it takes the one that ends nearest to the `wanted` point."""
        amounts = self._amounts
        columns = np.flatnonzero(self._encoding.discrete & slopes.any(axis=0))
        lengths = np.linalg.norm(slopes, axis=1) + 1e-300
        distances, normals = entries / lengths - _ROUNDING, slopes / lengths[:, None]
        point = point.copy()
        owners = np.tile(columns, 2)
        for _ in range(_MOST_LEVEL_MOVES):
            if are_met(distances):
                break
            levels = amounts.next_levels(point)
            ways = (amounts.of(levels) - amounts.of(point))[:, columns].ravel()
            changes = normals[:, owners].T * ways[:, None]  # (2 k, C), for k grids.
            gaps = np.abs(levels - wanted)[:, columns].ravel()
            chosen = _best_changes(distances, changes, owners, gaps)
            if not chosen:
                break
            point[owners[chosen]] = levels[:, columns].ravel()[chosen]
            distances = distances + changes[chosen].sum(axis=0)
        return np.asarray(self._encoding.on_grid(point[None])[0])


def _best_changes(
    distances: np.ndarray, changes: np.ndarray, owners: np.ndarray, gaps: np.ndarray
) -> list[int]:
    """The row of `changes` (k, C) that lowers the excess of `distances` (C,) most. Ties go to
    the least of `gaps` (k,). If none lowers it, the best two of different `owners` (k,), or none.
    """

    def excess(after: np.ndarray) -> np.ndarray:
        return np.asarray((after.clip(0) ** 2).sum(axis=-1))

    enough = (1 - 2 * _TIE) * excess(distances)
    singles = excess(distances + changes)
    if singles.min() < enough:
        is_tied = singles <= singles.min() + _TIE * excess(distances)
        return [int(np.where(is_tied, gaps, np.inf).argmin())]
    if len(changes) * changes.size > _MOST_PAIRED:
        return []
    pairs = excess(distances + changes + changes[:, None])
    pairs[owners == owners[:, None]] = np.inf
    return list(divmod(int(pairs.argmin()), len(owners))) if pairs.min() < enough else []


def _miss(entries: np.ndarray, lengths: np.ndarray) -> float:
    """About how far a point is from meeting the entries, given the lengths of their slopes."""
    return float(np.linalg.norm(entries.clip(0) / np.where(lengths > 0, lengths, 1)))


def _broyden(slopes: np.ndarray, way: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """The least change to the slopes that explains the `rise` (C,) along the `way` (D,). An entry
    gains no slope in a parameter that it does not depend on."""
    own_ways = way * (slopes != 0)
    surprise = (rise - slopes @ way) / (own_ways @ way)
    return np.asarray(slopes + np.where(np.isfinite(surprise), surprise, 0)[:, None] * own_ways)
