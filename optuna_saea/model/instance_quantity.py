"""An objective that is a mean over instances, where some trials were stopped on the way.

It asks the reading's model of the instances, which the race and the search ask too.

Shapes: m configurations that are asked about, F features, k trials in that model.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from optuna_saea.model.columns import Response
from optuna_saea.model.configurations import Configurations
from optuna_saea.model.distribution import BAND
from optuna_saea.model.kriging.posterior import Noise
from optuna_saea.model.kriging.regression import Skill, skill_of
from optuna_saea.model.numerics import numerics
from optuna_saea.model.quantity import Quantity
from optuna_saea.model.replicates import replicates_show_noise
from optuna_saea.study.trials.instances import InstanceFit
from optuna_saea.surrogates.kinds import Kind

_WIDENING = 1.3  # Of a deviation, since the kernel was tuned on the same reports.
_WIDENING_FAR = 0.6  # More, where no trial is near.
_ROUGH = 0.02  # A roughness above this share of the scores' variance may be noise.
_LEAST_FOR_ROUGHNESS = 10  # Trials. With fewer, the roughness is only the prior's.
#: The share of the roughness that a rerun would not give again.
_NOISE_SHARES = {"none": 0.0, "unclear": 0.45, "noisy": 0.9}


class InstanceQuantity(Quantity):
    """Models an objective that is a mean over instances. `declared` is the user's `noisy`."""

    def __init__(
        self,
        column: Response,
        configurations: Configurations,
        declared: bool | None,
        fit: InstanceFit,
    ) -> None:
        stopped = fit.instances.stopped  # A value that such a trial returned is no result.
        values = np.where(stopped, np.nan, column.values)
        column = replace(column, values=values, kinds=np.where(stopped, Kind.MISSING, column.kinds))
        super().__init__(column, configurations, declared, shared=self._quantiles)
        self._fit = fit
        self._process = fit.model.process
        self._declared = declared
        self._n_features = len(configurations.domain.groups)

    @property
    def n_trials(self) -> int:
        return len(self._fit.rows)

    @property
    def noise(self) -> Noise:
        known = self._replicates_differ if self._declared is None else self._declared
        if known is not None:
            return "noisy" if known else "none"
        is_rough = self.n_trials >= _LEAST_FOR_ROUGHNESS and self._process.roughness > _ROUGH
        return "unclear" if is_rough else "none"

    @property
    def uses_shrinkage(self) -> bool:
        return self.noise == "noisy" and bool(self._replicates_differ or self.skill.beats_chance)

    @cached_property
    @numerics()
    def skill(self) -> Skill:
        features = self._trials.features[self._fit.rows[self._fit.model.rows]]
        return skill_of(*self._process.leave_one_out(), self._strata_of(features))

    def scores(self, features: np.ndarray) -> np.ndarray:
        return self._process.predict_mean(features[:, : self._n_features])

    @cached_property
    @numerics()
    def _replicates_differ(self) -> bool | None:
        rows = np.flatnonzero(np.isfinite(self._fit.instances.results))
        groups = np.unique(self._trials.twins[rows], return_inverse=True)[1]
        return replicates_show_noise(groups, self._fit.instances.results[rows])

    def _quantiles(self, features: np.ndarray, errors: np.ndarray) -> np.ndarray:
        centres, deviations = self._process.predict(features[:, : self._n_features])
        detail = (1 - _NOISE_SHARES[self.noise]) * self._process.roughness
        # A search crowds its trials where the objective is calm, and the kernel learns that.
        far = (deviations / math.sqrt(self._process.variance)).clip(max=1)
        deviations = (_WIDENING + _WIDENING_FAR * far) * np.sqrt(deviations**2 + detail)
        return self._fit.results(centres[:, None] + deviations[:, None] * errors)

    @cached_property
    def _tried(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the tried configurations, as twins, and their means and deviations.

        A configuration that has run in full stands as measured, unless that is noisy. One that was
        only ever stopped has the estimate of its latest trial.
        """
        twins, means, _ = self._measured()
        model = self._fit.model
        rows = self._fit.rows[::-1]
        every, latest = np.unique(np.r_[self._trials.twins[rows], twins], return_index=True)
        unmodelled = np.full(len(twins), np.nan)  # Such as penalties.
        scores = np.r_[model.scores[::-1], unmodelled][latest]
        deviations = np.r_[model.deviations[::-1], unmodelled][latest]
        is_measured = np.isin(every, twins)
        deviations = np.where(is_measured, 0, _WIDENING * deviations)
        if self.noise == "noisy":
            smooth = self._process.predict(self._trials.features[every, : self._n_features])
            scores = np.where(np.isnan(scores), np.nan, smooth[0])
            deviations = _WIDENING * smooth[1]
        else:
            noise = math.sqrt(_NOISE_SHARES[self.noise] * self._process.roughness)
            deviations = np.hypot(deviations, noise)

        steps = BAND * deviations * np.array([[-1], [0], [1]])
        low, middle, high = self._fit.results(scores + steps)
        values = (self._sign * middle).clip(*self.column.plateaus)
        stands = np.isnan(scores) | (self.noise != "noisy")
        values[is_measured] = np.where(stands[is_measured], means, values[is_measured])
        return every, values, (high / 2 - low / 2) / BAND
