"""Several objectives: Kriging for each, and the point that adds most hypervolume."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.model import Family, WarpedModel
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.algorithms.portfolio.state import State
from optuna_saea.algorithms.shared import front
from optuna_saea.archive import Archive, Proposal
from optuna_saea.operators.differential import binomial_crossover
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.hypervolume import HypervolumeGain
from optuna_saea.operators.mutation import log_uniform, sparse_steps

_SEEDS = 60


def front_search(archive: Archive, settings: Settings, rng: np.random.Generator) -> Proposal | None:
    domain, recipe = archive.domain, settings.front_model
    rows = front.training_rows(archive, min(100 + 5 * archive.dim, recipe.size), rng)
    stored = archive.carried(State).front or [[]] * archive.values.shape[1]
    models = [
        WarpedModel(archive.features[rows], values, Family(domain, recipe, warm))
        for values, warm in zip(archive.values[rows].T, stored, strict=True)
    ]

    def predict(features: np.ndarray) -> np.ndarray:
        return np.column_stack([model.values_at(features) for model in models])

    def warp(values: np.ndarray) -> np.ndarray:
        return np.column_stack([m.warp.apply(v) for m, v in zip(models, values.T, strict=True)])

    # Users may weigh a heavy-tailed objective by its value or by its order of magnitude.
    seen_as = warp if rng.random() < 0.5 else np.asarray
    is_bold = rng.random() < settings.bold_shares[domain.any_discrete]
    is_wide = is_bold and rng.random() < settings.wide_share
    gain = HypervolumeGain(
        seen_as(archive.values[front.leaders(archive)]), seen_as(archive.values), rng, is_wide
    )
    if len(archive.screen.pending):
        gain.include(seen_as(predict(archive.screen.pending)))
    # With more objectives, more points look good only by some model's error: lean to caution.
    optimism = settings.optimism[is_bold] - 0.5 * len(models) * rng.random()

    def merit_of(points: np.ndarray) -> np.ndarray:
        features, hoped = domain.features(points), []
        for model in models:
            mean, deviation = model.predict(features)
            hoped.append(model.warp.undo(mean - optimism * deviation))
        return archive.screen.merit(features, gain.scores(seen_as(np.column_stack(hoped))))

    seeds = domain.vary(_seeds(archive, rng), rng, rate=1)
    if is_bold:
        seeds = np.vstack([seeds, rng.uniform(-0.2, 1.2, (BATCH, archive.dim))])
    point = archive.screen.best_free(*evolve(seeds, merit_of, domain.snap, 3, 0.3, rng))
    if point is None:
        return None
    state = State(front=[model.warm_start for model in models])
    return Proposal(point, "hypervolume", predict(domain.features(point[None]))[0], state)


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
