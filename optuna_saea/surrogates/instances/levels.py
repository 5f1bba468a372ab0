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
_POWER = 0.9
_POWER_STRENGTH = 2.0
#: The deviation of the log spreads up to which they count as equal, and from which they count in
#: full. Dividing by a small spread magnifies noise, which pays only where they differ by orders.
_ALIKE = 1.0
_APART = 2.0
_SMALLEST_SHARE = 1e-12  # Of the largest size.
#: The quantiles of the trials' means between which the squeeze is about linear.
_LOW = 0.1
_KNEE = 0.5
_WIDEST_GAP = 0.5
_MOST_APART = 1e3  # A report's score from its trial's.


@dataclass(frozen=True)
class Levels:
    offsets: np.ndarray  #: (K,), in reports over spreads. Their weighted sum is 0.
    spreads: np.ndarray  #: (K,)

    @property
    def weights(self) -> np.ndarray:
        return self.spreads / len(self.spreads)

    def adjust(self, reports: np.ndarray) -> np.ndarray:
        """Returns each report as an estimate of its trial's mean, (n, K)."""
        return np.asarray(reports / self.spreads - self.offsets)

    def means(self, reports: np.ndarray) -> np.ndarray:
        """Returns each trial's mean (n,) by its own reports alone, or NaN if it has none."""
        ran = ~np.isnan(reports)
        adjusted = np.where(ran, self.adjust(reports), 0)
        return np.asarray(adjusted @ self.weights / (ran @ self.weights))


def levels_of(reports: np.ndarray) -> Levels:
    """Estimates the levels from the trials that ran every instance. The good ones count most."""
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
    """Returns the instances' spreads (K,), from `residuals` (n, K) about levels and `sizes` (K,).

    They are a power of the sizes, which a regression of log |residual| within each trial gives.
    """
    if not sizes.any():
        return np.ones(len(sizes))
    # An instance that is solved exactly has no size, and counts as the smallest of the others.
    log_sizes = np.log(sizes.clip(max(sizes[sizes > 0].min(), _SMALLEST_SHARE * sizes.max())))
    if log_sizes.std() <= _ALIKE:
        return np.ones(len(sizes))
    is_known = np.abs(residuals) > 0
    counts = is_known.sum(axis=1, keepdims=True).clip(1)
    x = is_known * (log_sizes - is_known @ log_sizes[:, None] / counts)
    y = np.log(np.where(is_known, np.abs(residuals), 1))
    slope = (np.vdot(x, y) + _POWER_STRENGTH * _POWER) / (np.vdot(x, x) + _POWER_STRENGTH)
    logarithms = np.clip(slope, 0, 1) * (log_sizes - log_sizes.max())
    spreads = np.exp(np.interp(logarithms.std(), [_ALIKE, _APART], [0, 1]) * logarithms)
    return np.asarray(spreads / spreads.mean())


class Squeeze:
    """Transforms a mean to asinh((mean - low) / width), standardised: linear among the good trials,
    and logarithmic above them. Wide gaps among the poor ones are closed, or a diverged run would
    rule the fit.

    It is fitted to the trials' `means` (n,).
    """

    def __init__(self, means: np.ndarray, least_width: float) -> None:
        ordered = np.sort(means)
        self._low = ordered[int(_LOW * (len(means) - 1))]
        heights = ordered - self._low
        above = heights[heights > 0]
        knee = max(heights[int(_KNEE * (len(heights) - 1))], above[0]) if len(above) else 0
        self._width = knee or -heights[0] or least_width or 1.0
        self._warped = np.arcsinh(heights / self._width)
        gaps = np.diff(self._warped, prepend=self._warped[0])
        self._cuts = np.cumsum((gaps - _WIDEST_GAP).clip(0) * (heights > knee))
        self._unit = float((self._warped - self._cuts).std()) or 1.0

    def apply(self, means: np.ndarray) -> np.ndarray:
        warped = np.arcsinh((means - self._low) / self._width)
        return np.asarray((warped - np.interp(warped, self._warped, self._cuts)) / self._unit)

    def undo(self, scores: np.ndarray) -> np.ndarray:
        closed = self._unit * scores
        warped = closed + np.interp(closed, self._warped - self._cuts, self._cuts)
        return np.asarray(self._low + self._width * np.sinh(warped))

    def of_reports(self, adjusted: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Returns the scores (n, K) of `adjusted` reports, linearised at their trial's mean (n,).

        So a whole trial's mean score is the score of its mean.
        """
        slopes = 1 / (self._unit * np.hypot(self._width, means - self._low))
        apart = (slopes[:, None] * (adjusted - means[:, None])).clip(-_MOST_APART, _MOST_APART)
        return np.asarray(self.apply(means)[:, None] + apart)
