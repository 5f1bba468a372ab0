"""Predicts where trials would fail, from which ones have.

Rows are in the order of their trials. `centre` is the best trial's features, or None when there are
several objectives.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from optuna_saea.geometry import nearest, squared_distances, thinned_to
from optuna_saea.surrogates.rbf import RBF

#: A search along a clear edge can do with fewer failures than accidents bring.
_WINDOW, _EDGE_WINDOW = 8, 12
_AIM = -3.0  # The log odds of failing that a trial may take beside a clear edge.
_SURE_FAILURES = 4  # Accidents seldom leave so many on one side of a boundary.
_VOTERS_GAP, _VOTE_POWER = 0.01, 4  # The power is of squared distances.


def _local(features: np.ndarray, centre: np.ndarray | None) -> np.ndarray:
    size = min(max(20, 10 * features.shape[1]), 300)
    if centre is None:
        return np.arange(len(features))[-max(size, 200) :]
    return nearest(features, centre, size)


class Boundary:
    """Logistic regression whose boundary is a plane or a sphere."""

    def __init__(self, features: np.ndarray, failed: np.ndarray) -> None:
        self._origin = features[0]
        self._radius = np.linalg.norm(features - self._origin) / np.sqrt(len(features)) or 1.0
        basis = self._basis(features)
        ridge = np.full(basis.shape[1], 1e-4)
        ridge[-1] *= 30  # Prefer the plane.
        self._weights = np.zeros(len(ridge))
        for _ in range(12):
            chance = expit(basis @ self._weights)
            hessian = (basis.T * (chance * (1 - chance))) @ basis + np.diag(ridge)
            self._weights -= np.linalg.solve(
                hessian, (chance - failed) @ basis + ridge * self._weights
            )

    def _basis(self, features: np.ndarray) -> np.ndarray:
        x = (features - self._origin) / self._radius
        return np.column_stack([np.ones(len(x)), x, (x * x).sum(axis=1)])

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self._basis(features) @ self._weights


class FailureModel:
    """Near the best, a simple boundary where one separates the trials, as it lets the search slide
    along an edge; else an RBF, which takes any shape. Farther out, the nearest trial decides."""

    def __init__(self, features: np.ndarray, failed: np.ndarray, centre: np.ndarray | None) -> None:
        rows = _local(features, centre)
        x, y = features[rows], failed[rows]
        self._origin = x[0]
        self._reach = ((x - x[0]) ** 2).sum(axis=1).max() if len(x) < len(features) else np.inf
        self._failures = features[failed][-200:] - x[0]
        self._successes = np.vstack([features[~failed][-200:], x[~y]]) - x[0]
        caution = _caution(failed, _WINDOW)
        #: Whether the failures look like a region's, and not like accidents.
        self.is_sure = caution > 0
        self._model: Boundary | RBF
        if x.shape[1] < len(x) / 2 and 0 < y.sum() < len(y):
            self._model = Boundary(x, y)
            odds = self._model.predict(x)
            if ((odds > 0) == y).all():
                self.is_sure |= y.sum() >= _SURE_FAILURES
                caution = _caution(failed, _EDGE_WINDOW)
                at_best = _AIM if centre is None or y[0] else float(odds[0])
                self._limit = min(at_best, _AIM) - caution if caution else max(at_best, _AIM)
                return
        self._model, self._limit = RBF(smoothing=0.01).fit(x, y), 0.35 / (1 + caution)

    def violation(self, features: np.ndarray) -> np.ndarray:
        violation = np.maximum(self._model.predict(features) - self._limit, 0)
        offsets = features - self._origin
        far = np.einsum("ij,ij->i", offsets, offsets) > self._reach
        if far.any() and len(self._successes):
            to_failure = squared_distances(offsets[far], self._failures).min(axis=1)
            to_success = squared_distances(offsets[far], self._successes).min(axis=1)
            violation[far] = np.maximum(to_success - to_failure / 2, 0)
        return violation


def chance_of_failing(features: np.ndarray, failed: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(m,) at `points` (m, F), from trials with `features` (n, F) of which some `failed` (n,).

    The trials vote, with weights that fall steeply with their distance. Where a plane or a sphere
    parts them, that has most of the say, since distances tell little among many features.
    """
    if not failed.any() or failed.all():
        return np.full(len(points), float(failed.any()))
    # A cluster of like trials has one vote.
    kinds = (np.flatnonzero(failed), np.flatnonzero(~failed))
    rows = np.concatenate([own[thinned_to(features[own], _VOTERS_GAP, len(own))] for own in kinds])
    features, failed = features[rows], failed[rows]
    squares = squared_distances(points, features) + 1e-30
    weights = (squares.min(axis=1, keepdims=True) / squares) ** _VOTE_POWER
    votes = weights @ failed / weights.sum(axis=1)
    if features.shape[1] < len(features) / 3 and failed.sum() >= _SURE_FAILURES:
        boundary = Boundary(features, failed)
        if ((boundary.predict(features) > 0) == failed).all():
            return np.asarray(0.2 * votes + 0.8 * expit(boundary.predict(points) / 2))
    return np.asarray(votes)


def _caution(failed: np.ndarray, window: int) -> int:
    """Grows while more than two of the latest `window` trials have failed."""
    return max(int(failed[-window:].sum()) - 2, 0)
