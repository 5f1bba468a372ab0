"""SACBAS (Ghosh and Martinsen 2021) run online: refit, swarm on the models, try one member."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from optuna_saea.algorithms.base import Algorithm, Size
from optuna_saea.algorithms.shared import front
from optuna_saea.archive import Archive, Proposal
from optuna_saea.archive.state import Length
from optuna_saea.operators.beetles import Swarm
from optuna_saea.surrogates import Surrogate
from optuna_saea.surrogates.validation import cross_validate, lowest, rmse

_FOLDS = 3


@dataclass(frozen=True)
class State:
    warm: Annotated[list[list[float] | None], Length.OBJECTIVES] | None = None
    surrogates: Annotated[list[str], Length.OBJECTIVES] | None = None
    until: int = 0  #: The trial at which to choose the surrogates again.


@dataclass(frozen=True)
class SACBAS(Algorithm):
    name = "sacbas"
    max_objectives = 10

    swarm: Swarm
    surrogates: dict[str, Surrogate]
    training_size: Size

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        domain, carried = archive.domain, archive.carried(State)
        rows = front.training_rows(archive, self.training_size(archive.dim), rng)
        names, valid_until = self._choose_surrogates(archive, carried, rows, rng)
        surrogates = [self.surrogates[name] for name in names]
        models = front.fit_objectives(archive, surrogates, rows, rng, carried.warm)

        evaluate = partial(front.evaluate_models, archive, models)
        start = domain.snap(archive.points[rows])
        points, values, _ = self.swarm.run(evaluate, start, rng, lambda x: domain.vary(x, rng))
        scores = front.front_gain(archive, models, rng).scores(values)
        if (
            chosen := archive.screen.pick(
                points, archive.screen.merit(domain.features(points), scores)
            )
        ) is None:
            return None
        state = State([model.warm for model in models], names, valid_until)
        return Proposal(points[chosen], "+".join(sorted(set(names))), values[chosen], state)

    def _choose_surrogates(
        self, archive: Archive, carried: State, rows: np.ndarray, rng: np.random.Generator
    ) -> tuple[list[str], int]:
        """One for each objective by cross-validated error, and the trial at which to look again."""
        names, until = carried.surrogates, carried.until
        if names and archive.number < until and set(names) <= self.surrogates.keys():
            return list(names), until
        candidates, until = list(self.surrogates), archive.number + min(5 + archive.number // 4, 40)
        if len(candidates) == 1:
            return candidates * archive.values.shape[1], until
        x, groups = archive.features[rows], archive.domain.groups
        folds = rng.permutation(len(rows)) % _FOLDS
        errors = [
            [rmse(y, cross_validate(m, x, y, groups, folds, rng)) for m in self.surrogates.values()]
            for y in archive.values[rows].T
        ]
        return [candidates[lowest(row)] for row in errors], until
