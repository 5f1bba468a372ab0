"""SADE-ATDSC (Nishihara and Nakata 2022), Algorithms 1 and 2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.algorithms.base import Size
from optuna_saea.algorithms.shared.screening import ScreenedDE
from optuna_saea.archive import Archive, Proposal
from optuna_saea.geometry import Neighbourhoods
from optuna_saea.surrogates import RBF
from optuna_saea.surrogates.validation import hold_out, lowest, rmse

CRITERIA = ("all_data", "current_population", "recent_data", "neighbor")


@dataclass(frozen=True)
class ATDSC(ScreenedDE):
    name = "atdsc"

    criteria: tuple[str, ...]
    training_size: Size
    validation_fraction: float

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        models, errors = [], []
        for criterion in self.criteria:
            rows = self.training_rows(criterion, archive)
            train, test = hold_out(rows, self.validation_fraction, rng)
            models.append(RBF().fit(archive.features[train], archive.value[train]))
            errors.append(rmse(archive.value[test], models[-1].predict(archive.features[test])))
        winner = lowest(errors)

        offspring = self.breed(archive, rng)
        if (screened := offspring.screen(models[winner])) is None:
            return None
        chosen, predicted = screened
        return Proposal(offspring.points[chosen], self.criteria[winner], predicted)

    def training_rows(self, criterion: str, archive: Archive) -> np.ndarray:
        """Algorithm 1."""
        everything, size = np.arange(len(archive.points)), self.training_size(archive.dim)
        if criterion == "all_data":
            return everything
        if criterion == "recent_data":
            return everything[-size:]
        population = self.population(archive)
        if criterion == "current_population":
            return population
        members = archive.features[population]
        return Neighbourhoods(archive.features, members[0]).union(members, size)
