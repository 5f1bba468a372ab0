"""The distribution of one objective, measure or constraint, anywhere in the space.

It has a continuous part, which may end in plateaus, and an atom for each flag or extreme.

Shapes: m configurations that are asked about.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from optuna_saea.model.columns import Response
from optuna_saea.model.configurations import Configurations, Places
from optuna_saea.model.distribution import ERRORS, SCORES, Distribution
from optuna_saea.model.events import Event
from optuna_saea.model.kriging.posterior import Noise
from optuna_saea.model.kriging.regression import Regression, Skill
from optuna_saea.model.numerics import numerics
from optuna_saea.model.regressions import Quantiles, Regressions
from optuna_saea.model.replicates import means_of
from optuna_saea.model.sample import sample_of
from optuna_saea.surrogates.kinds import Kind

#: The share of each regression's own deviations in a blend. Their disagreement makes up the rest.
_IN_A_BLEND = 0.7
#: Of the values' range: the deviation that a lucky choice of scales can hide.
_LUCK = 0.065
_LEAST_SPREAD = 2.0  # Of the logarithm of an extreme that does not repeat.
_CHUNK = 1_000  # Configurations at once, which bounds the memory.


class Quantity:
    """Models one quantity in its own units and direction, and without its noise.

    Args:
        declared: The user's `noisy`.
        shared: A model that takes the place of its own regressions, such as one column of a
            spline of many quantities. The quantity then counts as exact.
    """

    @numerics()
    def __init__(
        self,
        column: Response,
        configurations: Configurations,
        declared: bool | None,
        shared: Quantiles | None = None,
    ) -> None:
        self.column = column
        self._trials = configurations.trials
        self._strata_of = configurations.strata_of
        self._sign = column.sign or 1.0
        self._shared = shared
        self._fits = None
        if column.is_continuous.any() and shared is None:
            sample = sample_of(column, configurations)
            self._fits = Regressions(sample, configurations, column.sign is not None, declared)

    @property
    def n_trials(self) -> int:
        """Returns the number of trials that it has learned from."""
        return int(np.isfinite(self.column.values).sum())

    @property
    @numerics()
    def noise(self) -> Noise:
        return "none" if self._fits is None else self._fits.noise

    @property
    @numerics()
    def uses_shrinkage(self) -> bool:
        """Returns whether its predictions at the trials are shown to beat their own values."""
        return self._fits is not None and self.noise == "noisy" and self._fits.rough.uses_shrinkage

    @property
    @numerics()
    def kriging(self) -> Regression | None:
        """Returns the Kriging of the values times an objective's sign, or None for a flag or a
        quantity with a shared model."""
        return None if self._fits is None else self._fits.kriging

    @cached_property
    def skill(self) -> Skill:
        if self.kriging is None:
            return Skill(0.0, False)
        return self.kriging.skill(self._strata_of(self.kriging.sample.features))

    def scores(self, features: np.ndarray) -> np.ndarray:
        """Returns predictions (m,) on a scale that no outlier rules, for comparing parameters."""
        return np.zeros(len(features)) if self.kriging is None else self.kriging.centres(features)

    @numerics()
    def predict(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """Returns the medians (m,) and deviations (m,), as `Prediction` describes them."""
        medians, deviations = self._at_trials(places)
        atoms = self._atoms_at_trials
        for row, twin in enumerate(places.twins.tolist()):
            if twin in atoms:
                medians[row] = atoms[twin]
                deviations[row] = 0
        for rows in _chunks(np.flatnonzero(np.isnan(medians))):
            medians[rows], deviations[rows] = self.at(places.take(rows)).summary()
        return medians, deviations

    @numerics()
    def at(self, places: Places, *, latent: bool = False) -> Distribution:
        """Returns the distribution at these places. With `latent`, it runs on past its plateaus."""
        means, deviations = self._at_trials(places)
        at_trials = np.nan_to_num(means[:, None] + deviations[:, None] * SCORES)
        found = Distribution(at_trials[None], np.ones((1, len(means))))
        is_untried = np.isnan(means)
        if is_untried.any() and self.column.is_continuous.any():
            blend = self._blend(places.features[is_untried], places.is_outline)
            quantiles = np.repeat(found.quantiles, len(blend.weights), axis=0)
            weights = np.zeros(quantiles.shape[:2])
            weights[0] = 1
            quantiles[:, is_untried] = blend.quantiles
            weights[:, is_untried] = blend.weights
            found = Distribution(quantiles, weights)
        if not latent:
            found = found.clipped(*self.column.plateaus)
        for atom, event in self._atoms:
            found = found.with_atom(atom, event.chance(places))
        return found

    def _blend(self, features: np.ndarray, is_outline: bool) -> Distribution:
        members = self._fits.members(is_outline) if self._fits else [self._shared]
        errors = ERRORS if len(members) == 1 else _IN_A_BLEND * ERRORS
        quantiles = [self._sign * member(features, errors) for member in members if member]
        if self._fits is None:
            return Distribution.blend(np.array(quantiles))
        fitted = self._sign * self._fits.sample.observed
        fitted = fitted[np.isfinite(fitted)]
        least_deviation = 2 * _LUCK * self._fits.chance_of_luck * np.ptp(fitted / 2)
        blend = Distribution.blend(np.array(quantiles), least_deviation)
        return blend.widened_outside(fitted.min(), fitted.max())

    def _at_trials(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """Returns the continuous part's means (m,) and deviations (m,). An untried mean is NaN."""
        twins, own_means, own_deviations = self._tried
        is_tried = np.isin(places.twins, twins)
        indices = twins.searchsorted(places.twins[is_tried])
        means = np.full(len(is_tried), np.nan)
        deviations = np.zeros(len(is_tried))
        means[is_tried] = own_means[indices]
        deviations[is_tried] = own_deviations[indices]
        return means, deviations

    @cached_property
    def _tried(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the twins that have a continuous value, and their means and deviations."""
        if self._fits is not None and self.noise != "none":
            rough = self._fits.rough
            means = (self._sign * rough.means).clip(*self.column.plateaus)
            return self._fits.sample.twins, means, rough.deviations
        return self._measured()

    def _measured(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the same as `_tried`, taking the values to be exact."""
        rows = self.column.is_continuous
        twins, groups = np.unique(self._trials.twins[rows], return_inverse=True)
        means = means_of(groups, self.column.values[rows]) if len(twins) else np.empty(0)
        return twins, means, np.zeros(len(twins))

    @cached_property
    def _atoms_at_trials(self) -> dict[int, float]:
        """Returns the atom of each twin that gave one, or NaN if its replicates differ."""
        twins = self._trials.twins
        values = self.column.values
        atoms = {}
        for twin in np.unique(
            twins[np.isin(self.column.kinds, [Kind.FLAG, Kind.EXTREME])]
        ).tolist():
            own = values[(twins == twin) & ~np.isnan(values)]
            atoms[twin] = own[0] if (own == own[0]).all() else np.nan
        return atoms

    @cached_property
    def _atoms(self) -> list[tuple[np.ndarray, Event]]:
        """Returns each atom's quantiles, and its chance among the trials that no later atom
        accounts for."""
        values = self.column.values
        is_flag = self.column.kinds == Kind.FLAG
        is_extreme = self.column.kinds == Kind.EXTREME
        among = self.column.is_continuous
        moderate = values[among | is_flag]
        is_high = values > (moderate.max() if len(moderate) else 0)
        sets = [is_flag & (values == level) for level in np.unique(values[is_flag])]
        sets += [is_extreme & is_high, is_extreme & ~is_high]
        atoms = []
        for members in filter(np.any, sets):
            among = among | members
            atom = _atom_of(
                values[members], moderate if is_extreme[members].any() else moderate[:0]
            )
            atoms.append((atom, Event(self._trials.take(among), members[among])))
        return atoms


def _atom_of(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Returns the quantiles (Q,) of the atom that stands for these values.

    Extremes that do not repeat may be the tail of a steep measure, so their distance from the
    `others` is log-normal.
    """
    middle = np.sort(values)[len(values) // 2]
    if len(others) == 0 or np.isinf(middle) or np.count_nonzero(values == middle) > 1:
        return np.full(len(SCORES), middle)
    base = np.median(others)
    logarithms = np.log(np.abs(values[np.isfinite(values)] - base))
    factors = np.exp(max(logarithms.std(), _LEAST_SPREAD) * SCORES.round(9))
    return np.sort(base + (middle - base) * factors)


def _chunks(rows: np.ndarray) -> Iterator[np.ndarray]:
    for start in range(0, len(rows), _CHUNK):
        yield rows[start : start + _CHUNK]
