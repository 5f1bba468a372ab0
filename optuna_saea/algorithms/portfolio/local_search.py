"""Searches of a Kriging model inside a trust region."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from optuna_saea.algorithms.portfolio.centred import CentredModel
from optuna_saea.archive import Archive
from optuna_saea.archive.feasibility import ConstraintModel
from optuna_saea.operators.acquisition import expected_improvement
from optuna_saea.operators.constrained import constrained_minimum
from optuna_saea.operators.differential import best_1_bin
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.mutation import log_uniform, sparse_steps

Score = Callable[[np.ndarray], np.ndarray]
_SHORTENINGS = np.array([1, 0.999, 0.99, 0.9, 0.5, 0.25])[:, None]
_BEYOND_THE_DATA = 1e50


def _improvement(model: CentredModel, x: np.ndarray) -> np.ndarray:
    return expected_improvement(*model.process.predict(x), model.best)


class LocalSearch:
    """Keeps to a box around the best trial, and to the reach of the model's data."""

    def __init__(
        self, archive: Archive, model: CentredModel, radius: float, rng: np.random.Generator
    ) -> None:
        self._archive, self._model, self._rng = archive, model, rng
        domain = archive.domain
        self._centre = archive.points[archive.order[0]]
        # The box never shuts out the next level of a grid, a choice, or another branch.
        reach = np.maximum(radius, 1.5 / domain.levels)
        reach[domain.categorical] = 1
        if domain.shape.conditions:
            reach[~domain.active(self._centre[None])[0]] = 1
        self._reach = np.minimum(reach, 0.5)
        self._low = np.maximum(self._centre - reach, 0)
        self._high = np.minimum(self._centre + reach, 1)

    def improvement(self) -> np.ndarray | None:
        """The point of highest expected improvement."""
        merit_of = partial(self._merit, partial(_improvement, self._model))
        found = evolve(self._seeds(), merit_of, self._inside, 6, 0.9, self._rng)
        return self._archive.screen.best_free(*found)

    def minimum(self) -> np.ndarray | None:
        """The point of lowest predicted value that the constraints' models pass."""
        merit_of = partial(self._merit, self._model.process.predict_mean)
        points, merit = evolve(self._seeds(), merit_of, self._inside, 8, 0.9, self._rng)
        constraints = self._archive.screen.constraint_models
        steps = self._inside(self._constrained_steps(points[merit.argmin()], constraints))
        points, merit = np.vstack([points, steps]), np.concatenate([merit, merit_of(steps)])
        return self._archive.screen.best_free(points, merit)

    def _inside(self, points: np.ndarray) -> np.ndarray:
        return self._archive.domain.snap(np.minimum(np.maximum(points, self._low), self._high))

    def _merit(self, score: Score, points: np.ndarray) -> np.ndarray:
        features = self._archive.domain.features(points)
        x = self._model.scaled(features)
        z = self._model.process.transform(x)
        reach = np.einsum("ij,ij->i", z, z) / self._model.extent
        return self._archive.screen.merit(
            features, np.where(reach > 1, _BEYOND_THE_DATA * reach, score(x))
        )

    def _seeds(self) -> np.ndarray:
        """DE on the elite, steps shaped by the metric, and moves in a coordinate or two."""
        archive, domain, rng = self._archive, self._archive.domain, self._rng
        elite = archive.points[archive.order[: max(8, archive.dim)]]
        bred = best_1_bin(elite, 0, 0.5, 0.9, rng, rounds=-(-BATCH // len(elite)))
        shaped = np.zeros((BATCH, archive.dim))
        if count := len(domain.numeric):
            steps = self._model.process.transform.invert(rng.standard_normal((BATCH, count)))
            shaped[:, domain.numeric] = steps / np.abs(steps).max(axis=1, keepdims=True)
        shaped *= log_uniform(0.01, 1, BATCH, rng)
        sparse = sparse_steps(log_uniform(0.01, 1, BATCH, rng), archive.dim, 0.5, rng)
        moved = self._centre + self._reach * np.vstack([shaped, sparse])
        return domain.vary(np.vstack([bred, moved]), rng, rate=0.5)

    def _constrained_steps(
        self, start: np.ndarray, constraints: list[ConstraintModel]
    ) -> np.ndarray:
        """Evolution cannot find a corner where several constraints meet; SLSQP can."""
        domain, model = self._archive.domain, self._model
        columns = np.flatnonzero(domain.free & ~domain.discrete)

        def predict(moves: np.ndarray) -> np.ndarray:
            points = np.tile(start, (len(moves), 1))
            points[:, columns] += model.unit * moves
            features = domain.features(points)
            mean = model.process.predict_mean(model.scaled(features))
            return np.column_stack([mean, *(each.predict(features) for each in constraints)])

        low, high = ((bound - start)[columns] / model.unit for bound in (self._low, self._high))
        points = np.tile(start, (len(_SHORTENINGS), 1))
        if 0 < len(columns) <= 50:
            points[:, columns] += (
                _SHORTENINGS * model.unit * constrained_minimum(predict, low, high)
            )
        return points
