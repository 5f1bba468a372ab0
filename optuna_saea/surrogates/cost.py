"""Predicts the logarithm of a trial's cost: a Gaussian process of a plane and a smooth bend."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.geometry import squared_distances

#: Prior variances of the constant, of each slope, of the bend and of the noise. Costs are mostly
#: products of powers of the parameters, which a plane fits.
_CONSTANT, _SLOPE, _BEND, _NOISE = 10.0, 2.0, 0.3, 0.05
_LEAST_KNOWN, _MOST_KNOWN = 3, 120
_FARTHEST = np.log(1e3)  # From the median. A cost beyond it counts as that far.
_SURPRISE = 3  # Deviations from what the others predict, beyond which a cost is doubted.


@dataclass(frozen=True)
class Costs:
    """Of finished trials, oldest first."""

    features: np.ndarray
    logarithms: np.ndarray
    cut_short: np.ndarray  #: Pruned or failed: the whole trial would have cost at least as much.


class CostModel:
    def __init__(self, costs: Costs) -> None:
        count = len(costs.features)
        rows = np.linspace(0, count - 1, min(count, _MOST_KNOWN)).astype(int)
        self._centre = costs.features[rows].mean(axis=0)
        x, y = costs.features[rows] - self._centre, costs.logarithms[rows]
        whole = ~costs.cut_short[rows]
        self._x, self._weights, self._range = x[:0], np.zeros(0), (0.0, 0.0)
        if whole.sum() < _LEAST_KNOWN:
            return
        y = (y - np.median(y[whole])).clip(-_FARTHEST, _FARTHEST)
        self._fit(x[whole], y[whole])
        # A lower bound tells something only where it is above what was expected.
        if (telling := ~whole & (y > self.predict(costs.features[rows]))).any():
            self._fit(x[whole | telling], y[whole | telling])

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Over a typical trial's. It stays within the costs seen, so no region is shut out."""
        return np.asarray(_kernel(features - self._centre, self._x) @ self._weights).clip(
            *self._range
        )

    def _fit(self, x: np.ndarray, y: np.ndarray) -> None:
        """A cost that the others do not bear out, as on a paused machine, gets more noise."""
        kernel, noise = _kernel(x, x), np.full(len(y), _NOISE)
        for _ in range(3):
            precision = np.linalg.inv(kernel + np.diag(noise))
            self._x, self._weights = x, precision @ y
            misses = self._weights / precision.diagonal()  # Leaving each out in turn.
            surprises = np.abs(misses) * np.sqrt(precision.diagonal())
            if not (doubted := surprises > max(_SURPRISE, surprises.max() / 2)).any():
                break
            noise[doubted] = 10 * misses[doubted] ** 2
        fitted = kernel @ self._weights
        self._range = fitted.min() - np.ptp(fitted) / 4, fitted.max()


def _kernel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(_CONSTANT + _SLOPE * a @ b.T + _BEND * np.exp(-squared_distances(a, b)))
