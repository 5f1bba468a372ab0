"""SADE-ATDSC (Nishihara and Nakata 2022), Algorithms 1 and 2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.algorithms.base import Size
from optuna_saea.algorithms.shared.screening import ScreenedDE
from optuna_saea.archive import Archive, Proposal
from optuna_saea.geometry import Neighbourhoods
from optuna_saea.surrogates import RBF
from optuna_saea.surrogates.ranks import NormalScores, RawValues
from optuna_saea.surrogates.validation import hold_out, lowest, rmse

CRITERIA = ("all_data", "current_population", "recent_data", "neighbor")


@dataclass(frozen=True)
class ATDSC(ScreenedDE):
    name = "atdsc"

    criteria: tuple[str, ...]
    training_size: Size
    validation_fraction: float

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        # Among floats alone, the held-out trials also choose between ranks and values.
        options = [self.targets(archive)]
        if self.ranks_values and not archive.is_mixed:
            options.append(NormalScores(archive.value))
        y, models, held_out = np.column_stack([each.values for each in options]), [], []
        for criterion in self.criteria:
            rows = self.training_rows(criterion, archive)
            train, test = hold_out(rows, self.validation_fraction, rng)
            models.append(RBF().fit(archive.features[train], y[train]))
            held_out.append((y[test], models[-1].predict(archive.features[test])))
        option = _better_option(options, held_out)
        winner = lowest([rmse(actual[:, option], found[:, option]) for actual, found in held_out])

        offspring = self.breed(archive, rng)
        if (screened := offspring.screen(lambda x: models[winner].predict(x)[:, option])) is None:
            return None
        chosen, predicted = screened[0], options[option].undo(screened[1])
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


def _better_option(options: list[RawValues], held_out: list[tuple[np.ndarray, np.ndarray]]) -> int:
    """Both are judged by their errors in normal scores, where no outlier rules."""
    if len(options) == 1:
        return 0
    scores = options[1]
    actual, found = (np.vstack(part) for part in zip(*held_out, strict=True))
    as_scores = scores.apply(found[:, 0]), scores.apply(scores.undo(found[:, 1]))
    return lowest([rmse(actual[:, 1], each) for each in as_scores])
