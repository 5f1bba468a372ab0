"""One objective's values without their noise: at the tried configurations, and anywhere else.

Shapes: n trials, C distinct configurations, m points that are asked about, F features.

A regression's nugget is the variance that its kernel leaves unexplained. A part of that is noise.
The rest, called detail, is the objective's own fine structure, which a rerun would give again.
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from optuna_saea.model.distribution import BAND
from optuna_saea.model.kriging.nugget import below_a_cliff, is_even_noise, scatters
from optuna_saea.model.kriging.regression import FitSample, Regression, take_sample
from optuna_saea.model.kriging.scores import scales_of
from optuna_saea.model.replicates import Replicates, means_of, moderated, pool

#: "unclear" is for values that scatter as either noise or a rugged objective would.
Noise = Literal["none", "unclear", "noisy"]
_NORMALS = ndtri((np.arange(40) + 0.5) / 40)  # Evenly spaced quantiles of a standard normal.
#: Even under plain noise, detail's share of the nugget is at least min(7 / C, 0.1).
_DETAIL_CONFIGURATIONS = 7
_DETAIL_WITH_FEW = 0.1
_UNCLEAR_DETAIL = 0.55  # That share, where it may be anything from 0 to 1.
_WIDENING = 1.3  # Of a deviation at a trial, for a model that was tuned on that trial too.
#: The degrees of freedom that the usual noise counts for, beside a configuration's own replicates.
_BORROWED_FREEDOM = 2
_LEAST_FREEDOM = 4  # Fewer repeated trials tell the size of even noise worse than the nugget does.
_LEAST_BELOW_CLIFF = 15  # Configurations, for their noise to be estimated without the others.
_WIDEST_WINDOW = 100  # Configurations in the running median of squared errors.
_LARGEST = 1e100  # Its square is still finite.


class Posterior:
    """Estimates the noise of values to minimise, and what they would be without it.

    Args:
        features: (C, F), a row for each configuration.
        sample: The configurations that the regressions are fitted to.
        groups: (n,), each trial's configuration, as a row of `features`.
        observed: (n,), each trial's value.
        noisy: Whether the values are noisy, or None to infer that from the nugget.
    """

    def __init__(
        self,
        features: np.ndarray,
        sample: FitSample,
        groups: np.ndarray,
        observed: np.ndarray,
        noisy: bool | None,
    ) -> None:
        self._unit, moderate = moderated(observed)
        pooled = pool(groups, moderate)
        fits = _fit_every_scale(sample, pooled)
        rank_errors = [fit.rank_error for fit in fits]
        self.regression = fits[int(np.argmin(rank_errors))].refine()

        # These stand unless noise is found below.
        self.noise: Noise = "none"
        self.means = means_of(groups, observed)  #: (C,), the values without their noise.
        self.deviations = np.zeros(len(features))  #: (C,), the standard errors of those.
        self.noise_size = 0.0  #: A typical trial's standard deviation.
        self._detail = 1.0  #: Detail's share of the nugget.

        self._replicates_differ = bool(pooled.squares.any())
        if noisy is False:
            return

        below = below_a_cliff(pooled.means) & np.isfinite(self.means)
        if not below.all() and not self._replicates_differ:
            if below.sum() >= _LEAST_BELOW_CLIFF:
                inner = _posterior_of_some(below, features, sample, groups, observed, noisy)
                self._take_noise_from(inner, below)
                return
            if noisy is None:
                return

        plain = fits[0]
        if plain is not self.regression:
            plain.refine()
        is_even = is_even_noise(plain, warped_error=min(rank_errors[1:]))
        if is_even:
            self.regression = plain
        if noisy or is_even:
            self.noise = "noisy"
        elif scatters(self.regression):
            self.noise = "unclear"
        if self.noise != "none":
            self._allow_for_noise(features, pooled, is_even)

    @property
    def uses_shrinkage(self) -> bool:
        """Returns whether `means` are shown to rank the trials better than their values do."""
        if self.noise != "noisy":
            return False
        return self._replicates_differ or self.regression.skill().beats_chance

    def _take_noise_from(self, inner: Posterior, below: np.ndarray) -> None:
        """Takes the noise from `inner`, which models the configurations in the mask `below` (C,).

        The others keep their measured values, and get its median deviation if they are finite.
        """
        self.noise = inner.noise
        self.noise_size = inner.noise_size
        self._detail = inner._detail
        self.means[below] = inner.means
        self.deviations = np.median(inner.deviations) * np.isfinite(self.means)
        self.deviations[below] = inner.deviations

    def _allow_for_noise(self, features: np.ndarray, pooled: Replicates, is_even: bool) -> None:
        """Sets the deviations at the configurations' `features` (C, F) and, if the noise is clear,
        shrinks each mean towards what the other configurations predict."""
        usual_noise, self._detail = self._noise_and_detail(pooled, is_even)
        self.noise_size = self._unit * math.sqrt(np.median(usual_noise))
        freedom = _BORROWED_FREEDOM + pooled.counts - 1
        # The variance of each configuration's mean.
        variances = (_BORROWED_FREEDOM * usual_noise + pooled.squares) / freedom / pooled.counts
        finite = np.isfinite(self.means)
        if self.noise == "noisy":
            weights, differences = self._shrinkage(features, pooled.means, variances)
            self.means = self.means + finite * self._unit * weights * differences
            variances = np.minimum(_WIDENING**2 * (1 - weights), 1) * variances
        self.deviations = finite * self._unit * np.sqrt(variances)

    def _shrinkage(
        self, features: np.ndarray, means: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns each leave-one-out prediction's weight (C,), and that prediction less the mean.

        The `means` (C,) at `features` (C, F) have these `variances` (C,). The weight is the normal
        posterior's: variance / (variance + the prediction's variance).
        """
        scores, score_deviations = self.regression.without_own(features, self._detail)
        predicted, deviations = self._in_values(scores, score_deviations)
        differences = predicted - means
        # The largest of C normal errors is about sqrt(2 log C) deviations. A difference well beyond
        # that shows that the model is wrong there, so the prediction's variance grows to cover it.
        largest_by_chance = 1 + math.sqrt(2 * math.log(len(means)))
        unexplained = (differences / largest_by_chance) ** 2 - variances
        model_variances = np.maximum(deviations**2, unexplained)
        # No prediction from C - 1 others is more precise than their mean.
        model_variances = np.maximum(model_variances, variances / (len(means) - 1))
        weights = np.where(variances > 0, variances / (variances + model_variances), 0)
        return weights, differences

    def _noise_and_detail(self, pooled: Replicates, is_even: bool) -> tuple[np.ndarray, float]:
        """Returns a trial's noise variance by configuration (C,), and detail's share of the nugget.

        Unless the noise is even, it is taken to be proportional to the regression's squared errors.
        Replicates give its size, or else the nugget does.
        """
        fit = self.regression
        counts = pooled.counts[fit.sample.rows]
        if is_even:
            deviation = np.ptp(fit.scale.undo(np.array([0, fit.nugget_deviation])))
            nugget = np.full(len(pooled.means), deviation**2 * counts.min())
            error_variances = nugget
        else:
            error_variances = _error_variances(fit, pooled.means)
            nugget = error_variances * np.median(fit.nugget_shares * counts)

        least_detail = min(_DETAIL_CONFIGURATIONS / len(counts), _DETAIL_WITH_FEW)
        nugget_is_surer = is_even and (pooled.counts - 1).sum() < _LEAST_FREEDOM
        if self._replicates_differ and not nugget_is_surer:
            noise = error_variances * pooled.noise_beside(error_variances)
        else:
            noise = (1 - least_detail) * nugget
        if self.noise != "noisy":
            return noise, _UNCLEAR_DETAIL
        return noise, float(np.clip(1 - noise.sum() / nugget.sum(), least_detail, 1))

    def quantiles(self, features: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Returns the values (m, q) at `features` (m, F), if off by `errors` (q,) deviations."""
        least = self.deviations.min() / len(self.means)
        return (
            self._unit * self.regression.quantiles(features, errors, self._detail) + least * errors
        )

    def _in_values(
        self, scores: np.ndarray, deviations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Turns normal distributions of scores, given by two arrays (m,), into values.

        It returns the median, and the deviation of a normal with the same 90% band about it. The
        mean and variance would be dominated by the slightest chance of a penalty.
        """
        undo = self.regression.scale.undo
        medians = undo(scores)
        outcomes = undo(scores[:, None] + deviations[:, None] * _NORMALS)
        half_bands = np.quantile(np.abs(outcomes - medians[:, None]), 0.9, axis=1, method="hazen")
        return medians, half_bands / BAND


def _fit_every_scale(sample: FitSample, pooled: Replicates) -> list[Regression]:
    """Returns a first fit on each scale, beginning with the plain one."""
    counts = pooled.counts[sample.rows]
    scales = scales_of(pooled.means[sample.rows])
    return [Regression(sample, scale, noise=counts.min() / counts) for scale in scales]


def _posterior_of_some(
    is_kept: np.ndarray,
    features: np.ndarray,
    sample: FitSample,
    groups: np.ndarray,
    observed: np.ndarray,
    noisy: bool | None,
) -> Posterior:
    """Returns the posterior of the configurations in the mask `is_kept` (C,). The other arguments
    are `Posterior`'s."""
    kept_trials = is_kept[groups]
    kept_features = features[is_kept]
    renumbered = is_kept.cumsum()[groups[kept_trials]] - 1
    kept_sample = take_sample(kept_features, sample.groups, sample.n_numeric)
    return Posterior(kept_features, kept_sample, renumbered, observed[kept_trials], noisy)


def _error_variances(fit: Regression, means: np.ndarray) -> np.ndarray:
    """Returns the variance (C,) of the leave-one-out errors at the height of each of `means` (C,).

    It is a running median of the squared errors, in the order of the predicted values.
    """
    predicted = fit.scale.undo(fit.left_out)
    order = np.argsort(predicted)
    errors = (means[fit.sample.rows] - predicted)[order]
    squares = errors**2 / ndtri(0.75) ** 2  # For normal errors, their median is now the variance.
    odd_window = min(len(order) // 3, _WIDEST_WINDOW) | 1
    variances = median_filter(squares, odd_window, mode="mirror")
    return np.asarray(np.interp(means, predicted[order], variances) + 1 / _LARGEST)
