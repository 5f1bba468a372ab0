"""What the model behind `optuna_saea.predict` expects of experiments that have not been run."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from optuna_saea.belief.model import Params, StudyModel
from optuna_saea.offline.campaign.envelope import tied_columns
from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.errors import listing, warn

_NORMALS = ndtri((np.arange(128) + 0.5) / 128)


class Forecast:
    def __init__(self, measurements: Measurements) -> None:
        self._measurements, self._goals = measurements, measurements.goals
        self.model = StudyModel(measurements.study)
        measurements.warn_of_unfitted([trial.number for trial in self.model.trials])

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

    def warn_of_tied_inputs(self) -> None:
        """Other than by the sums, which are kept."""
        model, campaign = self.model, self._measurements.campaign
        names = np.array(model.space.names)[model.domain.numeric]
        free = ~np.isin(names, list(campaign.region.balances) if campaign else [])
        tied = names[free][tied_columns(model.features[:, : len(names)][:, free])].tolist()
        bounded = [set(each.inputs) for each in campaign.region.sums] if campaign else []
        if tied and not any(shares.issuperset(tied) for shares in bounded):
            warn(
                f"Inputs {listing(tied)} move together in the data, but suggestions vary them "
                "freely. Ignore any that follow from the others."
            )
