"""Moves points onto the user's known constraints, by Newton's method.

Each step is the shortest move that meets the constraints' linearisation, so linear constraints take
one. Choices stay as they are.

Shapes: D parameters, and C entries in the user's list, each met at or below zero. A `point` is (D,)
in the unit cube, and its `entries` are (C,). `gradients` (C, D) are by amounts; see `amounts.py`.
A point's violation is roughly its distance from meeting all entries.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.operators.polytope import Polytope
from optuna_saea.operators.sqp import Linearise
from optuna_saea.rules.amounts import Amounts
from optuna_saea.rules.linearisation import DIFFERENCE, TINY, Evaluate, Linearisation
from optuna_saea.shape.encoding import Encoding

#: From these sizes on, moving all points at once is quicker; see `_all_at_once`.
_MANY_POINTS = 4
_MANY_PARAMETERS = 25
_MOST_STEPS = 25  # Of Newton's method, for one point.
_GOOD_STEP = 0.3  # A step that leaves less than this share of the violation keeps its gradients.
_POOR_STEP = 0.9  # A step on fresh gradients that leaves this share or more is a setback.
_MOST_SETBACKS = 3  # Each halves the following steps, and one more ends the search.
_DIFFERENCES_PER_VIOLATION = 10  # A finite difference is at most the violation over this,
_LEAST_DIFFERENCE = 1e-11  # but no less than this, or rounding would swamp it.
_ROUNDING = 1e-13  # Shorter distances are rounding errors.
_TIE = 1e-6  # Moves of levels are equally good within this share of the excess.
_MOST_LEVEL_MOVES = 50
_MOST_PAIRED = 100_000  # Numbers in the table of all pairs of moves. It bounds the time.
#: A narrower band counts as an equality. A billiard walk would spend all its bounces across it.
_NARROW_FOR_A_WALK = 0.02


def are_met(entries: np.ndarray) -> bool:
    return not (entries > 0).any()


class Solver:
    def __init__(self, encoding: Encoding, evaluate: Evaluate, rng: np.random.Generator) -> None:
        self._encoding = encoding
        self._evaluate = evaluate
        self._rng = rng
        self._amounts = Amounts(encoding)
        #: The parameters that decide on a branch: choices, and levels that others depend on.
        self._switches = encoding.categorical.copy()
        for _, condition in encoding.shape.conditions:
            for test in condition.tests:
                self._switches[test.parent] |= encoding.discrete[test.parent]
        self._branches: dict[bytes, Linearisation] = {}
        #: A cache by `only_floats`: the latest gradients, and the polytope that was made of them.
        self._polytopes: dict[bool, tuple[np.ndarray, Polytope]] = {}

    def forget(self) -> None:
        """Drops the linearisations, for when the function will be shown other parameters."""
        self._branches.clear()

    def solve(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns points (m, D) near these and likewise on the grids, and whether each meets the
        constraints.

        For linear constraints that verdict is their plane's, but the function's own for the first
        point. The screen asks the function about whatever is to run.
        """
        solved = points.copy()
        is_met = np.zeros(len(points), dtype=bool)
        for rows, linearisation in self._by_branch(points):
            for _ in range(2):  # The second time without the plane, if that proves wrong.
                starts = self._all_at_once(points[rows], linearisation)
                for row, start, entries in zip(
                    rows, starts, linearisation.entries(starts), strict=True
                ):
                    solved[row], is_met[row] = self._solve_one(start, entries, linearisation)
                if linearisation.confirm(solved[rows[:1]]):
                    break
        return solved, is_met

    def off_the_edge(self, point: np.ndarray) -> np.ndarray:
        """Moves a solved point (D,) inside the constraints that it meets only within rounding.

        Those could break if they were summed in another order. Levels stay, and so does a float
        at its bound, such as an ingredient that is left out.
        """
        _, linearisation = next(self._by_branch(point[None]))
        entries = linearisation.entries(point[None])[0]
        linearisation.probe(point, self._rng)
        can_move = ~self._encoding.discrete & (point > 0) & (point < 1)
        gradients = linearisation.gradients(point, entries, DIFFERENCE) * can_move
        gradient_norms = np.linalg.norm(gradients * self._amounts.rates(point), axis=1)
        if not ((gradient_norms > 0) & (entries > -_ROUNDING * gradient_norms)).any():
            return point
        return np.asarray(self._encoding.on_grid(self._project(point, entries, gradients)[None])[0])

    def scatter(self, point: np.ndarray, count: int) -> np.ndarray:
        """Returns points (count, D) from all over the region that the linearisation at a solved
        point (D,) encloses. Where the constraints are not linear, they have yet to be solved."""
        entries, gradients = self._linearise(point)
        polytope = Polytope(gradients, entries, _NARROW_FOR_A_WALK)
        moves = polytope.random_moves(entries, -point, 1 - point, count, self._rng)
        return self._encoding.on_grid(point + moves)

    def along(self, start: np.ndarray, columns: np.ndarray) -> Linearise:
        """Returns a function from a move (k,) of the coordinates `columns` (k,), away from
        `start` (D,), to the entries that depend on those coordinates and their gradients."""
        first_entries, first_gradients = self._linearise(start)
        rows = first_gradients[:, columns].any(axis=1) & np.isfinite(first_entries)

        def linearise(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            point = start.copy()
            point[columns] += move
            entries, gradients = self._linearise(point)
            if len(entries) != len(rows) or not np.isfinite(entries[rows]).all():
                # The point is in another branch, so the linearisation at the start stands in.
                entries = first_entries + first_gradients @ (point - start)
                gradients = first_gradients
            return entries[rows], gradients[rows][:, columns]

        return linearise

    def _linearise(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the entries, and their gradients by the point's own coordinates. The point may
        lie between levels."""
        nearest = self._encoding.on_grid(point[None])
        _, linearisation = next(self._by_branch(nearest))
        entries = linearisation.entries(nearest)[0]
        linearisation.probe(nearest[0], self._rng)
        gradients = linearisation.gradients(nearest[0], entries, DIFFERENCE)
        offset = self._amounts.of(point) - self._amounts.of(nearest[0])
        return entries + gradients @ offset, gradients * self._amounts.rates(point)

    def _by_branch(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, Linearisation]]:
        """Yields, for each branch, its rows of `points` (m, D) and its linearisation."""
        encoding = self._encoding
        groups: dict[bytes, list[int]] = {}
        for row, switches in enumerate(points[:, self._switches]):
            groups.setdefault(switches.tobytes(), []).append(row)
        for key, rows in groups.items():
            if key not in self._branches:
                movable = encoding.free & ~self._switches
                self._branches[key] = Linearisation(
                    encoding, self._amounts, self._evaluate, movable
                )
            yield np.array(rows), self._branches[key]

    def _all_at_once(self, points: np.ndarray, linearisation: Linearisation) -> np.ndarray:
        """Moves all points (m, D) onto linear constraints in one step, which spares most of the
        work for each. Log scales and levels are worth that only among many parameters."""
        is_large = self._encoding.dim >= _MANY_PARAMETERS
        has_movable_levels = (self._encoding.discrete & ~self._switches).any()
        is_plain = self._amounts.are_points and not has_movable_levels
        if len(points) < _MANY_POINTS or not (is_large or is_plain):
            return points
        linearisation.probe(points[0], self._rng)
        if not linearisation.is_linear:
            return points
        entries = linearisation.on_the_plane(points)
        rows = np.flatnonzero((entries > 0).any(axis=1))
        if len(rows) < _MANY_POINTS:
            return points
        points = points.copy()
        gradients = linearisation.gradients(points[0], entries[0], DIFFERENCE)
        moved = self._project(points[rows], entries[rows], gradients)
        points[rows] = self._encoding.on_grid(moved)
        return points

    def _solve_one(
        self, point: np.ndarray, entries: np.ndarray, linearisation: Linearisation
    ) -> tuple[np.ndarray, bool]:
        """Returns the point that is nearest to meeting the constraints, and whether it does.

        Gradients cost a call for each parameter, so it first tries the last point's. Those can
        overshoot to where the function is flat, and it then starts again with the point's own.
        """
        if are_met(entries):
            return point, True
        linearisation.probe(point, self._rng)
        if not linearisation.is_linear and linearisation.latest is not None:
            solved, is_met = self._newton(point, entries, linearisation, linearisation.latest)
            if is_met:
                return solved, True
        return self._newton(point, entries, linearisation, None)

    def _newton(
        self,
        point: np.ndarray,
        entries: np.ndarray,
        linearisation: Linearisation,
        gradients: np.ndarray | None,
    ) -> tuple[np.ndarray, bool]:
        """Solves from these `gradients` or fresh ones, with Broyden's updates while they serve."""
        difference = DIFFERENCE
        n_setbacks = 0
        for _ in range(_MOST_STEPS):
            has_fresh_gradients = False
            if gradients is None or len(gradients) != len(entries):
                gradients = linearisation.gradients(point, entries, difference)
                has_fresh_gradients = True
            moved = self._step(point, entries, gradients, share=0.5**n_setbacks)
            moved_entries = linearisation.entries(moved[None])[0]
            if are_met(moved_entries):
                return moved, True
            if len(moved_entries) != len(entries):  # It has stepped into another branch.
                point = moved
                entries = moved_entries
                gradients = None
                continue

            gradient_norms = np.linalg.norm(gradients * self._amounts.rates(point), axis=1)
            violation = _violation(moved_entries, gradient_norms)
            violation_before = _violation(entries, gradient_norms)
            if has_fresh_gradients and not violation < _POOR_STEP * violation_before:
                n_setbacks += 1
                if linearisation.is_linear or n_setbacks > _MOST_SETBACKS or (moved == point).all():
                    return (moved if violation < violation_before else point), False
            if violation < _GOOD_STEP * violation_before and not linearisation.is_linear:
                move = self._amounts.of(moved) - self._amounts.of(point)
                gradients = _broyden(gradients, move, moved_entries - entries)
            else:
                gradients = None
            if violation < violation_before:
                point = moved
                entries = moved_entries
                # A difference must not reach across the kink of an entry such as abs(h) - 1e-9.
                difference = min(
                    max(violation / _DIFFERENCES_PER_VIOLATION, _LEAST_DIFFERENCE), DIFFERENCE
                )
        return point, False

    def _step(
        self, point: np.ndarray, entries: np.ndarray, gradients: np.ndarray, share: float
    ) -> np.ndarray:
        """Moves a point this share of the way onto the linearised constraints. Levels move as real
        numbers and are rounded. Floats then make up for that or, if they cannot, single levels
        do."""
        amounts = self._amounts
        discrete = self._encoding.discrete
        relaxed = self._project(point, entries, gradients, share)
        moved = self._encoding.on_grid(relaxed[None])[0]
        if not gradients[:, discrete].any():
            return moved

        def expected(other: np.ndarray) -> np.ndarray:
            return np.asarray(entries + gradients @ (amounts.of(other) - amounts.of(point)))

        def with_new_floats(other: np.ndarray) -> np.ndarray:
            other = self._project(other, expected(other), gradients, share, only_floats=True)
            return np.asarray(self._encoding.on_grid(other[None])[0])

        has_floats = gradients[:, ~discrete].any()
        if has_floats:
            moved = with_new_floats(moved)
        shifted = self._shift_levels(moved, expected(moved), gradients, relaxed)
        if has_floats and (shifted != moved).any():
            return with_new_floats(shifted)
        return shifted

    def _project(
        self,
        point: np.ndarray,
        entries: np.ndarray,
        gradients: np.ndarray,
        share: float = 1,
        only_floats: bool = False,
    ) -> np.ndarray:
        """Moves a point (D,), or many (m, D) with entries (m, C), by `share` of the shortest move
        that meets entries + gradients @ move <= 0 within the bounds.

        Levels count as real numbers. Distances are those of the unit cube near the point, so a log
        scale moves by factors.
        """
        amounts = self._amounts
        points, entries = np.atleast_2d(point, entries)
        start = amounts.of(points)
        rates = amounts.rates(points.mean(axis=0))
        cached_gradients, polytope = self._polytopes.get(only_floats, (None, None))
        if polytope is None or cached_gradients is not gradients or not amounts.are_points:
            movable = ~(only_floats & self._encoding.discrete)
            polytope = Polytope(gradients * rates * movable, entries[0])
            self._polytopes[only_floats] = gradients, polytope
        low = (amounts.low - start) / rates
        high = (amounts.high - start) / rates
        move = share * polytope.shortest_moves(entries, low, high)
        move[np.isnan(move)] = 0
        moved = amounts.to_points(start + rates * move)
        moved[moved < _ROUNDING] = 0  # A constraint may leave nothing but the bound itself.
        moved[moved > 1 - _ROUNDING] = 1
        return np.where(move == 0, points, moved).reshape(point.shape)

    def _shift_levels(
        self, point: np.ndarray, entries: np.ndarray, gradients: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """Moves one level to its neighbour, or two, while that lowers the linearised violation. Of
        equal moves, it takes the one that ends nearest to the `wanted` point (D,)."""
        amounts = self._amounts
        columns = np.flatnonzero(self._encoding.discrete & gradients.any(axis=0))
        gradient_norms = np.linalg.norm(gradients, axis=1) + TINY
        distances = entries / gradient_norms - _ROUNDING
        normals = gradients / gradient_norms[:, None]
        point = point.copy()
        # With k grids there are 2 k moves: each grid one level down, and then each one level up.
        column_of_move = np.tile(columns, 2)
        for _ in range(_MOST_LEVEL_MOVES):
            if are_met(distances):
                break
            levels = amounts.next_levels(point)
            move_sizes = (amounts.of(levels) - amounts.of(point))[:, columns].ravel()
            changes = normals[:, column_of_move].T * move_sizes[:, None]
            gaps = np.abs(levels - wanted)[:, columns].ravel()
            chosen = _best_level_moves(distances, changes, column_of_move, gaps)
            if not chosen:
                break
            point[column_of_move[chosen]] = levels[:, columns].ravel()[chosen]
            distances = distances + changes[chosen].sum(axis=0)
        return np.asarray(self._encoding.on_grid(point[None])[0])


def _best_level_moves(
    distances: np.ndarray, changes: np.ndarray, columns: np.ndarray, gaps: np.ndarray
) -> list[int]:
    """Returns the move that most lowers the excess, sum(max(distance, 0)^2). If none lowers it, it
    returns the best pair of moves in different columns, or else no move.

    `distances` (C,) are how far the point lies beyond each linearised constraint. Each of K moves
    adds its row of `changes` (K, C) to them, and is in one of `columns` (K,). Ties go to the least
    of `gaps` (K,).
    """

    def excess(after: np.ndarray) -> np.ndarray:
        return np.asarray((after.clip(0) ** 2).sum(axis=-1))

    before = excess(distances)
    to_beat = (1 - 2 * _TIE) * before
    singles = excess(distances + changes)
    if singles.min() < to_beat:
        is_tied = singles <= singles.min() + _TIE * before
        return [int(np.where(is_tied, gaps, np.inf).argmin())]
    if len(changes) * changes.size > _MOST_PAIRED:
        return []
    pairs = excess(distances + changes + changes[:, None])
    pairs[columns == columns[:, None]] = np.inf
    if pairs.min() < to_beat:
        return list(divmod(int(pairs.argmin()), len(columns)))
    return []


def _violation(entries: np.ndarray, gradient_norms: np.ndarray) -> float:
    """Returns |max(entries, 0) / gradient_norms|, where both arguments are (C,)."""
    return float(np.linalg.norm(entries.clip(0) / np.where(gradient_norms > 0, gradient_norms, 1)))


def _broyden(gradients: np.ndarray, move: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """Applies Broyden's update in Schubert's sparse form: the least change to the Jacobian that
    explains the entries' `rise` (C,) over a `move` (D,).

    Each row J becomes J + (rise - J @ move) / (s @ move) * s. Here s is the move with zeros where J
    has them, so an entry's derivative stays 0 for a parameter that it does not depend on.
    """
    sparse_moves = move * (gradients != 0)
    factors = (rise - gradients @ move) / (sparse_moves @ move)
    return np.asarray(
        gradients + np.where(np.isfinite(factors), factors, 0)[:, None] * sparse_moves
    )
