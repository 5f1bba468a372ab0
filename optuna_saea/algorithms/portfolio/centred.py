"""The model of one objective around its best trial, with pruned and running trials filled in."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.model import Family, WarpedModel
from optuna_saea.algorithms.portfolio.overview import near_and_far, overview_rows
from optuna_saea.algorithms.portfolio.settings import Recipe, Settings
from optuna_saea.algorithms.portfolio.state import State
from optuna_saea.archive import Archive
from optuna_saea.geometry import nearest

_MOST_DOUBTFUL, _MOST_RUNNING = 100, 64


class CentredModel(WarpedModel):
    def __init__(self, archive: Archive, recipe: Recipe, settings: Settings) -> None:
        best = archive.order[0]
        family = Family(archive.domain, recipe, archive.carried(State).fit(recipe.key))
        trusted = archive.trust >= settings.least_trust
        trusted[best] = True
        if trusted.sum() < 3:
            trusted[:] = True
        if recipe.overview and trusted.sum() > recipe.size:
            rows = overview_rows(archive, archive.order[trusted[archive.order]], recipe.size)
        else:
            offsets = archive.features - archive.features[best]
            if family.is_warm:
                offsets = family.metric.map(family.start[:-1])(offsets)
            by_distance = nearest(offsets, np.zeros(1), len(offsets))
            rows = near_and_far(by_distance[trusted[by_distance]], recipe.size, recipe.far_share)
        super().__init__(archive.features[rows], archive.value[rows], family)

        #: The squared distance, in the metric, that the training points reach from the best.
        self.extent = float((self.process.z**2).sum(axis=1).max()) or 1.0
        # Under noise the best observed value is a lucky one, so improvement counts from the fit.
        rivals = ~archive.stale[rows] & (archive.violation[rows] <= archive.violation[best])
        self.best = float(self.process.fitted[rivals].min(initial=self.process.fitted[0]))
        if len(doubtful := np.flatnonzero(~trusted)[-_MOST_DOUBTFUL:]):
            self._assume_pruned(archive, doubtful, settings.pessimism)
        if len(running := archive.screen.pending[-_MOST_RUNNING:]):
            # As if they were done, at their predicted values: no doubt is left there.
            predicted = self.process.predict_mean(self.scaled(running))
            self.assume(running, np.maximum(predicted, self.best))

    def _assume_pruned(self, archive: Archive, rows: np.ndarray, pessimism: float) -> None:
        """A report counts as far as it foretells results. The model guesses the rest."""
        features, trust = archive.features[rows], archive.trust[rows]
        mean, deviation = self.predict(features)
        guess = trust * self.warp.apply(archive.value[rows])
        guess += (1 - trust) * (mean + pessimism * deviation)
        self.assume(features, np.maximum(guess, self.best))
