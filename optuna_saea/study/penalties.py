"""Results as finite numbers of moderate size, and which of them only stand for a failure."""

from __future__ import annotations

import numpy as np

from optuna_saea.archive.archive import Scale
from optuna_saea.geometry import exact_unit
from optuna_saea.surrogates.readings import find_gap


def tame(results: np.ndarray) -> tuple[np.ndarray, Scale]:
    """`results` is (n, M), to minimise. A row becomes NaN if it is a failure.

    A trial that is far out in every objective is dominated by the others, so nothing is lost by
    calling it a failure. One that is far out in only some may be on the front: it is pulled in.
    """
    values, limits = results.copy(), [find_gap(column) for column in results.T]
    tops, is_vast = (np.array(part) for part in zip(*limits, strict=True))
    beyond = values > tops
    failed = beyond.all(axis=1) | (beyond & is_vast | (values == np.inf)).any(axis=1)
    values[failed | np.isnan(values).any(axis=1)] = np.nan
    parts = [_shrink(column, top) for column, top in zip(values.T, tops, strict=True)]
    return values, Scale(*(np.array(part) for part in zip(*parts, strict=True)))


def _shrink(values: np.ndarray, top: float) -> tuple[float, float, float]:
    """In place. Returns the unit, which is a power of two, and the knee and the stretch."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        values[values == -np.inf] = -1.0
        return 1.0, 0.0, 1.0
    low, high = finite.min(), finite.max()
    knee = top if low < top < high else high
    unit = exact_unit(max(-low, knee))
    values /= unit
    low, knee, high = low / unit, knee / unit, high / unit
    stretch = (high - knee) / (knee - low) / 2 if knee < high else 1.0
    if knee < high:
        values[values > knee] = knee + (values[values > knee] - knee) / stretch
    np.maximum(values, low - ((knee - low) / 10 or 1.0), out=values)  # For minus infinity.
    return unit, knee, stretch
