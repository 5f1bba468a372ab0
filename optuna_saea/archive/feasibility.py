"""Predicts where trials would break a constraint or fail.

The models work on features, with rows in the order of their trials. `centre` is the best trial's
features, or None when there are several objectives.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from optuna_saea.geometry import nearest, squared_distances
from optuna_saea.surrogates.rbf import RBF


@dataclass(frozen=True)
class Hazards:
    """Every finished trial that tells of constraints or failures."""

    features: np.ndarray
    constraints: np.ndarray  #: Met at or below zero; NaN where unknown.
    worked: np.ndarray
    failed: np.ndarray  #: Without a result, and no broken constraint accounts for that.
    centre: np.ndarray | None
    probing: bool  #: Whether this trial may test a region where others have failed.


def _local(features: np.ndarray, centre: np.ndarray | None, per_feature: int) -> np.ndarray:
    size = min(max(20, per_feature * features.shape[1]), 300)
    if centre is None:
        return np.arange(len(features))[-max(size, 200) :]
    return nearest(features, centre, size)


class _Quadratic:
    """The curved part of a least-squares quadratic, with as many terms as the points can fix."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        n, dim = x.shape
        self._origin, self._radius = x[0], np.abs(x - x[0]).max() or 1.0
        self._pairs: tuple[np.ndarray, ...] = (np.arange(dim * (n > 2 * dim + 3)),) * 2
        if n > (dim + 1) * (dim + 2) / 2 + 3:
            self._pairs = np.triu_indices(dim)
        self._weights = np.zeros((0, y.shape[1]))
        if count := len(self._pairs[0]):
            basis = np.column_stack([self._products(x), (x - x[0]) / self._radius, np.ones(n)])
            gram = basis.T @ basis + 1e-10 * np.eye(basis.shape[1])
            self._weights = np.linalg.solve(gram, basis.T @ y)[:count]

    def _products(self, features: np.ndarray) -> np.ndarray:
        x = (features - self._origin) / self._radius
        return np.asarray(x[:, self._pairs[0]] * x[:, self._pairs[1]])

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self._products(features) @ self._weights


class ConstraintModel:
    def __init__(
        self, features: np.ndarray, constraints: np.ndarray, centre: np.ndarray | None
    ) -> None:
        rows = _local(features, centre, 12)
        x, y = features[rows], constraints[rows]
        self._trend = _Quadratic(x, y)
        self._model = RBF().fit(x, y - self._trend.predict(x))
        # An optimum on the boundary is reached from inside only by aiming a little short of it:
        # by as much as the latest trials overshot.
        overshoot = np.maximum(constraints[-4:], 0).mean(axis=0)
        spread = y.std(axis=0)
        self._margin = np.minimum(overshoot, 0.1 * spread) + 1e-9 * spread

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(points, constraints), at or below zero where a point is safely feasible."""
        return self._trend.predict(features) + self._model.predict(features) + self._margin

    def violation(self, features: np.ndarray) -> np.ndarray:
        return np.maximum(self.predict(features), 0).sum(axis=1)


class _Boundary:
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
        rows = _local(features, centre, 10)
        x, y = features[rows], failed[rows]
        self._origin = x[0]
        self._reach = ((x - x[0]) ** 2).sum(axis=1).max() if len(x) < len(features) else np.inf
        self._failures = features[failed][-200:] - x[0]
        self._successes = np.vstack([features[~failed][-200:], x[~y]]) - x[0]
        caution = _caution(failed)
        self._model: _Boundary | RBF
        if x.shape[1] < len(x) / 2 and 0 < y.sum() < len(y):
            self._model = _Boundary(x, y)
            odds = self._model.predict(x)
            if ((odds > 0) == y).all():
                at_best = -2.0 if centre is None or y[0] else float(odds[0])
                self._limit = min(at_best, -2.0) - 2 * caution if caution else max(at_best, -2.0)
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


def _caution(failed: np.ndarray) -> int:
    """Grows while more than a quarter of the latest trials fail."""
    return max(int(failed[-8:].sum()) - 2, 0)


def risk_models(hazards: Hazards) -> list[ConstraintModel | FailureModel]:
    features, centre = hazards.features, hazards.centre
    models: list[ConstraintModel | FailureModel] = []
    # A trial may stop at the first constraint that it breaks, so each has its own trials.
    known = ~np.isnan(hazards.constraints)
    alike: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(known.any(axis=0)).tolist():
        alike.setdefault(known[:, column].tobytes(), []).append(column)
    for columns in alike.values():
        rows = known[:, columns[0]]
        models += _constraint_models(features[rows], hazards.constraints[rows][:, columns], centre)
    rows = hazards.failed | hazards.worked
    failed = hazards.failed[rows]
    # A failure may be an accident, and must not wall the search in: some trials ignore them.
    if 0 < failed.sum() < len(failed) and (_caution(failed) or not hazards.probing):
        models.append(FailureModel(features[rows], failed, centre))
    return models


def _constraint_models(
    features: np.ndarray, constraints: np.ndarray, centre: np.ndarray | None
) -> list[ConstraintModel | FailureModel]:
    """A constraint that only ever takes two values is a flag, which says no more than a failure."""
    low, high = constraints.min(axis=0), constraints.max(axis=0)
    flags = ((constraints == low) | (constraints == high)).all(axis=0)
    models: list[ConstraintModel | FailureModel] = []
    if not flags.all():
        models.append(ConstraintModel(features, constraints[:, ~flags], centre))
    if (raised := np.asarray((constraints[:, flags] > 0).any(axis=1))).any():
        models.append(FailureModel(features, raised, centre))
    return models
