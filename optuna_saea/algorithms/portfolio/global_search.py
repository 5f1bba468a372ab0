"""Searches of the whole space for the highest expected improvement."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_saea.algorithms.portfolio.centred import CentredModel
from optuna_saea.archive import Archive
from optuna_saea.operators.acquisition import augmented_improvement, expected_improvement
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.mutation import log_uniform, sparse_steps

N_NEAR = 3 * BATCH
UNWANTED = 100  # Added to a score, which is a logarithm.


def draw_parents(order: np.ndarray, count: int, greed: int, rng: np.random.Generator) -> np.ndarray:
    """Rows, the more often the nearer they stand to the front of `order`."""
    return np.asarray(order[(rng.random(count) ** greed * len(order)).astype(int)])


def search_widely(
    archive: Archive,
    score: Callable[[np.ndarray], np.ndarray],
    parents: np.ndarray,
    rng: np.random.Generator,
    *,
    held: np.ndarray | None = None,
    steps: tuple[float, float] = (0.03, 0.5),
    overshoot: float = 0.0,
) -> np.ndarray | None:
    """The lowest score of features, from seeds around the parents' rows and anywhere.

    `held` is NaN for the coordinates that may move. An `overshoot` puts more seeds on the bounds.
    """
    domain, count = archive.domain, len(parents)

    def snap(points: np.ndarray) -> np.ndarray:
        return domain.snap(points if held is None else np.where(np.isnan(held), points, held))

    def merit_of(points: np.ndarray) -> np.ndarray:
        features = domain.features(points)
        scores = score(features)
        if held is not None and domain.rule is not None:  # Its repairs may move any coordinate.
            scores = scores + UNWANTED * (np.abs(points - held) > 1e-9).any(axis=1)
        return archive.screen.merit(features, scores)

    sizes, n_moved = log_uniform(*steps, count, rng), archive.dim * rng.random((count, 1))
    moves = sparse_steps(sizes, archive.dim, n_moved, rng) * ~domain.categorical
    near = domain.vary(archive.points[parents] + moves, rng, rate=1)
    anywhere = rng.uniform(-overshoot, 1 + overshoot, (BATCH, archive.dim))
    found = evolve(np.vstack([near, anywhere]), merit_of, snap, 3, 0.9, rng)
    return archive.screen.best_free(*found)


def global_search(
    archive: Archive, model: CentredModel, noisy: bool, rng: np.random.Generator
) -> np.ndarray | None:
    def score(features: np.ndarray) -> np.ndarray:
        if noisy:
            return augmented_improvement(*model.predict(features), model.best, model.noise_variance)
        return expected_improvement(*model.predict(features), model.best)

    return search_widely(archive, score, draw_parents(archive.order, N_NEAR, 4, rng), rng)
