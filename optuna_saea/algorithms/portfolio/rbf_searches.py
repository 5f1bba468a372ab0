"""For rugged objectives: an RBF of many trials screens moves that a local model would not make."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.overview import overview_rows, thinned
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.archive import Archive
from optuna_saea.geometry import squared_distances
from optuna_saea.operators.histogram import reproduce
from optuna_saea.operators.mutation import log_uniform, sparse_steps
from optuna_saea.surrogates import RBF

#: A point and its predicted value.
Found = tuple[np.ndarray, float] | None
_MOST_READ, _N_BINS, _PARABOLA_SHARE = 400, 15, 0.2


def step_search(archive: Archive, settings: Settings, rng: np.random.Generator) -> Found:
    """Long moves in a few of the best trial's coordinates, with a bonus for distance."""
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


def histogram_search(archive: Archive, settings: Settings, rng: np.random.Generator) -> Found:
    """SA-EDA's offspring, which join the coordinates of good trials from several basins."""
    order = archive.order[:_MOST_READ]
    rows = order[thinned(archive.features[order])][: settings.rbf_size]
    if len(members := rows[: max(10, 3 * archive.dim)]) < 8:
        return None
    broods = [
        reproduce(archive.points[members], archive.value[members], _N_BINS, _PARABOLA_SHARE, rng)
        for _ in range(-(-settings.rbf_candidates // len(members)))
    ]
    points = archive.domain.vary(np.vstack(broods), rng)
    features = archive.domain.features(points)
    predicted = RBF().fit(archive.features[rows], archive.value[rows]).predict(features)
    chosen = archive.screen.pick(points, archive.screen.merit(features, predicted))
    return None if chosen is None else (points[chosen], float(predicted[chosen]))


RBF_SEARCHES = {"rbf": step_search, "histogram": histogram_search}


def _unit(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (np.ptp(values) or 1.0)
