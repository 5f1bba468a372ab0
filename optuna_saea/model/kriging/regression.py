"""Kriging of one objective's scores, with deviations that its own errors have calibrated.

Rows are configurations, whose replicates are pooled. The nugget holds both noise and any detail
that is too fine for the kernel. Scores are values on one of the scales of `scores.py`.

Shapes: C configurations, k of them in the sample, m points that are asked about, F features.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optuna_saea.geometry import squared_distances
from optuna_saea.model.calibration import extrapolation, nearness
from optuna_saea.model.kriging.scores import Scores
from optuna_saea.model.numerics import numerics
from optuna_saea.surrogates.process import matern32
from optuna_saea.surrogates.warped import Prior, WarpedKriging

_SMOOTH = Prior((math.inf,), scale=(0.3, 1), nugget=(-6, 4), rotate=True)
#: The priors that a regression chooses between. It begins with the first.
TOLERANT = (_SMOOTH, replace(_SMOOTH, kernel=matern32))
PRECISE = (replace(_SMOOTH, scale=(0, 1.5), nugget=(-14, 6)),)
_MOST_TUNED = 200  # The sample's first rows, which choose the kernel and its parameters.
_MOST_FITTED = 1_000  # Rows in the final fit.
_TUNED = slice(_MOST_TUNED)
_STEPS = 15  # Evaluations of the likelihood on the first rows,
_STEPS_WITH_ALL = 4  # and then on all.
_N_FOLDS = 5
_MANY_ROWS = 80
_CLEAR_RANK_ERROR = 0.08  # By chance it is a third.
_BEYOND_CHANCE = 2.8  # Standard errors of Fisher's z.
_N_ALIKE = 5  # About this many rows' errors calibrate a deviation.
#: Leave-one-out errors are too small for a kernel that was tuned on all rows, and more so the more
#: parameters it has for each. They are smallest near the best rows, since a search placed those by
#: each other. These factors make up for it: see `_widenings`. They were fitted to the development
#: tasks.
_WIDENING = 1.2
_WIDENING_PER_PARAMETER = 0.7
_WIDENING_AT_THE_BEST = 0.5
_BEST_SHARE = 0.15
_DETAIL_WIDENING = 1.1


@dataclass(frozen=True)
class FitSample:
    """Holds the rows that are fitted, in an order of which any beginning is a fair sample."""

    rows: np.ndarray  #: (k,), among all configurations.
    features: np.ndarray  #: (k, F)
    groups: np.ndarray  #: (F,), each feature's parameter.
    n_numeric: int  #: The number of numeric features, which come first.


def take_sample(features: np.ndarray, groups: np.ndarray, n_numeric: int) -> FitSample:
    """Chooses the rows to fit among the configurations' `features` (C, F).

    The other arguments are `FitSample`'s.

    Values play no part: a model of the best ones would learn their luck.
    """
    rows = _spread_rows(features) if len(features) > _MOST_TUNED else np.arange(len(features))
    return FitSample(rows, features[rows], groups, n_numeric)


def _spread_rows(features: np.ndarray) -> np.ndarray:
    """Returns rows of `features` (C, F): in turn a random one, and the farthest from those taken,
    which keeps rare regions in view."""
    shuffled = iter(np.random.default_rng(0).permutation(len(features)).tolist())
    norms = np.einsum("ij,ij->i", features, features)
    # Each row's squared distance to the nearest one that is taken, or -inf if it is taken itself.
    distances = np.full(len(features), np.inf)
    rows = np.empty(min(len(features), _MOST_FITTED), dtype=int)
    for turn in range(len(rows)):
        if turn % 2 == 0:
            row = next(each for each in shuffled if distances[each] > -np.inf)
        else:
            row = distances.argmax()
        distances = np.minimum(distances, norms + norms[row] - 2 * (features @ features[row]))
        distances[row] = -np.inf
        rows[turn] = row
    return rows


class Skill(NamedTuple):
    correlation: float  #: Spearman's, between values and their cross-validated predictions.
    beats_chance: bool


def skill_of(actual: np.ndarray, predicted: np.ndarray, strata: np.ndarray | None = None) -> Skill:
    """Returns how well `predicted` (k,) orders `actual` (k,), within each of the `strata` (k,)."""
    from scipy.stats import rankdata, spearmanr

    if strata is not None and strata.any():
        actual, predicted = both = np.array([actual, predicted], dtype=float)
        for stratum in np.unique(strata):
            members = both[:, strata == stratum]
            both[:, strata == stratum] = (rankdata(members, axis=1) - 0.5) / members.shape[1]
    if np.ptp(predicted) == 0 or np.ptp(actual) == 0:
        return Skill(0.0, False)
    correlation = float(spearmanr(predicted, actual).statistic)
    fisher_z = math.atanh(np.clip(correlation, 0, 0.99))
    n_standard_errors = fisher_z * math.sqrt(max(len(actual) - 3, 0))
    return Skill(correlation, n_standard_errors > _BEYOND_CHANCE)


class Regression:
    """Makes a quick first fit of the sample's scores on one `scale`, which `refine` completes.

    `noise` (k,) multiplies each row's nugget, and is smaller for a mean of more replicates.
    """

    def __init__(
        self,
        sample: FitSample,
        scale: Scores,
        noise: np.ndarray,
        priors: Sequence[Prior] = TOLERANT,
    ) -> None:
        self._priors = priors
        self._prior = priors[0]
        self.sample = sample
        self.scale = scale
        self._noise = noise
        self._adopt(self._fit(self._priors[0], _TUNED, None, _STEPS))

    def refine(self) -> Regression:
        """Fits again in place, with the likeliest of the priors, and then on all rows.

        The priors widen from one fit to the next, so a second one gets further.
        """
        warm = self._model.warm_start
        fits = ((self._fit(prior, _TUNED, warm, _STEPS), prior) for prior in self._priors)
        model, self._prior = min(fits, key=lambda pair: pair[0].loss)
        if len(self._noise) > _MOST_TUNED:
            model = self._fit(self._prior, slice(None), model.warm_start, _STEPS_WITH_ALL)
        self._adopt(model)
        return self

    def _fit(
        self, prior: Prior, rows: slice | np.ndarray, warm: list[int] | None, steps: int
    ) -> WarpedKriging:
        """Fits Kriging to these rows of the sample."""
        return WarpedKriging(
            self.scale.points(self.sample.features[rows]),
            self.scale.scores[rows],
            prior,
            self.sample.groups,
            self.sample.n_numeric,
            warm,
            n_steps=steps,
            noise=self._noise[rows],
        )

    def _adopt(self, model: WarpedKriging) -> None:
        self._model = model
        # The model standardises the scores. This is one of its units, in scores.
        self._unit = float(np.ptp(model.warp.undo(np.arange(2.0))))
        centres, deviations = model.fit.leave_one_out()
        self.left_out = model.warp.undo(centres)  #: (k,), each row's score as the others predict.
        self._standardised_errors = (model.fit.y - centres) / deviations
        self._left_out_deviations = self._unit * deviations
        self.nugget_deviation = self._unit * math.sqrt(model.noise_variance)

    @property
    def rank_error(self) -> float:
        return self.scale.rank_error(self.left_out)

    @property
    def nugget_shares(self) -> np.ndarray:
        """Returns the nugget's share (k,) of each row's leave-one-out variance. The rest is for
        want of rows nearby."""
        return np.minimum(self._noise * (self.nugget_deviation / self._left_out_deviations) ** 2, 1)

    def skill(self, strata: np.ndarray | None = None) -> Skill:
        """Returns the cross-validated skill, within the `strata` (k,) of the sample's rows."""
        predicted = self._cross_validated
        first = slice(len(predicted))
        return skill_of(
            self.scale.scores[first], predicted, None if strata is None else strata[first]
        )

    @cached_property
    @numerics()
    def _cross_validated(self) -> np.ndarray:
        """Returns the first rows' scores, as predicted by fits that never saw them.

        In `left_out` the kernel has seen them, which with many parameters makes even pure noise
        look predictable.
        """
        features = self.scale.points(self.sample.features[_TUNED])
        if len(features) < 2:
            return np.zeros(len(features))
        # No tuning makes so many rows look so predictable by chance, so it need not be done again.
        is_clear = len(features) >= _MANY_ROWS and self.rank_error < _CLEAR_RANK_ERROR
        start = (self._model.warm_start, 0) if is_clear else (None, _STEPS)
        folds = np.arange(len(features)) % _N_FOLDS
        predicted = np.empty(len(features))
        for fold in np.unique(folds):
            model = self._fit(
                self._prior if is_clear else self._priors[0], np.flatnonzero(folds != fold), *start
            )
            predicted[folds == fold] = model.values_at(features[folds == fold])
        return predicted

    def nugget_evidence(self) -> float:
        """Returns the log likelihood ratio of this fit to one without a nugget."""
        return self._model.noise_evidence()

    def centres(self, features: np.ndarray) -> np.ndarray:
        """Returns the predicted scores (m,) at these features (m, F)."""
        return self._model.values_at(self.scale.points(features))

    def at(self, features: np.ndarray, detail: float) -> tuple[np.ndarray, np.ndarray]:
        """Returns the scores (m,) and their calibrated deviations (m,) at these features (m, F).

        `detail` is the share of the nugget that is not noise.
        """
        model = self._model
        features = self.scale.points(features)
        centres, deviations = model.predict(features)
        centres = model.warp.undo(centres)
        ranks = np.sort(self.left_out).searchsorted(centres)
        of_kernel = self._widenings(ranks, detail) * self._unit * deviations
        of_detail = _DETAIL_WIDENING * math.sqrt(detail) * self.nugget_deviation
        distances = squared_distances(model.fit.transform(model.scaled(features)), model.fit.z)
        weights = nearness(distances, _N_ALIKE)
        factors = self._calibration(weights, ranks)
        factors *= extrapolation(self._unit * deviations, self._left_out_deviations, weights)
        return centres, factors * np.hypot(of_kernel, of_detail)

    def quantiles(self, features: np.ndarray, errors: np.ndarray, detail: float = 1) -> np.ndarray:
        """Returns the values (m, q) at `features` (m, F), if off by `errors` (q,) deviations."""
        centres, deviations = self.at(features, detail)
        return self.scale.undo(centres[:, None] + deviations[:, None] * errors)

    def _widenings(self, ranks: np.ndarray, detail: float) -> np.ndarray:
        """Returns factors (m,) for the deviations of predictions with these `ranks` (m,) among the
        rows' predictions.

        Each is 1.2 + 0.7 min(kernel parameters / k, 2), plus 0.5 exp(-rank / (0.15 k)) if there is
        no noise. Noise would hide the effect that the last term allows for.
        """
        n_rows = len(self.left_out)
        parameters_per_row = min(len(self._model.fit.parameters) / n_rows, 2)
        widenings = np.full(len(ranks), _WIDENING + _WIDENING_PER_PARAMETER * parameters_per_row)
        if detail == 1:
            widenings += _WIDENING_AT_THE_BEST * np.exp(-ranks / n_rows / _BEST_SHARE)
        return widenings

    def _calibration(self, nearby: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """Returns the root mean square (m,) of standardised leave-one-out errors near each point.

        One kernel cannot suit plateaus and cliffs alike. So half the weight goes to the rows that
        lie `nearby` (m, k), and half to those predicted at about its `ranks` (m,).
        """
        n_rows = len(self.left_out)
        squares = self._standardised_errors**2
        by_place = nearby @ squares

        row_ranks = np.sort(self.left_out).searchsorted(self.left_out)
        weights = np.exp(-2 * np.abs(ranks[:, None] - row_ranks) / _N_ALIKE)
        by_rank = weights @ squares / np.maximum(weights.sum(axis=1), 1e-300)

        # One more row with an error of 1 keeps a few lucky ones from making the model sure.
        return np.asarray(np.sqrt(((by_place + by_rank) / 2 * n_rows + 1) / (n_rows + 1)))

    def without_own(self, features: np.ndarray, detail: float) -> tuple[np.ndarray, np.ndarray]:
        """Returns each configuration's score (C,) and deviation (C,), as the others predict them.

        `features` (C, F) are those that the sample was taken from.
        """
        centres, deviations = self._model.predict(self.scale.points(features))
        centres = self._model.warp.undo(centres)
        variances = (self._unit * deviations) ** 2
        centres[self.sample.rows] = self.left_out
        variances[self.sample.rows] = self._left_out_deviations**2 * (1 - self.nugget_shares)
        return centres, np.sqrt(variances + detail * self.nugget_deviation**2)

    def assuming(self, features: np.ndarray) -> Regression:
        """Returns a copy that takes its own predictions at these features (m, F) for results. Only
        its deviations differ."""
        points = self.scale.points(features)
        other = copy.copy(self)
        other._model = copy.copy(self._model)
        other._model.assume(points, self._model.predict(points)[0])
        return other
