"""For a funnel under ripples: means of good trials, as in SAHO's Algorithm 3."""

from __future__ import annotations

import math

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.geometry import thinned
from optuna_saea.operators.mutation import log_uniform

_FEWEST = 3


def centroid(context: Context) -> Candidates | None:
    """One trial stands for each cluster, which would otherwise outvote the rest."""
    archive, domain, rng = context.archive, context.domain, context.rng
    gap, order = math.sqrt(archive.dim) * log_uniform(0.02, 0.12, 1, rng)[0, 0], archive.order[:300]
    good = archive.points[order[thinned(archive.features[order], gap)]]
    if len(good) <= _FEWEST:
        return None
    most = max(_FEWEST + 1, min(len(good) // 2, 2 * archive.dim))
    # CMA-ES's weights, for each number of trials.
    weights = np.log((np.arange(_FEWEST, most + 1)[:, None] + 0.5) / np.arange(1, most + 1)).clip(0)
    points = domain.snap(weights @ good[:most] / weights.sum(axis=1, keepdims=True))
    return Candidates(points, context.merit(domain.features(points), rng.random(len(points))))
