"""Puts the reports of all instances on one scale, which keeps the order of the trials' means.

A report is y(i, k) = level(k) + spread(k) d(i, k). The spreads average 1, so with the weights
w(k) = spread(k) / K, a trial's mean report is the mean level + sum_k w(k) d(i, k).

Shapes: n trials, K instances. Reports are (n, K), to minimise, and NaN where they are missing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

#: The spreads are expected to grow with this power of the instances' sizes. The belief counts for
#: so many reports on instances whose sizes differ by a factor of e.
POWER = 0.7
POWER_STRENGTH = 2.0
#: So many reports of an instance count as much as what its size says of its spread.
SPREAD_STRENGTH = 12.0
_SMALLEST_SHARE = 1e-12  # Of the largest size.
_TINY_RESIDUAL = 0.1  # Of a trial's typical one. Ties would otherwise have endless logarithms.
KNEE = 0.6  # The quantile of the trials' means from which the squeeze is logarithmic.
SQUEEZE = 1.0
_MOST_APART = 1e3  # A report's score from its trial's.


@dataclass(frozen=True)
class Levels:
    offsets: np.ndarray  #: (K,), in reports over spreads. Their weighted sum is 0.
    spreads: np.ndarray  #: (K,)

    @property
    def weights(self) -> np.ndarray:
        return self.spreads / len(self.spreads)

    def adjust(self, reports: np.ndarray) -> np.ndarray:
        """(n, K): each report as an estimate of its trial's mean."""
        return np.asarray(reports / self.spreads - self.offsets)

    def means(self, reports: np.ndarray) -> np.ndarray:
        """(n,): each trial's mean, by its own reports alone. NaN if it has none."""
        ran = ~np.isnan(reports)
        adjusted = np.where(ran, self.adjust(reports), 0)
        return np.asarray(adjusted @ self.weights / (ran @ self.weights))


def levels_of(reports: np.ndarray) -> Levels:
    """From the trials that ran every instance, of which the good ones count most."""
    whole = reports[~np.isnan(reports).any(axis=1)]
    if len(whole) == 0:
        return Levels(np.zeros(reports.shape[1]), np.ones(reports.shape[1]))
    means = whole.mean(axis=1)
    heights = means - means.min()
    typical = np.sort(heights)[(len(heights) - 1) // 2]
    shares = 1 / (1 + heights / typical) ** 2 if typical > 0 else (heights == 0) * 1.0
    shares /= shares.sum()
    levels = shares @ whole
    spreads = _spreads(reports - levels, shares @ np.abs(whole))
    return Levels(levels / spreads - levels.mean(), spreads)


def _spreads(residuals: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """(K,), from the `residuals` (n, K) about the levels, and the instances' `sizes` (K,).

    Within each trial, log |residual| is regressed on log size. What is left of an instance's is
    then added, shrunk by the number of its reports.
    """
    if not sizes.any():
        return np.ones(len(sizes))
    # An instance that is solved exactly has no size, and counts as the smallest of the others.
    log_sizes = np.log(sizes.clip(max(sizes[sizes > 0].min(), _SMALLEST_SHARE * sizes.max())))
    ran = ~np.isnan(residuals)
    is_telling = (ran.sum(axis=1) > 1) & (np.abs(np.nan_to_num(residuals)).max(axis=1) > 0)
    ran = ran[is_telling]
    magnitudes = np.abs(np.nan_to_num(residuals[is_telling]))

    def within_trials(numbers: np.ndarray) -> np.ndarray:
        return ran * (numbers - (ran * numbers).sum(axis=1)[:, None] / ran.sum(axis=1)[:, None])

    least = _TINY_RESIDUAL * np.where(magnitudes > 0, magnitudes, np.inf).min(axis=1, keepdims=True)
    x = within_trials(log_sizes)
    y = within_trials(np.log(np.maximum(magnitudes, least)))
    power = (np.vdot(x, y) + POWER_STRENGTH * POWER) / (np.vdot(x, x) + POWER_STRENGTH)
    power = min(max(power, 0), 1)
    logarithms = power * log_sizes
    logarithms += (y - power * x).sum(axis=0) / (ran.sum(axis=0) + SPREAD_STRENGTH)
    spreads = np.exp(logarithms - logarithms.max()).clip(_SMALLEST_SHARE)
    return np.asarray(spreads / spreads.mean())


class Squeeze:
    """asinh((mean - lowest) / width), standardised: linear among the good trials, and logarithmic
    above them. It is fitted to the trials' `means` (n,)."""

    def __init__(self, means: np.ndarray, least_width: float) -> None:
        ordered = np.sort(means)
        self._lowest = ordered[0]
        heights = ordered - ordered[0]
        above = heights[heights > 0]
        knee = max(heights[int(KNEE * (len(heights) - 1))], above[0]) if len(above) else 0
        self._width = SQUEEZE * knee or least_width or 1.0
        self._unit = float(np.arcsinh(heights / self._width).std()) or 1.0

    def apply(self, means: np.ndarray) -> np.ndarray:
        return np.asarray(np.arcsinh((means - self._lowest) / self._width) / self._unit)

    def undo(self, scores: np.ndarray) -> np.ndarray:
        return np.asarray(self._lowest + self._width * np.sinh(self._unit * scores))

    def of_reports(self, adjusted: np.ndarray, means: np.ndarray) -> np.ndarray:
        """(n, K): the scores of `adjusted` reports, along the tangent at their trial's mean (n,).

        So a whole trial's mean score is the score of its mean.
        """
        slopes = 1 / (self._unit * np.hypot(self._width, means - self._lowest))
        apart = (slopes[:, None] * (adjusted - means[:, None])).clip(-_MOST_APART, _MOST_APART)
        return np.asarray(self.apply(means)[:, None] + apart)
