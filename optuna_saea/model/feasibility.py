"""The chance that a configuration meets all limits and constraints.

Shapes: m configurations, D parameters, F features, C constraints.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import ndtr, stdtr

from optuna_saea.answers.limits.status import measured_in_trials
from optuna_saea.answers.view import StudyView, TooFewTrialsError
from optuna_saea.model.configurations import LEAST_TRIALS, Configurations, keys_of
from optuna_saea.model.local_models import LocalModels
from optuna_saea.model.noisy_readings import graded_readings, model_if_noisy
from optuna_saea.model.study_model import StudyModel
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.surrogates.failure import chance_of_failing
from optuna_saea.surrogates.readings import read_constraint_values
from optuna_saea.surrogates.yields import Spread, yields

_FREEDOM = 3  # Of Student's t for a model's errors, which have heavier tails than a normal's.
_MOST_NOISY = 20  # Limits and constraints that are checked for noise: those nearest their limits.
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
        rows = view.best_first(is_telling)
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

        for name, model in self.noisy_models.items():
            means, spreads = model.at(model.features_of(values))
            for column in self._constraints.columns_of(name):
                excess = self._as_excess(column, means[:, 0])
                medians[:, column] = np.where(np.isnan(medians[:, column]), np.nan, excess)
                deviations[:, column] = spreads[:, 0]
        return medians, np.nan_to_num(deviations, posinf=1e100)

    @cached_property
    def noisy_models(self) -> dict[str, StudyModel]:
        """By name, of the measures and constraints that are noisy. `predict` has the same ones."""
        constraints = self._constraints
        distances_from_limits = np.abs(self._graded[0] / constraints.units)
        names = dict.fromkeys(constraints.names[c] for c in np.argsort(distances_from_limits))
        models = {}
        for name in list(names)[:_MOST_NOISY]:
            readings = measured_in_trials(self.view, name)
            graded = graded_readings(self.view, readings, constraints.columns_of(name))
            if model := model_if_noisy(self.view, graded, self._noisy):
                models[name] = model
        return models

    def _as_excess(self, column: int, measures: np.ndarray) -> np.ndarray:
        """(m,): the constraint in `column`, for these numbers (m,) as the trials report them."""
        constraints = self._constraints
        if not constraints.is_declared[column]:
            return measures
        side = constraints.sides[column - len(constraints.names)]  # They are the last columns.
        return side.sign * (measures - side.bound)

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
        return np.asarray(chances * (1 - self._chance_of_trouble_at(values)))

    def _chance_without_scatter(self, medians: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """(m,): the product over the limits of 1 - P(broken), for `predict`'s arrays (m, C).

        The models' errors are independent. A window's two bounds exclude each other, so their
        chances to be broken add up.
        """
        breaking = np.where(deviations > 0, stdtr(_FREEDOM, medians / deviations), medians > 0)
        for name in self.noisy_models:
            columns = self._constraints.columns_of(name)
            breaking[:, columns] = ndtr(medians[:, columns] / (deviations[:, columns] + 1e-300))
        _, limit_of_column = np.unique(self._constraints.names, return_inverse=True)
        by_limit = np.zeros(medians.shape)
        np.add.at(by_limit.T, limit_of_column, np.nan_to_num(breaking).T)
        return np.asarray((1 - by_limit).clip(0, 1).prod(axis=1))

    def chance_of_trouble(self, features: np.ndarray) -> np.ndarray:
        """(m,): of a raised flag, a penalty, or a run that gives no result or no measure, at these
        features (m, F)."""
        is_bad, is_known = self._troubles
        return chance_of_failing(self._features[is_known], is_bad[is_known], features)

    def _chance_of_trouble_at(self, values: np.ndarray) -> np.ndarray:
        """(m,): the same for configurations (m, D). At a tried one, its trial's outcome stands."""
        if (np.isnan(self._readings).all(axis=0) & self._constraints.is_declared).any():
            return np.ones(len(values))  # A limit's measure has never been reported.
        points = self.domain.encode(values)
        chances = self.chance_of_trouble(self.domain.features(points, ~np.isnan(points)))
        is_bad, is_known = self._troubles
        tried, indices = self._trials_at(values)
        chances[tried] = np.where(is_known[indices], is_bad[indices], chances[tried])
        return chances

    @cached_property
    def _troubles(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each trial had trouble, and whether that is known. Both are (trials,)."""
        standing = self.view.standing
        tripped = read_constraint_values(self._readings).tripped.any(axis=1)
        is_bad = tripped | self.reading.went_wrong[self.rows]
        is_known = is_bad | (standing.has_result & ~standing.unmeasured)[self.rows]
        is_known |= ~np.isnan(self._readings).any(axis=1)
        return is_bad, is_known

    def _trials_at(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the configurations were tried (m,), and the indices of their trials."""
        indices = np.array([self._indices.get(key, -1) for key in keys_of(values)], dtype=int)
        return indices >= 0, indices[indices >= 0]

    @cached_property
    def _graded(self) -> np.ndarray:
        """(trials, C): the readings that say how far their limits are, NaN for the others."""
        return read_constraint_values(self._readings).graded
