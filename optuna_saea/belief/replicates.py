"""Trials with the same parameters, pooled by their mean and number."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_ROUNDING = 1e-9
_WILD = 10  # Times the median variance. One outlier must not make all trials seem noisy.


@dataclass(frozen=True)
class Replicates:
    """Each field has an entry for each configuration."""

    means: np.ndarray
    counts: np.ndarray
    squares: np.ndarray  #: The sum of squared distances from the mean. 0 for rounding errors.

    def noise_beside(self, variances: np.ndarray) -> float:
        """One trial's noise as a multiple of these, if any replicates differ."""
        differ, freedom = self.squares > 0, self.counts - 1
        ratios = self.squares[differ] / variances[differ] / freedom[differ]
        ratios = np.minimum(ratios, _WILD * np.median(ratios))
        return float(ratios @ freedom[differ] / freedom.sum())


def means_of(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`groups` numbers each trial's configuration. Equal values keep every bit."""
    counts, highest = np.bincount(groups), np.full(groups.max() + 1, -np.inf)
    np.maximum.at(highest, groups, values)
    shortfalls = np.bincount(groups, (highest[groups] / 2 - values / 2) / counts[groups])
    return np.where(np.isinf(highest), highest, highest - shortfalls - shortfalls)


def pool(groups: np.ndarray, values: np.ndarray) -> Replicates:
    """Of finite values."""
    means = means_of(groups, values)
    squares = np.bincount(groups, (values - means[groups]) ** 2)
    sizes = np.maximum(np.abs(means), np.median(np.abs(values - np.median(values))))
    squares[np.sqrt(squares) <= _ROUNDING * sizes] = 0
    return Replicates(means, np.bincount(groups), squares)
