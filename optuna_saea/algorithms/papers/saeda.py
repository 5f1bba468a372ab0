"""SA-EDA (Hao, Wang, Li and Zhou), Algorithms 1 and 3."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from optuna_saea.algorithms.base import Algorithm, Size
from optuna_saea.archive import Archive, Proposal
from optuna_saea.archive.state import Length
from optuna_saea.operators.acquisition import ACQUISITIONS
from optuna_saea.operators.histogram import reproduce
from optuna_saea.operators.merit import Merit
from optuna_saea.surrogates import Kriging
from optuna_saea.surrogates.catalogue import Fitted, fit_copy

_Values = Annotated[list[float], Length.PARAMETERS]
_LOWEST_GAIN = -1e9


@dataclass(frozen=True)
class State:
    warm: list[float] | None = None
    gains: Annotated[list[float], len(ACQUISITIONS)] | None = None
    nominees: Annotated[list[_Values], len(ACQUISITIONS)] | None = None


@dataclass(frozen=True)
class SAEDA(Algorithm):
    name = "saeda"

    population_size: Size
    training_size: Size
    n_generations: int
    n_admitted: int  #: Offspring that may join the population in each generation.
    n_bins: int
    local_search_prob: float
    surrogate: Kriging

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        domain, rows = archive.domain, archive.order[: self.training_size(archive.dim)]
        x, y, carried = archive.features[rows], archive.value[rows], archive.carried(State)
        fitted = fit_copy(self.surrogate, x, y, domain.groups, rng, carried.warm)

        size = self.population_size(archive.dim)
        members = archive.order[:size]
        population = archive.points[members]
        features = archive.features[members]
        merit = archive.screen.merit(features, fitted.predict(features))
        ranked = merit.order()
        population, merit = population[ranked], merit[ranked]
        for _ in range(self.n_generations):
            bred = reproduce(
                population, merit.score, size, self.n_bins, self.local_search_prob, rng
            )
            offspring = domain.snap(bred)
            features = domain.features(offspring)
            scores = archive.screen.merit(features, fitted.predict(features))
            admitted = scores.order()[: self.n_admitted]
            merit = Merit.join([merit, scores[admitted]])
            survivors = merit.order()[: len(members)]
            population = np.vstack([population, offspring[admitted]])[survivors]
            merit = merit[survivors]

        mean, deviation = fitted.model.predict(features, return_std=True)
        nominees = []
        for acquisition in ACQUISITIONS.values():
            scores = archive.screen.merit(features, acquisition(mean, deviation, y[0]))
            if (nominee := archive.screen.pick(offspring, scores)) is None:
                return None
            nominees.append(nominee)
        gains = _hedge_gains(archive, carried, fitted, y)
        weights = np.exp(gains)
        winner = rng.choice(len(gains), p=weights / weights.sum())
        state = State(fitted.warm, gains.round(4).tolist(), domain.remember(offspring[nominees]))
        chosen = nominees[winner]
        return Proposal(offspring[chosen], list(ACQUISITIONS)[winner], mean[chosen], state)


def _hedge_gains(archive: Archive, carried: State, fitted: Fitted, y: np.ndarray) -> np.ndarray:
    """GP-Hedge: each gain falls by the refitted, standardised mean at its last nominee."""
    if carried.nominees is None or carried.gains is None:
        return np.zeros(len(ACQUISITIONS))
    means = fitted.predict(archive.domain.features(archive.recall(carried.nominees)))
    gains = carried.gains - (means - y.mean()) / (y.std() or 1.0)
    return np.asarray(np.maximum(gains - gains.max(), _LOWEST_GAIN))
