"""For rugged objectives: an RBF of many trials screens long moves, with a bonus for distance."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.overview import overview_rows
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.archive import Archive
from optuna_saea.geometry import squared_distances
from optuna_saea.operators.mutation import log_uniform, sparse_steps
from optuna_saea.surrogates import RBF


def rbf_search(
    archive: Archive, settings: Settings, rng: np.random.Generator
) -> tuple[np.ndarray, float] | None:
    """A point and its predicted value."""
    best = archive.order[0]
    rows = overview_rows(archive, archive.order, settings.rbf_size)
    x, y = archive.features[rows] - archive.features[best], archive.value[rows]
    model = RBF(smoothing=rng.choice([1e-6, 0.1])).fit(x, np.minimum(y, np.median(y)))

    size = log_uniform(*settings.rbf_steps, 1, rng)
    n_moved = log_uniform(0.3, archive.dim / 2, 1, rng)
    steps = sparse_steps(size.repeat(settings.rbf_candidates, axis=0), archive.dim, n_moved, rng)
    points = archive.domain.vary(archive.points[best] + steps, rng, rate=1)
    features = archive.domain.features(points)
    centred = features - archive.features[best]
    predicted = model.predict(centred)
    room = np.sqrt(squared_distances(centred, x).min(axis=1))
    weight = rng.choice([0.5, 0.8, 0.95])
    scores = weight * _unit(predicted) + (1 - weight) * _unit(-room) + (room < size[0] / 10)
    chosen = archive.screen.pick(points, archive.screen.merit(features, scores))
    return None if chosen is None else (points[chosen], float(predicted[chosen]))


def _unit(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (np.ptp(values) or 1.0)
