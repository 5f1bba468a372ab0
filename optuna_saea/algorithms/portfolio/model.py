"""Kriging with a learned metric, warped values and noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from optuna_saea.algorithms.portfolio.settings import Recipe
from optuna_saea.algorithms.portfolio.warps import Warp
from optuna_saea.archive.domain import Domain
from optuna_saea.surrogates.distances import RotatedMetric
from optuna_saea.surrogates.process import Model, Process, matern32, matern52

_MOST_ROTATED = 32  # A full metric of more features would not fit a small note.
_STORED_UNIT = 10_000  # Warm starts are whole numbers, which JSON writes briefly.
_LEAST_NOISE = 1e-3  # Of the warped values' variance.
_NO_NUGGET = -12.0


class Family:
    """A recipe in one space. Parameters: overall scale, scales, rotations, nugget."""

    def __init__(self, domain: Domain, recipe: Recipe, stored: Sequence[int] | None) -> None:
        n_numeric = len(domain.numeric)
        n_rotated = n_numeric if recipe.rotate and n_numeric <= _MOST_ROTATED else 0
        self.recipe, self.metric = recipe, RotatedMetric(domain.groups, n_rotated)
        counts = (*self.metric.sizes, 1)
        self._mean = np.repeat([recipe.scale.mean, 0.0, 0.0, recipe.nugget.mean], counts)
        self.is_warm = stored is not None and len(stored) == len(self._mean)
        self.start = np.array(stored) / _STORED_UNIT if self.is_warm else self._mean

    def model(self) -> Model:
        recipe, counts = self.recipe, (*self.metric.sizes, 1)
        scales, rotations = self.start[1 : 1 + counts[1]], self.start[1 + counts[1] : -1]
        # The priors widen with what earlier fits found, so evidence can build up a strong metric.
        variances = [
            recipe.scale.deviation**2,
            recipe.spread**2 + scales @ scales / len(scales) / 2,
            0.1**2 + rotations @ rotations / max(len(rotations), 1),
            recipe.nugget.deviation**2,
        ]
        low, high = np.repeat([[-7.0, -8.0, -3.0, -30.0], [4.0, 8.0, 3.0, 1.0]], counts, axis=1)
        precision = 1 / np.repeat(variances, counts)
        kernel = matern32 if recipe.rough else matern52
        return Model(kernel, self.metric, self._mean, precision, (low, high))


def _warps(values: np.ndarray, recipe: Recipe) -> list[Warp]:
    ordered = np.sort(values)
    low, height = ordered[0], ordered[len(values) // 2] - ordered[0]
    # A crowd at the lowest value, such as a front's edge gathers, makes no tail of the others.
    above = ordered[ordered.searchsorted(low + 1e-9 * (ordered[-1] - low), "right") - 1 :]
    has_tail = ordered[-1] - low >= recipe.least_tail * (above[len(above) // 2] - low)
    if height > 0:
        values = np.minimum(values, low + recipe.ceiling * height)
    return [Warp(values, offset) for offset in recipe.warps[: None if has_tail else 1]]


class WarpedModel:
    """Its predictions are warped values, except for those of `values_at`."""

    def __init__(self, features: np.ndarray, values: np.ndarray, family: Family) -> None:
        recipe, model, self._origin = family.recipe, family.model(), features[0]
        x = features - self._origin
        self.unit = 2 * float(np.linalg.norm(x)) / math.sqrt(len(x)) or 1.0
        warps = _warps(values, recipe)
        process, losses = Process(model, x / self.unit, warps[0].values, family.start), []
        for warp in warps:
            process.observe(warp.values)
            losses.append(process.loss + warp.cost)
        self.warp = warps[int(np.argmin(losses))]
        process.observe(self.warp.values)
        self.process = model.improve(
            process, recipe.steps if family.is_warm else recipe.first_steps
        )
        self._fitted = self.process  # Before any guessed value is added.
        self.noise_variance = self.process.nugget * self.process.variance

    @property
    def warm_start(self) -> list[int]:
        return list(np.rint(self.process.parameters * _STORED_UNIT).astype(int).tolist())

    def noise_evidence(self) -> float:
        """How much likelier the values are with the fitted noise than without, as a logarithm."""
        if self.noise_variance <= _LEAST_NOISE:
            return 0.0
        fitted = self._fitted
        exact = Process(fitted.model, fitted.x, fitted.y, np.r_[fitted.parameters[:-1], _NO_NUGGET])
        return (exact.loss - exact.prior_loss) - (fitted.loss - fitted.prior_loss)

    def scaled(self, features: np.ndarray) -> np.ndarray:
        return np.asarray((features - self._origin) / self.unit)

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.process.predict(self.scaled(features))

    def values_at(self, features: np.ndarray) -> np.ndarray:
        """Predictions in the archive's units."""
        return self.warp.undo(self.process.predict_mean(self.scaled(features)))

    def assume(self, features: np.ndarray, warped: np.ndarray) -> None:
        """Condition on guessed values, which leave the fitted parameters as they are."""
        process = self.process
        x, y = np.vstack([process.x, self.scaled(features)]), np.r_[process.y, warped]
        self.process = Process(process.model, x, y, process.parameters)
        self.process.variance = process.variance
