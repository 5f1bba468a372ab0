"""One objective's values without their noise: at the tried configurations, and anywhere else."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from optuna_saea.belief.noise import below_a_cliff, is_even_noise, scatters
from optuna_saea.belief.regression import Regression, Sample, take_sample
from optuna_saea.belief.replicates import Replicates, means_of, pool
from optuna_saea.belief.scores import scales_of
from optuna_saea.geometry import exact_unit

#: "unclear" is for values that scatter as either noise or a rugged objective would.
Noise = Literal["none", "unclear", "noisy"]
BAND = 1.645  # Deviations to each side that hold 90%.
_NORMALS = ndtri((np.arange(40) + 0.5) / 40)
#: Even under plain noise, a share of the nugget is the objective's own: this over the number of
#: configurations, and at most a tenth.
_DETAIL = 7
_UNCLEAR_DETAIL = 0.55  # The share where it may be all or none.
_WIDENING = 1.3  # Of a deviation at a trial, for a model that was tuned on that trial too.
_NEAR_BY = 0.25  # Of the values' spread. A prediction farther outside them is never sure.
_BORROWED_FREEDOM = 2  # The weight of the usual noise, beside a configuration's own replicates.
_LEAST_FREEDOM = 4  # Fewer repeated trials tell the size of even noise worse than the nugget does.
_LEAST_TELLING = 15  # Configurations below a cliff, whose noise can be told.
_LARGEST = 1e100


class Posterior:
    """Of values to minimise. `features` has a row for each configuration, and `groups` gives each
    value's row. `noisy` is None if the values are to tell."""

    def __init__(
        self,
        features: np.ndarray,
        sample: Sample,
        groups: np.ndarray,
        values: np.ndarray,
        noisy: bool | None,
    ) -> None:
        self._unit, moderate = _moderated(values)
        pooled, self._ends = pool(groups, moderate), (moderate.min(), moderate.max())
        counts = pooled.counts[sample.rows]
        scales = scales_of(pooled.means[sample.rows])
        fits = [Regression(sample, scale, counts.min() / counts) for scale in scales]
        errors = [fit.rank_error for fit in fits]
        plain, self.regression = fits[0], fits[int(np.argmin(errors))].refine()
        self.noise: Noise = "none"
        #: At each configuration: the value without its noise, and the deviation of that.
        self.means, self.deviations = means_of(groups, values), np.zeros(len(features))
        self._detail, self._replicated = 1.0, bool(pooled.squares.any())
        if noisy is None and (pooled.counts > 1).any():
            noisy = _replicates_differ(pooled)
        if noisy is False:
            return
        below = below_a_cliff(pooled.means) & np.isfinite(self.means)
        if not below.all() and not self._replicated:
            if below.sum() >= _LEAST_TELLING:
                kept, own = below[groups], features[below]
                renumbered = below.cumsum()[groups[kept]] - 1
                sample = take_sample(own, sample.groups, sample.n_numeric)
                self._follow(Posterior(own, sample, renumbered, values[kept], noisy), below)
                return
            if noisy is None:
                return
        plain = plain if plain is self.regression else plain.refine()
        if is_even := is_even_noise(plain, min(errors[1:])):
            self.regression = plain
        if noisy or is_even or scatters(self.regression):
            self.noise = "noisy" if noisy or is_even else "unclear"
            self._allow_for_noise(features, pooled, is_even)

    @property
    def sees_through_luck(self) -> bool:
        """Whether `means` have been shown to rank the trials better than their values do."""
        return self.noise == "noisy" and (self._replicated or self.regression.skill.beats_chance)

    def _follow(self, inner: Posterior, below: np.ndarray) -> None:
        """Those below a cliff tell the noise on their own. The others stay as measured."""
        self.noise, self.means[below] = inner.noise, inner.means
        self.deviations = np.median(inner.deviations) * np.isfinite(self.means)
        self.deviations[below] = inner.deviations

    def _allow_for_noise(self, features: np.ndarray, pooled: Replicates, is_even: bool) -> None:
        """Weighs each configuration's own mean against what the others say of it."""
        usual = self._usual_noise(pooled, is_even)
        freedom = _BORROWED_FREEDOM + pooled.counts - 1
        errors = (_BORROWED_FREEDOM * usual + pooled.squares) / freedom / pooled.counts
        finite = np.isfinite(self.means)
        if self.noise == "noisy":
            others, doubts = self._summary(*self.regression.without_own(features, self._detail))
            gaps = others - pooled.means
            # A gap beyond the luck of so many shows that the model is wrong there.
            luck = 1 + math.sqrt(2 * math.log(len(gaps)))
            doubts = np.maximum(doubts**2, (gaps / luck) ** 2 - errors)
            doubts = np.maximum(doubts, errors / (len(gaps) - 1))
            weights = np.where(errors > 0, errors / (errors + doubts), 0)
            self.means = self.means + finite * self._unit * weights * gaps
            errors = np.minimum(_WIDENING**2 * (1 - weights), 1) * errors
        self.deviations = finite * self._unit * np.sqrt(errors)

    def _usual_noise(self, pooled: Replicates, is_even: bool) -> np.ndarray:
        """One trial's variance at each configuration. Unless it is even, it is taken to follow the
        misses of those that are predicted alike. Replicates tell its size, or else the nugget."""
        fit = self.regression
        counts, means = pooled.counts[fit.sample.rows], pooled.means[fit.sample.rows]
        if is_even:
            deviation = np.ptp(fit.scale.undo(np.array([0, fit.nugget_deviation])))
            missed = nugget = np.full(len(pooled.means), deviation**2 * counts.min())
        else:
            predicted = fit.scale.undo(fit.left_out)
            order = np.argsort(predicted)
            squares = (means - predicted)[order] ** 2 / ndtri(0.75) ** 2
            usual = median_filter(squares, min(len(order) // 3, 100) | 1, mode="mirror")
            missed = np.interp(pooled.means, predicted[order], usual) + 1 / _LARGEST
            nugget = missed * np.median(fit.nugget_shares * counts)
        least_detail = min(_DETAIL / len(means), 0.1)
        noise = (1 - least_detail) * nugget
        if pooled.squares.any() and not (is_even and (pooled.counts - 1).sum() < _LEAST_FREEDOM):
            noise = missed * pooled.noise_beside(missed)
        self._detail = _UNCLEAR_DETAIL
        if self.noise == "noisy":
            self._detail = float(np.clip(1 - noise.sum() / nugget.sum(), least_detail, 1))
        return noise

    def at(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As if these configurations were untried."""
        middles, deviations = self._summary(*self.regression.at(features, self._detail))
        low, high = self._ends
        beyond = np.maximum(low - middles, middles - high) - _NEAR_BY * (high - low)
        least = np.maximum(self._unit * beyond / 2, self.deviations.min() / len(self.means))
        return self._unit * middles, np.maximum(self._unit * deviations, least)

    def quantiles(self, features: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(points, normals): the values at these quantiles of a standard normal."""
        centres, deviations = self.regression.at(features, self._detail)
        scores = centres[:, None] + deviations[:, None] * normals
        return self._unit * self.regression.scale.undo(scores)

    def _summary(self, scores: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The median, and the deviation of a normal with the same 90% band about it. Moments would
        be ruled by the slightest chance of a penalty."""
        undo = self.regression.scale.undo
        middles = undo(scores)
        misses = np.abs(undo(scores[:, None] + spreads[:, None] * _NORMALS) - middles[:, None])
        return middles, np.quantile(misses, 0.9, axis=1, method="hazen") / BAND


def _replicates_differ(pooled: Replicates) -> bool | None:
    """None if they agree, but values tie so often that this may be chance."""
    if pooled.squares.any():
        return True
    shares = np.unique(pooled.means, return_counts=True)[1] / len(pooled.means)
    return False if (shares @ shares) ** (pooled.counts - 1).sum() < 0.05 else None


def _moderated(values: np.ndarray) -> tuple[float, np.ndarray]:
    """A unit, and in it values whose squares are finite. Infinity stands just beyond the others."""
    finite = values[np.isfinite(values)]
    sizes = np.sort(np.abs(finite[finite != 0]))
    unit = exact_unit(sizes[len(sizes) // 4]) if len(sizes) else 1.0
    low, high = np.clip(np.array([finite.min(), finite.max()]) / unit, -_LARGEST, _LARGEST)
    margin = high - low or 1.0
    return unit, np.clip(values / unit, low - margin, high + margin)
