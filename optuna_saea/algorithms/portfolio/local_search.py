"""Expected improvement on the local model, in a trust region around the best trial."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.models import ObjectiveModel
from optuna_saea.algorithms.portfolio.region import Region
from optuna_saea.operators.differential import best_1_bin
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.merit import Merit
from optuna_saea.operators.mutation import log_uniform, sparse_steps

#: The region's radius, in spreads of the best D + 4 trials. It follows from the results alone, so
#: each counts as soon as it is in, however many trials are running.
RADIUS = 3.0
REACH = 1.0  # Of candidates: their squared distance in the metric, over the farthest trial's.


def local_search(context: Context) -> Candidates:
    archive, domain, model = context.archive, context.domain, context.local_model()
    elite = archive.points[archive.order[: archive.dim + 4]]
    spread = np.abs(elite - elite[0])[:, domain.numeric].max(initial=0)
    region, extent = Region(archive, elite[0], RADIUS * spread), (model.fit.z**2).sum(axis=1).max()

    def merit_of(points: np.ndarray) -> Merit:
        features = domain.features(points)
        scores = Merit(context.improvement(model, features, model.best))
        z = model.fit.transform(model.scaled(features))
        distance = np.einsum("ij,ij->i", z, z) / (extent or 1.0)
        beyond_the_data = np.where(distance > REACH, distance, 0)
        return context.screen.merit(features, scores.under(beyond_the_data))

    seeds = _seeds(context, model, elite, region)
    points, merit = evolve(seeds, merit_of, region.snap, 6, 0.9, context.rng)
    return Candidates(points, merit, model.values_at)


def _seeds(
    context: Context, model: ObjectiveModel, elite: np.ndarray, region: Region
) -> np.ndarray:
    """DE on the elite, steps shaped by the metric, and moves in a coordinate or two."""
    domain, rng = context.domain, context.rng
    bred = best_1_bin(elite, 0, 0.5, 0.9, rng, rounds=-(-BATCH // len(elite)))
    shaped = np.zeros((BATCH, domain.dim))
    if count := len(domain.numeric):
        steps = model.fit.transform.invert(rng.standard_normal((BATCH, count)))
        shaped[:, domain.numeric] = steps / np.abs(steps).max(axis=1, keepdims=True)
    shaped *= log_uniform(0.01, 1, BATCH, rng)
    sparse = sparse_steps(log_uniform(0.01, 1, BATCH, rng), domain.dim, 0.5, rng)
    moved = elite[0] + np.minimum(region.reach, 0.5) * np.vstack([shaped, sparse])
    return domain.vary(np.vstack([bred, moved]), rng, rate=0.5)
