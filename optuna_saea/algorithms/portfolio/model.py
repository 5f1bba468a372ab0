"""The portfolio's recipes as models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_saea.algorithms.portfolio.settings import Recipe
from optuna_saea.archive.domain import Domain
from optuna_saea.surrogates.process import matern32, matern52
from optuna_saea.surrogates.warped import Prior, WarpedKriging, metric_of, warm_parameters


class Family:
    def __init__(self, domain: Domain, recipe: Recipe, stored: Sequence[int] | None) -> None:
        kernel = matern32 if recipe.rough else matern52
        self.prior = Prior(recipe.warps, recipe.scale, recipe.nugget, recipe.rotate, kernel)
        self.domain, self.recipe, self.stored = domain, recipe, stored
        self.metric = metric_of(self.prior, domain.groups, len(domain.numeric))
        start = warm_parameters(self.metric, stored)
        self.is_warm, self.start = start is not None, np.zeros(0) if start is None else start


class WarpedModel(WarpedKriging):
    def __init__(self, features: np.ndarray, values: np.ndarray, family: Family) -> None:
        recipe, domain, prior, ordered = family.recipe, family.domain, family.prior, np.sort(values)
        low, height = ordered[0], ordered[len(values) // 2] - ordered[0]
        above = ordered[ordered.searchsorted(low + 1e-9 * (ordered[-1] - low), "right") - 1 :]
        if ordered[-1] - low < recipe.least_tail * (above[len(above) // 2] - low):
            prior = Prior(prior.offsets[:1], prior.scale, prior.nugget, prior.rotate, prior.kernel)
        if height > 0:
            values = np.minimum(values, low + recipe.ceiling * height)
        space = domain.groups, len(domain.numeric)
        super().__init__(features, values, prior, *space, family.stored, n_steps=recipe.steps)
