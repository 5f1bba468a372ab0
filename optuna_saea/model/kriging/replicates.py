"""Trials with the same parameters, pooled by their mean and number.

For n trials of C configurations, `observed` (n,) holds their values, and `groups` (n,) the number
of each one's configuration, from 0 to C - 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_ROUNDING = 1e-9  # Replicates that differ by less than this share of their size are equal.
_WILD = 10  # Times the median variance. One outlier must not make all trials seem noisy.


@dataclass(frozen=True)
class Replicates:
    """Each field is (C,)."""

    means: np.ndarray
    counts: np.ndarray
    squares: np.ndarray  #: The sum of squared distances from the mean. 0 for rounding errors.

    def noise_beside(self, variances: np.ndarray) -> float:
        """The pooled estimate of one trial's noise variance, as a multiple of `variances` (C,).

        At least one configuration's replicates must differ.
        """
        differ = self.squares > 0
        freedom = self.counts - 1
        ratios = self.squares[differ] / variances[differ] / freedom[differ]
        ratios = np.minimum(ratios, _WILD * np.median(ratios))
        return float(ratios @ freedom[differ] / freedom.sum())


def means_of(groups: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """(C,): each configuration's mean, as highest - mean(highest - value).

    In that form, the mean of equal values is exactly that value.
    """
    counts = np.bincount(groups)
    highest = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(highest, groups, observed)
    # In halves, so that no difference overflows.
    half_shortfalls = np.bincount(groups, (highest[groups] / 2 - observed / 2) / counts[groups])
    return np.where(np.isinf(highest), highest, highest - half_shortfalls - half_shortfalls)


def pool(groups: np.ndarray, observed: np.ndarray) -> Replicates:
    """The values must be finite."""
    means = means_of(groups, observed)
    squares = np.bincount(groups, (observed - means[groups]) ** 2)
    median_deviation = np.median(np.abs(observed - np.median(observed)))
    sizes = np.maximum(np.abs(means), median_deviation)
    squares[np.sqrt(squares) <= _ROUNDING * sizes] = 0
    return Replicates(means, np.bincount(groups), squares)
