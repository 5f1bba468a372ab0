"""How a trial's result follows from the mean of its reports on instances.

An objective may return that mean, its negative, one less it, its root, or another metric. The
trials that ran every instance show which: their sorted means go with their sorted results.
"""

from __future__ import annotations

import math

import numpy as np

from optuna_saea.surrogates.validation import kendall_tau

REVERSED_TAU = -0.5  # Below this Kendall's tau, a lower report means a worse result.
_TOLERANCE = 1e-6  # Relative. The objective may have pooled its reports in single precision.
_MOST_COMPARED = 100


class ResultLink:
    """Maps losses to results and back, as W whole trials show the relation.

    Their `reports` (W, K) and `results` (W,) are finite, and the results are to minimise. `sign` is
    what the objective's values were multiplied by. A loss is a mean report times `direction`, so
    that lower is better.
    """

    def __init__(self, reports: np.ndarray, results: np.ndarray, sign: float) -> None:
        means = (reports / reports.shape[1]).sum(axis=1)
        is_varied = means.min() < means.max() and results.min() < results.max()
        if is_varied:
            tau = kendall_tau(sign * means[-_MOST_COMPARED:], results[-_MOST_COMPARED:])
            is_reversed = tau < REVERSED_TAU
        else:
            is_reversed = np.sign(means[0]) * np.sign(sign * results[0]) < 0
        self.direction = -sign if is_reversed else sign
        self.losses = self.direction * means
        self._sorted_losses = np.sort(self.losses)
        self._sorted_results = np.sort(results)
        if is_varied:
            self._slope = np.ptp(results / 2) / np.ptp(self.losses / 2)
        else:
            self._slope = abs(results[0] / means[0]) if results[0] and means[0] else 1.0

        residuals = np.abs(results[np.argsort(self.losses, kind="stable")] - self._sorted_results)
        #: Whether the results rise with the losses, and with nothing else.
        self.is_monotone = bool((residuals <= _TOLERANCE * np.abs(self._sorted_results)).all())
        # A model that guesses has an accuracy of one half on every fold, and so the same error.
        is_mean = math.isclose(abs(results[0]), abs(means[0]), rel_tol=_TOLERANCE)
        is_telling = means[0] != 0 and reports[0].min() < reports[0].max()
        #: Whether the trials have shown the direction.
        self.is_shown = bool(is_varied or (is_mean and is_telling))

    def results(self, losses: np.ndarray) -> np.ndarray:
        return _through(losses, self._sorted_losses, self._sorted_results, self._slope)

    def undo(self, results: np.ndarray) -> np.ndarray:
        return _through(results, self._sorted_results, self._sorted_losses, 1 / self._slope)


def _through(at: np.ndarray, x: np.ndarray, y: np.ndarray, slope: float) -> np.ndarray:
    """Interpolates linearly through the rising `x` and `y` (W,), and extrapolates with `slope`."""
    beyond = at - at.clip(x[0], x[-1])
    return np.asarray(np.nan_to_num(np.interp(at, x, y) + slope * beyond))
