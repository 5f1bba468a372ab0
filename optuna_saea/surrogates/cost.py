"""Predicts the logarithm of a trial's cost, by a Gaussian process with the kernel

    k(a, b) = constant + linear_weight * a . b + gaussian_weight * exp(-|a - b|^2).

Costs are mostly products of powers of the parameters, which the plane fits.
Shapes: n trials, m candidates, F features.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.geometry import squared_distances

# Prior variances of the kernel's three terms, and of the noise.
_CONSTANT = 10.0
_LINEAR_WEIGHT = 2.0
_GAUSSIAN_WEIGHT = 0.3
_NOISE = 0.05

_LEAST_KNOWN = 3  # Whole trials. With fewer, all candidates cost the same.
_MOST_KNOWN = 120  # Trials that are fitted, spread evenly over the study.
_MOST_FITS = 3  # Each fit gives more noise to the outliers of the one before.
_FARTHEST = np.log(1e3)  # From the median. A cost beyond it counts as that far.
_SURPRISE = 3  # Deviations from what the others predict, beyond which a cost is an outlier.


@dataclass(frozen=True)
class Costs:
    """Holds the costs of finished trials, oldest first."""

    features: np.ndarray  #: (n, F)
    logarithms: np.ndarray  #: (n,)
    cut_short: np.ndarray  #: (n,), pruned or failed: the whole trial would cost at least as much.


class CostModel:
    def __init__(self, costs: Costs) -> None:
        count = len(costs.features)
        rows = np.linspace(0, count - 1, min(count, _MOST_KNOWN)).astype(int)
        self._centre = costs.features[rows].mean(axis=0)
        x = costs.features[rows] - self._centre
        y = costs.logarithms[rows]
        whole = ~costs.cut_short[rows]
        self._x = x[:0]
        self._weights = np.zeros(0)
        self._range = (0.0, 0.0)
        if whole.sum() < _LEAST_KNOWN:
            return
        y = (y - np.median(y[whole])).clip(-_FARTHEST, _FARTHEST)
        self._fit(x[whole], y[whole])
        # A lower bound tells something only where it is above what was expected.
        telling = ~whole & (y > self.predict(costs.features[rows]))
        if telling.any():
            self._fit(x[whole | telling], y[whole | telling])

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Returns log(cost / the median cost), (m,), at `features` (m, F).

        It stays near the range of the costs seen, so no region is shut out.
        """
        predicted = _kernel(features - self._centre, self._x) @ self._weights
        return np.asarray(predicted).clip(*self._range)

    def _fit(self, x: np.ndarray, y: np.ndarray) -> None:
        """Fits the process to centred features `x` (n, F) and logarithms `y` (n,).

        A cost that the others do not bear out, as on a paused machine, gets more noise.
        """
        self._x = x
        kernel = _kernel(x, x)
        noise = np.full(len(y), _NOISE)
        for _ in range(_MOST_FITS):
            precision = np.linalg.inv(kernel + np.diag(noise))
            self._weights = precision @ y
            residuals = self._weights / precision.diagonal()  # Each point left out in turn.
            surprises = np.abs(residuals) * np.sqrt(precision.diagonal())
            doubted = surprises > max(_SURPRISE, surprises.max() / 2)
            if not doubted.any():
                break
            noise[doubted] = 10 * residuals[doubted] ** 2
        fitted = kernel @ self._weights
        self._range = (fitted.min() - np.ptp(fitted) / 4, fitted.max())


def _kernel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(
        _CONSTANT + _LINEAR_WEIGHT * a @ b.T + _GAUSSIAN_WEIGHT * np.exp(-squared_distances(a, b))
    )
