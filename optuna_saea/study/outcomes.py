"""Turns what trials returned into finite numbers of moderate size that surrogates can fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optuna_saea.study.history import History, Status


@dataclass(frozen=True)
class Outcomes:
    """One row a trial number."""

    status: np.ndarray
    values: np.ndarray  #: To minimise; a row of NaN where the trial gave no usable result.
    units: np.ndarray  #: Values times these are the objectives' own values.
    constraints: np.ndarray
    violation: np.ndarray


def read_outcomes(history: History) -> Outcomes:
    signs = history.signs
    table = history.outcomes.read(history.size, ["status", "step", "reported", *range(len(signs))])
    status, values = table[:, 0], table[:, 3:] * signs
    if history.curves and len(signs) == 1:
        _estimate_pruned(values[:, 0], table[:, 1], table[:, 2] * signs, history.curves, signs[0])
    units = np.array([_tame(column) for column in values.T])
    values[np.isnan(values).any(axis=1)] = np.nan

    constraints = history.constraints.read(history.size, sorted(history.constraints.columns))
    violation = np.zeros(history.size)
    if constraints.size:
        # As in Optuna, a complete trial meets the constraints that it did not set.
        known = (status == Status.COMPLETE) | ~np.isnan(constraints).all(axis=1)
        violation[~known] = 1e-300
        for column in constraints.T:
            column[known] = _tame_constraint(column[known])
        violation[known] = np.maximum(constraints[known], 0).sum(axis=1)
    return Outcomes(status, values, units * signs, constraints, violation)


def _tame(values: np.ndarray) -> float:
    """In place: penalties become NaN, like failures, and the rest is divided by a power of two."""
    ordered = np.sort(values[np.isfinite(values)])
    if len(ordered) == 0:
        values[:] = np.where(values == -np.inf, -1.0, np.nan)
        return 1.0
    ordered = ordered[: _count_below_penalty(ordered)]
    values[values > ordered[-1]] = np.nan
    unit = 2.0 ** (math.frexp(max(-ordered[0], ordered[-1]))[1] - 1)
    values /= unit
    low, high = ordered[0] / unit, ordered[-1] / unit
    np.maximum(values, low - ((high - low) / 10 or 1.0), out=values)  # For minus infinity.
    return unit


def _count_below_penalty(ordered: np.ndarray) -> int:
    """Penalties lie beyond a gap that dwarfs all values below it, and are alike or enormous."""
    size = np.maximum(np.abs(ordered[:-1]), abs(ordered[0]))
    above = ordered[1:]
    for index in np.flatnonzero(above / 1e3 > size):
        alike = size[index] > 0 and ordered[-1] - above[index] <= above[index] / 100
        if alike or (above[index] >= 1e15 and above[index] / 1e9 > size[index]):
            return int(index) + 1
    return len(ordered)


def _tame_constraint(values: np.ndarray) -> np.ndarray:
    """Keeps signs, brings typical values near 1 and compresses outliers."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    sizes = sizes[: _count_below_penalty(sizes)] if len(sizes) else np.ones(1)
    typical = sizes[len(sizes) // 2]
    scaled = (np.clip(values, -2 * sizes[-1], 2 * sizes[-1]) / typical).clip(-1e300, 1e300)
    tamed = scaled.clip(-30, 30)
    tamed += 30 * np.arcsinh((scaled - tamed) / 30)
    if not (tamed < 0).any():  # A flag, or max(0, g): zero then means well inside.
        tamed[tamed == 0] = -0.5
    return np.where(np.isnan(tamed), -1.0, tamed)


def _estimate_pruned(
    values: np.ndarray,
    steps: np.ndarray,
    reported: np.ndarray,
    curves: dict[int, dict[int, float]],
    sign: float,
) -> None:
    """In place: what pruned trials would have reached, by how complete ones went on from there."""
    complete = np.flatnonzero(np.isfinite(values)).tolist()
    if not complete:
        values[~np.isnan(steps)] = reported[~np.isnan(steps)]
        return
    floor = np.nextafter(values[complete].min(), np.inf)
    sample = [n for n in complete[:10] + complete[10:][-20:] if n in curves]
    for step in np.unique(steps[~np.isnan(steps)]).astype(int).tolist():
        pairs = [(sign * curves[n][step], values[n]) for n in sample if step in curves[n]]
        rows = steps == step
        values[rows] = np.maximum(_match_quantiles(reported[rows], pairs), floor)


def _match_quantiles(reported: np.ndarray, pairs: Sequence[tuple[float, float]]) -> np.ndarray:
    finite = [pair for pair in pairs if math.isfinite(pair[0])]
    if not finite:
        return reported
    early, final = np.sort(finite, axis=0).T
    slope = (final[-1] - final[0]) / (early[-1] - early[0]) if early[-1] > early[0] else 1.0
    return np.interp(reported, early, final) + slope * np.maximum(reported - early[-1], 0)
