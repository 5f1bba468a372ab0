"""What the model behind `optuna_saea.predict` expects of experiments that have not been run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from optuna_saea.belief.model import Params, StudyModel
from optuna_saea.offline.campaign.measurements import Measurements

_NORMALS = ndtri((np.arange(128) + 0.5) / 128)


class Forecast:
    def __init__(self, measurements: Measurements) -> None:
        self._goals = measurements.goals
        self.model = StudyModel(measurements.study_of_results(pooled=False))

    def features_of(self, configurations: Sequence[Params]) -> np.ndarray:
        return self.model.features_of(self.model.values_of(configurations))

    def at(self, configurations: Sequence[Params]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each goal's means and standard deviations. An input is known exactly."""
        means, deviations = self.model.at(self.features_of(configurations))
        found = {name: (own, 0.0 * own) for name, own in self._chosen(configurations).items()}
        found.update(
            zip(self._goals.measured, zip(means.T, deviations.T, strict=True), strict=True)
        )
        return {name: found[name] for name in self._goals.columns}

    def draws(
        self, configurations: Sequence[Params], features: np.ndarray, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Each goal's outcomes, (configurations, draws), by Latin hypercube sampling."""
        quantiles = self.model.quantiles(features, _NORMALS).transpose(2, 0, 1)
        found = {
            name: own[:, None] + 0 * _NORMALS for name, own in self._chosen(configurations).items()
        }
        shuffled = (own[:, rng.permutation(len(_NORMALS))] for own in quantiles)
        return found | dict(zip(self._goals.measured, shuffled, strict=True))

    def _chosen(self, configurations: Sequence[Params]) -> dict[str, np.ndarray]:
        names = [name for name in self._goals.columns if name not in self._goals.measured]
        return {name: np.array([params[name] for params in configurations]) for name in names}
