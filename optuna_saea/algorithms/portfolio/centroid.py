"""For a funnel under ripples: the mean of good trials, as in SAHO's Algorithm 3."""

from __future__ import annotations

import math

import numpy as np

from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.archive import Archive
from optuna_saea.geometry import thinned
from optuna_saea.operators.mutation import log_uniform

_MOST_READ, _FEWEST = 300, 3


def centroid(archive: Archive, settings: Settings, rng: np.random.Generator) -> np.ndarray | None:
    """One trial stands for each huddle, which would otherwise outvote the rest."""
    gap = math.sqrt(archive.dim) * log_uniform(*settings.centroid_gaps, 1, rng)[0, 0]
    order = archive.order[:_MOST_READ]
    good = archive.points[order[thinned(archive.features[order], gap)]]
    if len(good) <= _FEWEST:
        return None
    most = max(_FEWEST + 1, min(len(good) // 2, 2 * archive.dim))
    counts = np.arange(_FEWEST, most + 1)[:, None]
    # CMA-ES's weights, for each number of trials.
    weights = np.log((counts + 0.5) / np.arange(1, most + 1)).clip(0)
    means = weights @ good[:most] / weights.sum(axis=1, keepdims=True)
    points = archive.domain.snap(np.where(archive.domain.categorical, good[0], means))
    merit = archive.screen.merit(archive.domain.features(points), rng.random(len(points)))
    return archive.screen.best_free(points, merit)
