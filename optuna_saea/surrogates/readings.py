"""Which readings are measurements, and which only stand for "it went wrong" or "it is fine"."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_GAP = 1e3  # Values that are alike, and this many times all lower ones, are penalties.
_VAST_GAP = 1e9  # With this factor they need not be alike, if they are enormous too.
_ENORMOUS = 1e15
_ABSURD = 1e100  # Above values that are all zero, only this much is a penalty.
_LEAST_SATURATED = 3  # Readings that tie at the top of a column.


class Readings(NamedTuple):
    """Of constraints. Each field is (trials, constraints)."""

    graded: np.ndarray  #: The readings that say how far the limit is. NaN for the others.
    tripped: np.ndarray  #: Broken by an unknown amount: a raised flag, a penalty or a saturation.
    clipped: np.ndarray  #: Met by an unknown amount, as `max(g, 0)` reports it.


def read_constraint_values(values: np.ndarray) -> Readings:
    """`values` is (trials, constraints), met at or below zero, and NaN where not set."""
    graded = np.where(np.isfinite(values), values, np.nan)
    graded[graded > _highest_measured(graded)] = np.nan

    steps = np.diff(np.sort(graded, axis=0), axis=0)
    n_levels = 1 + np.count_nonzero(steps > 0, axis=0)
    is_flag = n_levels <= 2
    at_top = graded == np.fmax.reduce(graded)
    at_zero = graded == 0
    # A constraint of discrete parameters has ties at every level, and is not saturated for that.
    n_between = np.count_nonzero(~np.isnan(graded) & ~at_top & ~at_zero, axis=0)
    is_continuous = ~is_flag & (2 * n_levels > n_between)
    saturated = at_top & (graded > 0) & (at_top.sum(axis=0) >= _LEAST_SATURATED) & is_continuous
    clipped = at_zero & (np.fmin.reduce(graded) == 0) & is_continuous

    graded[saturated | clipped | is_flag] = np.nan
    return Readings(graded, np.isnan(graded) & (values > 0), clipped)


def _highest_measured(values: np.ndarray) -> np.ndarray:
    """(columns,): the values above it are penalties."""
    ordered = np.sort(values, axis=0)
    sizes = np.maximum(np.abs(ordered[:-1]), np.abs(ordered[0]))
    tops = np.full(values.shape[1], np.inf)
    for column in np.flatnonzero((ordered[1:] / _GAP > sizes).any(axis=0)):
        tops[column] = find_gap(values[:, column])[0]
    return tops


def find_gap(values: np.ndarray) -> tuple[float, bool]:
    """The highest value below a gap that dwarfs them all, and whether those above it are beyond
    any real result. Such values are alike, or enormous and not the rule."""
    ordered = np.sort(values[np.isfinite(values)])
    if len(ordered) < 2:
        return np.inf, False
    sizes = np.maximum(np.abs(ordered[:-1]), abs(ordered[0]))
    above = ordered[1:]
    for index in np.flatnonzero(above / _GAP > sizes).tolist():
        size = sizes[index]
        value = above[index]
        alike = ordered[-1] - value <= value / 100
        vast = value >= _ENORMOUS and value / _VAST_GAP > size
        if size == 0:  # Anything dwarfs zero.
            if value >= _ABSURD and alike and index + 2 < len(ordered):
                return float(ordered[index]), True
        elif alike or (vast and index + 1 >= max(3, len(ordered) / 4)):
            return float(ordered[index]), bool(vast)
    return np.inf, False
