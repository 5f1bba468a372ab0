"""The generation that both DE papers share: breed from the best trials, screen with a model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_saea.algorithms.base import Algorithm, Size
from optuna_saea.archive import Archive
from optuna_saea.operators.differential import best_1_bin


@dataclass(frozen=True)
class Offspring:
    archive: Archive
    parents: np.ndarray  #: Rows of the archive, one for each point.
    points: np.ndarray

    def screen(self, predict: Callable[[np.ndarray], np.ndarray]) -> tuple[int, float] | None:
        """The index of the most promising untried point, and its predicted value."""
        features = self.archive.domain.features(self.points)
        predicted = predict(features)
        chosen = self.archive.screen.pick(
            self.points, self.archive.screen.merit(features, predicted)
        )
        return None if chosen is None else (chosen, float(predicted[chosen]))


@dataclass(frozen=True)
class ScreenedDE(Algorithm):
    population_size: Size
    n_offspring: int  #: At least this many are screened: a small population breeds several times.
    scaling_factor: float
    crossover_prob: float

    def population(self, archive: Archive) -> np.ndarray:
        return archive.order[: self.population_size(archive.dim)]

    def breed(self, archive: Archive, rng: np.random.Generator) -> Offspring:
        rows = self.population(archive)
        rounds = -(-self.n_offspring // len(rows))
        points = best_1_bin(
            archive.points[rows], 0, self.scaling_factor, self.crossover_prob, rng, rounds
        )
        return Offspring(archive, np.tile(rows, rounds), archive.domain.vary(points, rng))
