"""The chance that a configuration meets all limits and constraints.

Shapes: m configurations, D parameters, F features, C constraints.
"""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np
from scipy.special import ndtr, stdtr

from optuna_saea.belief.configurations import LEAST_TRIALS, Configurations, keys_of
from optuna_saea.belief.local_models import LocalModels
from optuna_saea.belief.model import StudyModel
from optuna_saea.belief.view import NoModelError, StudyView, TooFewTrialsError
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.surrogates.failure import chance_of_failing
from optuna_saea.surrogates.jitter import jitter_of
from optuna_saea.surrogates.readings import read_constraint_values
from optuna_saea.surrogates.yields import Spread, yields

_FREEDOM = 3  # Of Student's t for a model's errors, which have heavier tails than a normal's.
_MOST_NOISY = 20  # Constraints that are checked for noise: those nearest their limits.
_CHUNK = 256  # Configurations at once, which bounds the memory.


class Feasibility(Configurations):
    """Of the finished trials that tell anything of it, the best first.

    A trial's readings stand as measured, unless they are noisy. Under tolerances, the chance is
    that of a built copy.
    """

    def __init__(self, view: StudyView, noisy: bool | None = None) -> None:
        reading = view.reading
        standing = view.standing
        constraints = reading.constraints
        has_reading = ~np.isnan(constraints.readings).all(axis=1)
        is_telling = standing.complete | has_reading | reading.went_wrong
        rows = np.flatnonzero(is_telling & reading.placement.near)
        losses = reading.facts.results[rows, 0]
        rows = rows[np.lexsort((losses, standing.violation[rows], ~view.eligible[rows]))]
        super().__init__(view, rows)
        if len(rows) < LEAST_TRIALS:
            raise TooFewTrialsError(
                f"A model needs at least {LEAST_TRIALS} finished trials, "
                f"but study {self.study.study_name!r} has {len(rows)}."
            )
        self._constraints = constraints
        self._noisy = noisy
        self._features = reading.placement.features(rows)
        self._readings = constraints.readings[rows]
        self._models = LocalModels(self._features, self._readings, self.domain.logarithmic_scale)
        #: By configuration, the index of its best trial.
        self._indices: dict[bytes, int] = {}
        for index, key in enumerate(keys_of(self.values)):
            self._indices.setdefault(key, index)

    def chance(self, values: np.ndarray) -> np.ndarray:
        """(m,), for configurations (m, D)."""
        if len(values) == 0:
            return np.empty(0)
        values = self.as_asked(values)
        parts = np.array_split(values, 1 + len(values) // _CHUNK)
        with np.errstate(all="ignore"), one_blas_thread(False):
            return np.concatenate([self._chance(part) for part in parts])

    def predict(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The constraints without noise at `values` (m, D), and their deviations, each (m, C). They
        are NaN where a constraint does not apply or only has flags."""
        points = self.domain.encode(values)
        medians, deviations = self._models.predict(self.domain.features(points, ~np.isnan(points)))
        for columns, condition in self._constraints.branches:
            medians[np.ix_(~condition.holds(values), columns)] = np.nan

        # At a trial's own configuration, what it measured takes the model's place.
        tried, indices = self._trials_at(values)
        measured = self._graded[indices]
        is_absent = np.isnan(self._readings) & ~self._constraints.unmeasured[self.rows]
        medians[tried] = np.where(np.isnan(measured), medians[tried], measured)
        medians[tried] = np.where(is_absent[indices], np.nan, medians[tried])
        is_met = self._readings[indices] <= 0
        medians[tried] = np.where(is_met, np.minimum(medians[tried], 0), medians[tried])
        deviations[tried] = np.where(np.isnan(self._readings[indices]), deviations[tried], 0)

        for column, model in self.noisy_models.items():
            means, spreads = model.at(model.features_of(values))
            medians[:, column] = np.where(np.isnan(medians[:, column]), np.nan, means[:, 0])
            deviations[:, column] = spreads[:, 0]
        return medians, np.nan_to_num(deviations, posinf=1e100)

    @cached_property
    def noisy_models(self) -> dict[int, StudyModel]:
        """By column, of the constraints that are noisy.

        Replicates or close neighbours can show that. Short of those, the objective's rule decides.
        """
        if self._noisy is False:
            return {}
        originals = np.array([self._indices[key] for key in keys_of(self.values)])
        is_replicate = originals != np.arange(len(originals))
        # (replicates, C): how far each one's reading is from its original's.
        gaps = np.abs(self._graded - self._graded[originals])[is_replicate]
        distances_from_limits = np.abs(self._graded[0] / self._constraints.units)
        models = {}
        for column in np.argsort(distances_from_limits)[:_MOST_NOISY].tolist():
            if (~np.isnan(gaps[:, column])).any():
                is_possible = is_evident = bool((gaps[:, column] > 0).any())
            else:
                with np.errstate(all="ignore"), one_blas_thread(False):
                    is_possible, is_evident = jitter_of(
                        self._features, self._graded[:, column], self._features[0]
                    )
            if not is_possible:
                continue
            readings = np.full(len(self.view.trials), np.nan)
            readings[self.rows] = self._graded[:, column]
            with contextlib.suppress(NoModelError):
                model = StudyModel(self.view, is_evident or self._noisy, readings)
                if is_evident or model.posteriors[0].sees_through_luck:
                    models[column] = model
        return models

    def _chance(self, values: np.ndarray) -> np.ndarray:
        medians, deviations = self.predict(values)
        scatter = self.reading.scatter
        if scatter is None:
            chances = self._chance_without_scatter(medians, deviations)
        elif not scatter.is_known:
            raise TooFewTrialsError(
                f"Study {self.study.study_name!r} has too few trials to judge a yield."
            )
        else:
            shift, slopes, own = scatter.spread(values)
            chances = yields(medians, Spread(shift, slopes, np.hypot(own, deviations)))
            if not self.noisy_models:  # A trial's yield is the one by which it was judged.
                tried, indices = self._trials_at(values)
                judged = self.view.standing.yields[self.rows[indices]]
                chances[tried] = np.where(np.isnan(judged), chances[tried], judged)
        return np.asarray(chances * (1 - self._chance_of_trouble(values)))

    def _chance_without_scatter(self, medians: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """(m,): the product over the limits of 1 - P(broken), for `predict`'s arrays (m, C).

        The models' errors are independent. A window's two bounds exclude each other, so their
        chances to be broken add up.
        """
        breaking = np.where(deviations > 0, stdtr(_FREEDOM, medians / deviations), medians > 0)
        for column in self.noisy_models:
            breaking[:, column] = ndtr(medians[:, column] / (deviations[:, column] + 1e-300))
        _, limit_of_column = np.unique(self._constraints.names, return_inverse=True)
        by_limit = np.zeros(medians.shape)
        np.add.at(by_limit.T, limit_of_column, np.nan_to_num(breaking).T)
        return np.asarray((1 - by_limit).clip(0, 1).prod(axis=1))

    def _chance_of_trouble(self, values: np.ndarray) -> np.ndarray:
        """(m,): of a raised flag, a penalty, or a run that gives no result or no measure."""
        standing = self.view.standing
        constraints = self._constraints
        if (np.isnan(self._readings).all(axis=0) & constraints.is_declared).any():
            return np.ones(len(values))  # A limit's measure has never been reported.
        tripped = read_constraint_values(self._readings).tripped.any(axis=1)
        is_bad = tripped | self.reading.went_wrong[self.rows]
        is_known = is_bad | (standing.has_result & ~standing.unmeasured)[self.rows]
        is_known |= ~np.isnan(self._readings).any(axis=1)
        points = self.domain.encode(values)
        features = self.domain.features(points, ~np.isnan(points))
        chances = chance_of_failing(self._features[is_known], is_bad[is_known], features)
        tried, indices = self._trials_at(values)
        chances[tried] = np.where(is_known[indices], is_bad[indices], chances[tried])
        return chances

    def _trials_at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the configurations were tried (m,), and the indices of their trials."""
        indices = np.array([self._indices.get(key, -1) for key in keys_of(values)], dtype=int)
        return indices >= 0, indices[indices >= 0]

    @cached_property
    def _graded(self) -> np.ndarray:
        """(trials, C): the readings that say how far their limits are, NaN for the others."""
        return read_constraint_values(self._readings).graded
