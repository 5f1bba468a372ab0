"""Kriging on the trials nearest the best, with a learned metric and warped values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optuna_saea.algorithms.portfolio.overview import overview_rows
from optuna_saea.archive import Archive
from optuna_saea.geometry import nearest
from optuna_saea.surrogates.distances import RotatedMetric
from optuna_saea.surrogates.process import KERNELS, Model, Process

_MOST_ROTATED = 32  # A full metric of more features would not fit a small note.
_STORED_UNIT = 10_000  # Warm starts are whole numbers, which JSON writes briefly.
WARPS = (math.inf, 1.0, 0.1, 0.01, 0.001)


@dataclass(frozen=True)
class Recipe:
    """What a model is fitted to, and the priors of its logarithmic parameters."""

    key: str  #: Of its warm start in the state.
    size: int
    rotate: bool
    warps: tuple[float, ...]
    scale_mean: float
    nugget_mean: float
    nugget_deviation: float
    overview: bool = False  #: Whether, past `size` trials, it sees a spread and not the nearest.


class Warp:
    """log(t + offset), standardised, where t is 0 at the lowest value and 1 at the median."""

    def __init__(self, scaled: np.ndarray, offset: float) -> None:
        self._offset = offset
        warped = scaled if offset == math.inf else np.log(scaled + offset)
        self._mean = warped.sum() / len(warped)
        centred = warped - self._mean
        self._spread = math.sqrt(centred @ centred / len(centred)) or 1.0
        self.values = centred / self._spread
        #: Minus the log of the Jacobian, which makes the warps' likelihoods comparable.
        self.cost = len(scaled) * (math.log(self._spread) + (offset < math.inf) * self._mean)

    def undo(self, value: float) -> float:
        warped = self._mean + self._spread * value
        return float(warped if self._offset == math.inf else np.exp(warped) - self._offset)


class CentredModel:
    def __init__(self, archive: Archive, recipe: Recipe) -> None:
        best, n_numeric = archive.order[0], len(archive.domain.numeric)
        n_rotated = n_numeric if recipe.rotate and n_numeric <= _MOST_ROTATED else 0
        metric = RotatedMetric(archive.domain.groups, n_rotated)
        warm = archive.carried(recipe.key)
        cold = warm is None or len(warm) != sum(metric.sizes) + 1
        model, start = _family(metric, recipe, None if cold else np.array(warm) / _STORED_UNIT)

        self._origin = archive.features[best]
        offsets = archive.features - self._origin
        rows = nearest(metric.map(start[:-1])(offsets), np.zeros(1), recipe.size)
        if recipe.overview and len(offsets) > recipe.size:
            rows = overview_rows(archive, recipe.size)
        x, y = offsets[rows], archive.value[rows]
        self.unit = 2 * np.linalg.norm(x) / math.sqrt(len(x)) or 1.0
        ordered = np.sort(y)
        self._low = ordered[0]
        self._scale = ordered[len(y) // 2] - self._low or ordered[-1] - self._low or 1.0
        scaled = np.minimum((y - self._low) / self._scale, 1e30)

        warps = [Warp(scaled, offset) for offset in recipe.warps]
        process, losses = Process(model, x / self.unit, warps[0].values, start), []
        for warp in warps:
            process.observe(warp.values)
            losses.append(process.loss + warp.cost)
        self._warp = warps[int(np.argmin(losses))]
        process.observe(self._warp.values)
        self.process = process = model.improve(process, 20 if cold else 5)
        self.warm_start = np.rint(process.parameters * _STORED_UNIT).astype(int).tolist()

        #: The squared distance, in the metric, that the training points reach from the best.
        self.extent = float((process.z**2).sum(axis=1).max()) or 1.0
        # Under noise the best observed value is a lucky one, so improvement counts from the fit.
        rivals = ~archive.stale[rows] & (archive.violation[rows] <= archive.violation[best])
        self.best = float(process.fitted[rivals].min(initial=process.fitted[0]))

    def believe(self, features: np.ndarray) -> None:
        """Take running trials as done, at their predicted values: no doubt is left there."""
        process, x = self.process, self.scaled(features)
        y = np.maximum(process.predict_mean(x), self.best)
        self.process = Process(
            process.model, np.vstack([process.x, x]), np.r_[process.y, y], process.parameters
        )

    def scaled(self, features: np.ndarray) -> np.ndarray:
        return (features - self._origin) / self.unit

    def value_at(self, features: np.ndarray) -> float:
        """The prediction for one point, in the archive's units."""
        mean = self.process.predict_mean(self.scaled(features))[0]
        return float(self._low + self._scale * self._warp.undo(mean))


def _family(
    metric: RotatedMetric, recipe: Recipe, warm: np.ndarray | None
) -> tuple[Model, np.ndarray]:
    """The model and its start. Parameters: overall scale, scales, rotations, nugget."""
    counts = (*metric.sizes, 1)
    mean = np.repeat([recipe.scale_mean, 0.0, 0.0, recipe.nugget_mean], counts)
    start = mean if warm is None else warm
    scales, rotations = start[1 : 1 + counts[1]], start[1 + counts[1] : -1]
    # The priors widen with what earlier fits found, so evidence can build up a strong metric.
    variances = [
        1.5**2,
        0.8**2 + scales @ scales / len(scales) / 2,
        0.1**2 + rotations @ rotations / max(len(rotations), 1),
        recipe.nugget_deviation**2,
    ]
    bounds = np.repeat([-7.0, -8.0, -3.0, -30.0], counts), np.repeat([4.0, 8.0, 3.0, 1.0], counts)
    return Model(KERNELS["matern52"], metric, mean, 1 / np.repeat(variances, counts), bounds), start
