"""Several objectives: Kriging for each, and the point that adds most hypervolume."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.shared import front
from optuna_saea.archive import Archive, Proposal
from optuna_saea.operators.differential import binomial_crossover
from optuna_saea.operators.evolution import evolve
from optuna_saea.operators.mutation import log_uniform, sparse_steps
from optuna_saea.surrogates import Kriging

_SEEDS = 60


def front_search(archive: Archive, rng: np.random.Generator) -> Proposal | None:
    domain = archive.domain
    rows = front.training_rows(archive, min(100 + 5 * archive.dim, 250), rng)
    kriging = Kriging(prior_std=0.7, max_iter=5)
    models = front.fit_objectives(archive, [kriging] * archive.values.shape[1], rows, rng)
    gain = front.front_gain(archive, models, rng)
    # With more objectives, more points look good only by some model's error: lean to caution.
    optimism = 0.5 - 0.5 * len(models) * rng.random()

    def merit_of(points: np.ndarray) -> np.ndarray:
        features = domain.features(points)
        means, deviations = zip(
            *(m.model.predict(features, return_std=True) for m in models), strict=True
        )
        hoped = np.column_stack(means) - optimism * np.column_stack(deviations)
        return archive.screen.merit(features, gain.scores(hoped))

    points, merit = evolve(
        domain.vary(_seeds(archive, rng), rng), merit_of, domain.snap, 3, 0.3, rng
    )
    if (chosen := archive.screen.pick(points, merit)) is None:
        return None
    predicted = front.predict_objectives(models, domain.features(points[[chosen]]))[0]
    return Proposal(points[chosen], "hypervolume", predicted, {"warm": [m.warm for m in models]})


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
