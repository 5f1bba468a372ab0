"""Several objectives: Kriging for each, and the point that adds most hypervolume."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.models import GLOBAL
from optuna_saea.algorithms.shared import front
from optuna_saea.archive import Archive
from optuna_saea.operators.acquisition import log_gain
from optuna_saea.operators.differential import binomial_crossover
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.hypervolume import HypervolumeGain
from optuna_saea.operators.merit import Merit
from optuna_saea.operators.mutation import log_uniform, sparse_steps
from optuna_saea.surrogates.process import matern32
from optuna_saea.surrogates.warped import Prior, WarpedKriging

PRIOR = replace(GLOBAL, kernel=matern32)
HEAVY_TAIL = 7.0  # An objective is warped if its values reach this many times the median's height.
#: The share of trials that explore, with floats alone. With discrete parameters, all do.
EXPLORING_SHARE = 0.2
_SEEDS = 60


def front_search(context: Context) -> Candidates:
    archive, domain, rng = context.archive, context.domain, context.rng
    rows = front.training_rows(archive, min(100 + 5 * archive.dim, 250), rng)
    stored = context.carried.front_fits or [[]] * archive.values.shape[1]
    models = [
        WarpedKriging(archive.features[rows], values, _prior(values), domain.groups, 0, warm)
        for values, warm in zip(archive.values[rows].T, stored, strict=True)
    ]
    context.state.front_fits = [model.warm_start for model in models]

    def predict(features: np.ndarray) -> np.ndarray:
        return np.column_stack([model.values_at(features) for model in models])

    def warp(values: np.ndarray) -> np.ndarray:
        return np.column_stack([m.warp.apply(v) for m, v in zip(models, values.T, strict=True)])

    # Users may weigh a heavy-tailed objective by its value or by its order of magnitude.
    seen_as = warp if rng.random() < 0.5 else np.asarray
    explores = archive.is_mixed or rng.random() < EXPLORING_SHARE
    is_wide = explores and rng.random() < 0.3  # It also looks past the front's ends.
    gain = HypervolumeGain(
        seen_as(archive.values[front.leaders(archive)]), seen_as(archive.values), rng, is_wide
    )
    if len(archive.screen.pending):
        gain.include(seen_as(predict(archive.screen.pending)))
    # With more objectives, more points look good only by some model's error: lean to caution.
    optimism = (2.0 if explores else 0.5) - 0.5 * len(models) * rng.random()

    def merit_of(points: np.ndarray) -> Merit:
        features, hoped = domain.features(points), []
        for model in models:
            mean, deviation = model.predict(features)
            hoped.append(model.warp.undo(mean - optimism * deviation))
        added = -gain.scores(seen_as(np.column_stack(hoped)))
        return context.screen.merit(features, log_gain(added))

    seeds = domain.vary(_seeds(archive, rng), rng, rate=1)
    if explores:
        seeds = np.vstack([seeds, rng.uniform(-0.2, 1.2, (BATCH, archive.dim))])
    return Candidates(*evolve(seeds, merit_of, domain.snap, 3, 0.3, rng), predict)


def _prior(values: np.ndarray) -> Prior:
    # A crowd at the lowest value, such as a front's edge gathers, makes no tail of the others.
    heights = np.sort(values) - values.min()
    above = heights[heights.searchsorted(1e-9 * heights[-1], "right") - 1 :]
    has_tail = heights[-1] >= HEAVY_TAIL * above[len(above) // 2]
    return PRIOR if has_tail else replace(PRIOR, offsets=PRIOR.offsets[:1])


def _seeds(archive: Archive, rng: np.random.Generator) -> np.ndarray:
    """From the front: DE offspring, Gaussian steps, and moves in a coordinate or two."""
    members = archive.points[rng.choice(front.leaders(archive), (4, _SEEDS))]
    mutants = members[0] + 0.5 * (members[1] - members[2])
    sizes = log_uniform(0.01, 0.5, _SEEDS, rng)
    return np.vstack(
        [
            binomial_crossover(members[3], mutants, 0.5, rng),
            members[1] + sizes / 2 * rng.standard_normal(mutants.shape),
            members[2] + sparse_steps(2 * sizes, archive.dim, 0.5, rng),
        ]
    )
