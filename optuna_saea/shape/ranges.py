"""The ranges of parameters that have had several: today's, or one that follows other parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optuna_saea.shape.axes import Axes
from optuna_saea.shape.bounds import Bound, Constant, latest_value, learn_bound
from optuna_saea.shape.evidence import Evidence

_MOST_ROWS = 1_100
_LOOSEST: tuple[Callable[[np.ndarray], float], ...] = (np.min, np.max, lambda steps: steps[-1])


@dataclass(frozen=True)
class Dependent:
    """A parameter whose range follows its parents. It is searched by its place in that range."""

    column: int
    parents: np.ndarray
    bounds: tuple[Bound, ...]  #: Low, high and step.
    log: bool
    levels: float  #: A usual count, or infinity without a grid.

    def axes(self, values: np.ndarray) -> Axes:
        """One axis for each row of values."""
        x = values[:, self.parents]
        low, high, step = (bound(x) for bound in self.bounds)
        high, flags = np.maximum(high, low), np.ones(len(x), dtype=bool)
        if self.levels < np.inf:
            step = np.where(step > 0, step, 1)
            high = low + np.floor((high - low) / step + 1e-9) * step
        return Axes(low, high, step * (self.levels < np.inf), flags & self.log, ~flags)


@dataclass(frozen=True)
class Ranges:
    axes: Axes  #: For a dependent parameter, a plain axis that spans all its ranges.
    dependents: list[Dependent]  #: Parents first.
    edited_at: np.ndarray  #: (D,), the trial of the latest edit, or 0.
    widened: np.ndarray  #: (D,), whether that edit let in new values.
    pinned: np.ndarray  #: (D,), the one value that an edit has left, or NaN.


def learn_ranges(evidence: Evidence) -> Ranges:
    latest, dim = evidence.axes, evidence.axes.dim
    edited_at, widened, pinned = np.zeros(dim, int), np.zeros(dim, bool), np.full(dim, np.nan)
    if not evidence.ranges:
        return Ranges(latest, [], edited_at, widened, pinned)
    table, dependents = np.array([latest.low, latest.high, latest.step]), []
    settled = np.ones(dim, dtype=bool)
    settled[list(evidence.ranges)] = False
    for column in sorted(evidence.ranges, key=lambda column: len(evidence.earlier[column])):
        rows = np.flatnonzero(~np.isnan(evidence.ranges[column][:, 0]))[-_MOST_ROWS:]
        seen = evidence.ranges[column][rows]
        parents, bounds = _learn_bounds(evidence, column, rows, settled, edited_at)
        settled[column], since = True, max(bound.since for bound in bounds)
        if since:
            edited_at[column] = evidence.numbers[rows[since]]
            before, after = seen[since - 1], seen[since]
            widened[column] = after[0] < before[0] or after[1] > before[1] or after[2] < before[2]
        hull = seen[:, 0].min(), seen[:, 1].max(), 0
        constants = [bound.value for bound in bounds if isinstance(bound, Constant)]
        if len(constants) < 3:
            with_grid = seen[seen[:, 2] > 0]
            counts = np.rint((with_grid[:, 1] - with_grid[:, 0]) / with_grid[:, 2]) + 1
            levels = max(float(np.median(counts)), 2) if seen[-1, 2] else np.inf
            dependents.append(Dependent(column, parents, bounds, bool(latest.log[column]), levels))
            table[:, column] = hull
        elif constants[0] == constants[1]:  # The old trials still tell of the other parameters.
            table[:, column], pinned[column] = hull, constants[0]
        else:
            table[:, column] = constants
    log = latest.log & (table[0] > 0)
    axes = Axes(table[0], table[1], table[2], log, latest.categorical, latest.ordered, latest.sizes)
    return Ranges(axes, dependents, edited_at, widened, pinned)


def _learn_bounds(
    evidence: Evidence, column: int, rows: np.ndarray, settled: np.ndarray, edited_at: np.ndarray
) -> tuple[np.ndarray, tuple[Bound, ...]]:
    series = list(zip(evidence.ranges[column][rows].T, _LOOSEST, strict=True))
    edits = tuple(latest_value(y, loosest) for y, loosest in series)
    since = max(edit.since for edit in edits)
    earlier = np.array([c for c in evidence.earlier[column] if settled[c]], dtype=int)
    with_others = since and (edited_at == evidence.numbers[rows[since]]).any()
    if with_others and all(len(np.unique(y[:since])) == 1 for y, _ in series):
        return earlier, edits  # One edit of several ranges.

    def learn(parents: np.ndarray) -> tuple[Bound, ...]:
        x, discrete = evidence.values[np.ix_(rows, parents)], evidence.axes.discrete[parents]
        return tuple(learn_bound(y, x, discrete, loosest) for y, loosest in series)

    bounds = learn(earlier)
    unexplained = (
        isinstance(bound, Constant) and not bound.since and np.ptp(y) > 0
        for bound, (y, _) in zip(bounds, series, strict=True)
    )
    if any(unexplained) and len(others := np.flatnonzero(settled)) > len(earlier):
        return others, learn(others)  # Not every storage keeps the order of the parameters.
    return earlier, bounds
