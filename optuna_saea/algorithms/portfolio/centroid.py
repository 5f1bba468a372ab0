"""A mean of the best trials, as in SAHO's Algorithm 3: those of a design surround the optimum."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context

_FEWEST = 3


def centroid(context: Context) -> Candidates | None:
    archive, domain = context.archive, context.domain
    if len(archive.order) <= _FEWEST:
        return None
    most = max(_FEWEST + 1, min(len(archive.order) // 2, 2 * archive.dim))
    # CMA-ES's weights, for each number of trials.
    weights = np.log((np.arange(_FEWEST, most + 1)[:, None] + 0.5) / np.arange(1, most + 1)).clip(0)
    means = weights @ archive.points[archive.order[:most]] / weights.sum(axis=1, keepdims=True)
    points = domain.snap(means)
    scores = context.rng.random(len(points))
    return Candidates(points, context.screen.merit(domain.features(points), scores))
