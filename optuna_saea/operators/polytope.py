"""Moves within linear constraints: the shortest that meets them, and random ones that keep them.

Shapes: d variables, C constraints. A move (d,) meets them if values + gradients @ move <= 0, and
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
_ELASTICITY = 1e-3  # Where constraints conflict, a violation of this size weighs as a move of 1.
_NEAR = 0.5  # Of the worst violation: how far within an inequality it may still matter.
_MOST_ROUNDS = 30
_N_FLIGHTS = 3  # Of a billiard walk.
_LEAST_BOUNCES = 10  # Of a flight. Each variable adds one.
_MOST_DEPTHS = 5  # Tries, each at a smaller distance.


class Polytope:
    """Finds moves within linear constraints, whose `gradients` are (C, d). `values` (C,), at any
    point, tell which constraints form equalities: opposite ones that are less than `narrow`
    apart."""

    def __init__(self, gradients: np.ndarray, values: np.ndarray, narrow: float = _NARROW) -> None:
        self._dim = gradients.shape[1]
        self._columns = np.flatnonzero(gradients.any(axis=0))
        lengths = np.linalg.norm(gradients, axis=1)
        self._rows = np.flatnonzero(lengths > 0)
        self._lengths = lengths[self._rows]
        self._normals = gradients[self._rows][:, self._columns] / self._lengths[:, None]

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
        #: The unit normals of the inequalities, and of the sides of the box.
        self._inequalities = np.vstack([self._normals[self._unpaired], box, -box])
        inequalities = self._inequalities @ self._along
        gradient_norms = np.linalg.norm(inequalities, axis=1)
        self._is_in_the_way = gradient_norms > _NEGLIGIBLE
        self._gradient_norms = gradient_norms[self._is_in_the_way]
        #: Those that a move along the equalities can cross, as it sees them.
        self._inequalities_along = inequalities[self._is_in_the_way] / self._gradient_norms[:, None]

    def shortest_moves(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Returns the shortest moves of m points to the middle of each equality and just inside
        each inequality. `values` is (m, C), and the others are (m, d). If no move in the box meets
        them all, it takes the one with the least sum of squared distances from them."""
        moves, beyond, is_stuck = self._onto_equalities(values, low, high)
        for row in np.flatnonzero(is_stuck | (beyond > 0).any(axis=1)):
            rest = None if is_stuck[row] else _least_distance(self._inequalities_along, beyond[row])
            if rest is None:
                moves[row] = self._compromise(values[row], low[row], high[row])
            else:
                moves[row] += rest
        return np.asarray(np.minimum(np.maximum(self._widened(moves), low), high))

    def _inwards(self, beyond: np.ndarray, depth: float) -> np.ndarray | None:
        """Returns the shortest move to this depth within all inequalities, or to less if the room
        is lacking. It returns None if even the least depth is out of reach."""
        for attempt in range(_MOST_DEPTHS):
            move = _least_distance(self._inequalities_along, beyond + depth / 4**attempt)
            if move is not None:
                return move
        return None

    def _onto_equalities(
        self, values: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns for each of m points: the shortest move onto the equalities; the distances beyond
        the inequalities from there; and whether the equalities themselves lie beyond one."""
        distances = values[:, self._rows] / self._lengths
        onto = (distances[:, self._lower] - distances[:, self._upper]) / 2 @ self._inverse.T
        beyond = self._beyond(values, low, high)
        if len(self._upper):
            beyond += onto @ self._inequalities.T
        is_stuck = np.asarray((beyond[:, ~self._is_in_the_way] > _NARROW).any(axis=1))
        return onto, beyond[:, self._is_in_the_way] / self._gradient_norms, is_stuck

    def _beyond(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Returns the distances beyond the inequalities, which are negative within them."""
        distances = (values[..., self._rows] / self._lengths)[..., self._unpaired] + _INSIDE
        sides = -high[..., self._columns], low[..., self._columns]
        return np.concatenate([distances, *sides], axis=-1)

    def _widened(self, own: np.ndarray) -> np.ndarray:
        """Returns moves in all variables, from those in the variables that some constraint has."""
        moves = np.zeros((*own.shape[:-1], self._dim))
        moves[..., self._columns] = own
        return moves

    def _compromise(self, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Returns the shortest move in the box when each constraint has a costly slack variable."""
        count, dim = self._normals.shape
        box = np.eye(dim, dim + count)
        elastic = np.hstack([self._normals, -_ELASTICITY * np.eye(count)])
        distances = values[self._rows] / self._lengths
        beyond = np.concatenate([distances, -high[self._columns], low[self._columns]])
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
        """Returns moves (count, d) from a point that meets the constraints to points all over the
        polytope, by a billiard walk. Variables that no constraint has stay."""
        inequalities = self._inequalities_along
        chains = np.arange(count)
        dim = len(self._columns)
        if len(inequalities) == 0:
            return np.zeros((count, self._dim))
        beyond = self._beyond(values, low, high)[self._is_in_the_way] / self._gradient_norms
        # Leaving a corner would take about d * d bounces.
        inwards = self._inwards(beyond, 1 / (dim + 1))
        own = np.tile(np.zeros(dim) if inwards is None else inwards, (count, 1))
        room = -beyond - own @ inequalities.T
        cosines = inequalities @ inequalities.T
        for _ in range(_N_FLIGHTS):
            directions = rng.standard_normal((count, dim)) @ self._along
            speeds = directions @ inequalities.T
            for bounces_left in range(dim + _LEAST_BOUNCES, -1, -1):
                times = np.maximum(room, 1e-15) / np.maximum(speeds, 1e-30)
                hit = times.argmin(axis=1)
                time = times[chains, hit, None]
                if bounces_left == 0:  # A flight ends on its way to a facet.
                    time *= rng.random((count, 1))
                own += time * directions
                room -= time * speeds
                recoil = 2 * speeds[chains, hit, None]
                directions -= recoil * inequalities[hit]
                speeds -= recoil * cosines[hit]
        return self._widened(own)


def _least_distance(inequalities: np.ndarray, beyond: np.ndarray) -> np.ndarray | None:
    """Returns the shortest x with beyond + inequalities @ x <= 0, or None if there is none.

    It uses Lawson and Hanson's reduction to non-negative least squares. Its time grows with the
    number of inequalities, so those that are far off join only once they are crossed.
    """
    unit = beyond.max(initial=0)
    if unit == 0:
        return np.zeros(inequalities.shape[1])
    beyond = beyond / unit
    target = np.zeros(inequalities.shape[1] + 1)
    target[-1] = 1
    is_near = beyond > -_NEAR
    for _ in range(_MOST_ROUNDS):
        system = np.vstack([-inequalities[is_near].T, beyond[is_near]])
        try:
            with warnings.catch_warnings():  # SciPy before 1.15 warns of coinciding normals.
                warnings.simplefilter("ignore", LinAlgWarning)
                weights = nnls(system, target, maxiter=10 * system.shape[1] + 30)[0]
        except (RuntimeError, ValueError):  # It did not converge, or a gradient is not finite.
            return None
        residual = system @ weights - target
        if not residual[-1] < -1e-12:
            return None
        shortest = -residual[:-1] / residual[-1]
        after = beyond + inequalities @ shortest
        if not (after[~is_near] > 0).any():
            break
        is_near |= after > -0.2
    return np.asarray(unit * shortest)
