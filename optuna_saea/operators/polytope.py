"""Moves within linear constraints: the shortest that meets them, and random ones that keep them.

Shapes: d variables, C constraints. A move (d,) meets them if values + slopes @ move <= 0, and
low <= move <= high.
"""

from __future__ import annotations

import warnings

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.optimize import nnls

_INSIDE = 1e-11  # How far within an inequality a move aims, so that rounding leaves it met.
_NARROW = 1e-7
_OPPOSITE = -1 + 1e-10  # A cosine.
_NEGLIGIBLE = 1e-7  # Of a unit normal: what is left of it along the equalities.
_ELASTICITY = 1e-3  # Where constraints conflict, a miss of this size weighs as a move of 1.
_MOST_ROUNDS = 30


class Polytope:
    """`slopes` is (C, d). `values` (C,), at any point, tell which constraints form equalities:
    opposite ones that are less than `narrow` apart."""

    def __init__(self, slopes: np.ndarray, values: np.ndarray, narrow: float = _NARROW) -> None:
        self._dim = slopes.shape[1]
        self._columns = np.flatnonzero(slopes.any(axis=0))
        lengths = np.linalg.norm(slopes, axis=1)
        self._rows = np.flatnonzero(lengths > 0)
        self._lengths = lengths[self._rows]
        self._normals = slopes[self._rows][:, self._columns] / self._lengths[:, None]

        distances = values[self._rows] / self._lengths
        is_band = self._normals @ self._normals.T < _OPPOSITE
        is_band &= distances[:, None] + distances > -narrow
        self._upper, self._lower = np.nonzero(np.triu(is_band))
        self._unpaired = ~is_band.any(axis=1)

        box = np.eye(len(self._columns))
        self._inverse = box[:, :0]
        if len(self._upper):
            self._inverse = np.linalg.pinv(self._normals[self._upper], _NEGLIGIBLE)
        #: Projects a move onto the directions that keep the equalities.
        self._along = box - self._inverse @ self._normals[self._upper]
        #: The inequalities and the sides of the box; and the same as seen along the equalities.
        self._walls = np.vstack([self._normals[self._unpaired], box, -box])
        self._walls_along = self._walls @ self._along
        self._steepness = np.linalg.norm(self._walls_along, axis=1)
        self._is_in_the_way = self._steepness > _NEGLIGIBLE
        self._walls_along /= np.where(self._is_in_the_way, self._steepness, np.inf)[:, None]

    def shortest_move(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """To the middle of each equality and just inside each inequality. If no move in the box
        meets them all, the one with the least sum of squared distances from them."""
        distances = values[self._rows] / self._lengths
        low, high = low[self._columns], high[self._columns]
        onto = self._inverse @ (distances[self._lower] - distances[self._upper]) / 2
        beyond = np.concatenate([distances[self._unpaired] + _INSIDE, -high, low])
        beyond += self._walls @ onto
        rest = _least_distance(self._walls_along, self._along_equalities(beyond))
        is_stuck = (beyond[~self._is_in_the_way] > _NARROW).any()
        own = self._compromise(distances, low, high) if rest is None or is_stuck else onto + rest
        move = np.zeros(self._dim)
        move[self._columns] = np.minimum(np.maximum(own, low), high)
        return move

    def _along_equalities(self, beyond: np.ndarray) -> np.ndarray:
        """Distances beyond the walls, measured along the equalities."""
        steepness = np.maximum(self._steepness, _NEGLIGIBLE)
        return np.where(self._is_in_the_way, beyond / steepness, -np.inf)

    def _compromise(self, distances: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Each constraint gets a dear slack variable."""
        count, dim = self._normals.shape
        box = np.eye(dim, dim + count)
        elastic = np.hstack([self._normals, -_ELASTICITY * np.eye(count)])
        beyond = np.concatenate([distances, -high, low])
        found = _least_distance(np.vstack([elastic, box, -box]), beyond)
        return np.zeros(dim) if found is None else found[:dim]

    def random_moves(
        self,
        values: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        count: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """(count, d): from a point that meets the constraints to points all over the polytope, by
        a billiard walk, which soon leaves a corner. Variables that no constraint has stay."""
        distances = (values[self._rows] / self._lengths)[self._unpaired]
        beyond = np.concatenate([distances, -high[self._columns], low[self._columns]])
        walls = self._walls_along[self._is_in_the_way]
        chains = np.arange(count)
        dim = len(self._columns)
        moves = np.zeros((count, self._dim))
        if len(walls) == 0:
            return moves
        room = np.tile(-self._along_equalities(beyond)[self._is_in_the_way], (count, 1))
        directions = rng.standard_normal((count, dim)) @ self._along
        own = np.zeros((count, dim))
        n_bounces = 5 * dim + 20
        for bounce in range(n_bounces):
            speeds = directions @ walls.T
            times = np.where(speeds > 1e-12, room.clip(0) / speeds.clip(1e-12), np.inf)
            hit = times.argmin(axis=1)
            time = times[chains, hit, None]
            # Now and then, and at the end, a ball stops on its way and takes a new direction.
            stops = (n_bounces - 1 - bounce) % (dim + 1) == 0
            if stops:
                time = time * rng.random((count, 1))
            own += time * directions
            room -= time * speeds
            if stops:
                directions = rng.standard_normal((count, dim)) @ self._along
            else:
                directions -= 2 * speeds[chains, hit, None] * walls[hit]
        moves[:, self._columns] = own
        return moves


def _least_distance(walls: np.ndarray, beyond: np.ndarray) -> np.ndarray | None:
    """The shortest x with beyond + walls @ x <= 0, or None if there is none.

    Lawson and Hanson's reduction to non-negative least squares. Its time grows with the number of
    walls, so those that are far off join only once they are crossed.
    """
    unit = beyond.max(initial=0)
    if unit == 0:
        return np.zeros(walls.shape[1])
    beyond = beyond / unit
    target = np.zeros(walls.shape[1] + 1)
    target[-1] = 1
    is_near = beyond > -0.5
    for _ in range(_MOST_ROUNDS):
        system = np.vstack([-walls[is_near].T, beyond[is_near]])
        try:
            with warnings.catch_warnings():  # SciPy before 1.15 warns of walls that coincide.
                warnings.simplefilter("ignore", LinAlgWarning)
                weights = nnls(system, target, maxiter=10 * system.shape[1] + 30)[0]
        except (RuntimeError, ValueError):  # It did not converge, or a slope is not finite.
            return None
        residual = system @ weights - target
        if not residual[-1] < -1e-12:
            return None
        shortest = -residual[:-1] / residual[-1]
        after = beyond + walls @ shortest
        if not (after[~is_near] > 0).any():
            break
        is_near |= after > -0.2
    return np.asarray(unit * shortest)
