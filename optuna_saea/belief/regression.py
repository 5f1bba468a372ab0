"""Kriging of one objective's scores, with deviations that its own errors have calibrated.

Rows are configurations, whose replicates are pooled. The nugget holds both noise and any detail
that is too fine for the kernel.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_saea.belief.scores import Scores
from optuna_saea.geometry import squared_distances
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.surrogates.process import matern32
from optuna_saea.surrogates.warped import Prior, WarpedKriging

_SMOOTH = Prior((math.inf,), scale=(0.3, 1), nugget=(-6, 4), rotate=True)
_ROUGH = replace(_SMOOTH, kernel=matern32)
_MOST_TUNED, _MOST_FITTED = 200, 1_000  # Rows that choose the kernel, and rows in the end.
_TUNED = slice(_MOST_TUNED)
_STEPS, _STEPS_WITH_ALL = 15, 4
_N_FOLDS = 5
_BEYOND_CHANCE = 2.8  # Standard errors of Fisher's z.
_N_ALIKE = 5  # About this many rows' errors calibrate a deviation.
#: Leave-one-out flatters a kernel that was tuned on all rows, and more so the more parameters it
#: has for each. Near the best rows it flatters most, since those were placed by each other. These
#: factors make up for it; they were fitted to the development tasks.
_WIDENING, _WIDENING_PER_PARAMETER, _DETAIL_WIDENING = 1.2, 0.7, 1.1
_WIDENING_AT_THE_BEST, _BEST_SHARE = 0.5, 0.15


@dataclass(frozen=True)
class Sample:
    """The rows that are fitted, in an order of which any beginning is a fair sample."""

    rows: np.ndarray
    features: np.ndarray
    groups: np.ndarray  #: Each feature's parameter.
    n_numeric: int


def take_sample(features: np.ndarray, groups: np.ndarray, n_numeric: int) -> Sample:
    """In turn a random row, and the farthest from those taken, which keeps rare regions in view.

    Values play no part: a model of the best ones would learn their luck.
    """
    rows = np.arange(len(features))
    if len(rows) > _MOST_TUNED:
        shuffled = iter(np.random.default_rng(0).permutation(len(rows)).tolist())
        rows, gaps = rows[:_MOST_FITTED], np.full(len(rows), np.inf)
        squares = np.einsum("ij,ij->i", features, features)
        for turn in range(len(rows)):
            row = gaps.argmax() if turn % 2 else next(r for r in shuffled if gaps[r] > -np.inf)
            gaps = np.minimum(gaps, squares + squares[row] - 2 * (features @ features[row]))
            rows[turn], gaps[row] = row, -np.inf
    return Sample(rows, features[rows], groups, n_numeric)


class Skill(NamedTuple):
    correlation: float  #: Spearman's, between values and their cross-validated predictions.
    beats_chance: bool


class Regression:
    """A quick first fit, which `refine` completes. `noise` multiplies each row's nugget."""

    def __init__(self, sample: Sample, scale: Scores, noise: np.ndarray) -> None:
        self.sample, self.scale, self._noise = sample, scale, noise
        self._adopt(self._fit(_SMOOTH, _TUNED, None, _STEPS))

    def refine(self) -> Regression:
        """The priors widen from one fit to the next, so a second one gets further."""
        warm = self._model.warm_start
        fits = ((self._fit(prior, _TUNED, warm, _STEPS), prior) for prior in (_SMOOTH, _ROUGH))
        model, prior = min(fits, key=lambda pair: pair[0].loss)
        if len(self._noise) > _MOST_TUNED:
            model = self._fit(prior, slice(None), model.warm_start, _STEPS_WITH_ALL)
        self._adopt(model)
        return self

    def _fit(
        self, prior: Prior, rows: slice | np.ndarray, warm: list[int] | None, steps: int
    ) -> WarpedKriging:
        x, y, noise = self.sample.features[rows], self.scale.scores[rows], self._noise[rows]
        groups, n_numeric = self.sample.groups, self.sample.n_numeric
        return WarpedKriging(x, y, prior, groups, n_numeric, warm, n_steps=steps, noise=noise)

    def _adopt(self, model: WarpedKriging) -> None:
        self._model, self._unit = model, float(np.ptp(model.warp.undo(np.arange(2.0))))
        centres, deviations = model.fit.leave_one_out()
        #: Each row's score as the others predict it, and that miss in its own deviations.
        self.left_out, self.misses = model.warp.undo(centres), (model.fit.y - centres) / deviations
        self._deviations = self._unit * deviations
        self.nugget_deviation = self._unit * math.sqrt(model.noise_variance)

    @property
    def rank_error(self) -> float:
        return self.scale.rank_error(self.left_out)

    @property
    def nugget_shares(self) -> np.ndarray:
        """Of each row's variance when it is left out. The rest is for want of rows nearby."""
        return np.minimum(self._noise * (self.nugget_deviation / self._deviations) ** 2, 1)

    @cached_property
    def skill(self) -> Skill:
        from scipy.stats import spearmanr

        with np.errstate(all="ignore"), one_blas_thread(False):
            predicted = self._cross_validated()
        actual = self.scale.scores[: len(predicted)]
        if np.ptp(predicted) == 0 or np.ptp(actual) == 0:
            return Skill(0.0, False)
        correlation = float(spearmanr(predicted, actual).statistic)
        size = math.atanh(np.clip(correlation, 0, 0.99)) * math.sqrt(max(len(actual) - 3, 0))
        return Skill(correlation, size > _BEYOND_CHANCE)

    def _cross_validated(self) -> np.ndarray:
        """The first rows' scores, by fits that never saw them. In `left_out` the kernel has seen
        them, which with many parameters makes even pure noise look predictable."""
        features = self.sample.features[_TUNED]
        if len(features) < 2:
            return np.zeros(len(features))
        folds, found = np.arange(len(features)) % _N_FOLDS, np.empty(len(features))
        for fold in np.unique(folds):
            model = self._fit(_SMOOTH, np.flatnonzero(folds != fold), None, _STEPS)
            found[folds == fold] = model.values_at(features[folds == fold])
        return found

    def nugget_evidence(self) -> float:
        return self._model.noise_evidence()

    def centres(self, features: np.ndarray) -> np.ndarray:
        return self._model.values_at(features)

    def at(self, features: np.ndarray, detail: float) -> tuple[np.ndarray, np.ndarray]:
        """Scores and their calibrated deviations. `detail` is the nugget's share that is no noise.

        One kernel cannot suit plateaus and cliffs alike, so each deviation is scaled by the misses
        of the rows that lie nearest and of those that are predicted alike.
        """
        model, count = self._model, len(self.misses)
        centres, deviations = model.predict(features)
        centres = model.warp.undo(centres)
        fine = _DETAIL_WIDENING * math.sqrt(detail) * self.nugget_deviation
        distances = squared_distances(model.fit.transform(model.scaled(features)), model.fit.z)
        ordered = np.sort(self.left_out)
        ranks = ordered.searchsorted(centres)
        apart = np.abs(ranks[:, None] - ordered.searchsorted(self.left_out))
        widening = _WIDENING + _WIDENING_PER_PARAMETER * min(len(model.fit.parameters) / count, 2)
        at_the_best = _WIDENING_AT_THE_BEST * np.exp(-ranks / count / _BEST_SHARE)
        widenings = widening + at_the_best * (detail == 1)  # Noise would hide it.
        # A row of one expected miss keeps a few lucky ones from making the model sure.
        squares, weights = self.misses**2, np.exp(-np.arange(count) / _N_ALIKE)
        near = squares[distances.argsort(axis=1)] @ weights / weights.sum()
        weights = np.exp(-2 * apart / _N_ALIKE)
        alike = weights @ squares / np.maximum(weights.sum(axis=1), 1e-300)
        factors = np.sqrt(((near + alike) / 2 * count + 1) / (count + 1))
        return centres, factors * np.hypot(widenings * self._unit * deviations, fine)

    def without_own(self, features: np.ndarray, detail: float) -> tuple[np.ndarray, np.ndarray]:
        """At every row of which the sample was taken, what the other rows say."""
        centres, deviations = self._model.predict(features)
        centres, variances = self._model.warp.undo(centres), (self._unit * deviations) ** 2
        centres[self.sample.rows] = self.left_out
        variances[self.sample.rows] = self._deviations**2 * (1 - self.nugget_shares)
        return centres, np.sqrt(variances + detail * self.nugget_deviation**2)

    def assume(self, features: np.ndarray) -> None:
        self._model.assume(features, self._model.predict(features)[0])
