"""A short run of differential evolution on a model."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from optuna_saea.operators.differential import best_1_bin
from optuna_saea.operators.merit import Merit

BATCH = 40


def evolve(
    seeds: np.ndarray,
    merit_of: Callable[[np.ndarray], Merit],
    snap: Callable[[np.ndarray], np.ndarray],
    n_generations: int,
    crossover_prob: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, Merit]:
    """Every point that was scored, and its merit. The best seeds are the first population."""
    points = [snap(seeds)]
    merits = [merit_of(points[0])]
    kept = merits[0].order()[:BATCH]
    population = points[0][kept]
    merit = merits[0][kept]
    for _ in range(n_generations):
        factors = 0.4 + 0.6 * rng.random((len(population), 1))
        points.append(snap(best_1_bin(population, merit.best(), factors, crossover_prob, rng)))
        merits.append(merit_of(points[-1]))
        better = merits[-1] < merit
        population[better] = points[-1][better]
        merit[better] = merits[-1][better]
    return np.vstack(points), Merit.join(merits)
