"""One bound or step of a range that has changed: does it follow other parameters, or the user?

`y` is its value in each trial that had it, oldest first, and `x` holds the possible parents'
values in those trials, NaN where absent. Time is one more parent: whatever puts the values in
order with the fewest changes explains them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from optuna_saea.shape.evidence import count_changes, has_long_runs

_RECENT = 20
_EXACT = 1e-10
_MINOR = 1e-3  # The weight of parents that only tell otherwise equal trials apart.


@dataclass(frozen=True)
class Constant:
    value: float
    since: int = 0  #: The row of the edit that set it. 0 if none did, or if it keeps changing.

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), self.value)


@dataclass(frozen=True)
class Formula:
    """A weighted sum, to which absent parameters add nothing."""

    weights: np.ndarray
    intercept: float
    since: int = 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(np.isnan(x), 0, x) @ self.weights + self.intercept)


@dataclass
class Lookup:
    """The value in the nearest trial, and in the latest of equally near ones."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    since: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._columns = np.flatnonzero(self.weights)
        used = self.x[:, self._columns]
        self._low = np.fmin.reduce(used)
        spread = np.fmax.reduce(used) - self._low
        self._scale = self.weights[self._columns] / np.where(spread > 0, spread, 1)
        keys = self._keys(self.x)[::-1]
        latest = np.unique(_codes(keys), return_index=True)[1]
        self._tree, self._values = cKDTree(keys[latest]), self.y[::-1][latest]
        is_partial = np.isnan(used).any(axis=1) & ~np.isnan(self.x).all(axis=1)
        self._partial = np.flatnonzero(is_partial)[::-1][:_RECENT]

    def _keys(self, x: np.ndarray) -> np.ndarray:
        keys = (x[:, self._columns] - self._low) * self._scale
        return np.where(np.isnan(keys), -self.weights[self._columns], keys.clip(-1e9, 1e9))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = np.asarray(self._values[self._tree.query(self._keys(x))[1]])
        if len(self._partial):
            # The same values lead down the same path, whatever is planned for a parent off it.
            paths = self.x[self._partial]
            same = ((x[:, None] == paths) | np.isnan(paths)).all(axis=2)
            values = np.where(same.any(axis=1), self.y[self._partial][same.argmax(axis=1)], values)
        return values


Bound = Constant | Formula | Lookup


def learn_bound(
    y: np.ndarray, x: np.ndarray, discrete: np.ndarray, loosest: Callable[[np.ndarray], float]
) -> Bound:
    """`loosest` picks the value that shuts out least, for a bound that changes without reason."""
    if count_changes(y) == 0:
        return Constant(float(y[-1]))
    found = None
    if x.shape[1]:
        found = _formula(y, x, 2) or _by_levels(y, x, discrete) or _late_formula(y, x)
        found = found or _by_order(y, x, discrete)
    return found or latest_value(y, loosest)


def latest_value(y: np.ndarray, loosest: Callable[[np.ndarray], float]) -> Constant:
    if (changes := count_changes(y[-_RECENT:])) > 2 and _run_length(y) < 4:
        return Constant(float(loosest(y[-changes:])))
    return Constant(float(y[-1]), len(y) - _run_length(y))


def _run_length(y: np.ndarray) -> int:
    return int((y[::-1] != y[-1]).argmax()) or len(y)


def _codes(x: np.ndarray) -> np.ndarray:
    """One number a row, equal for equal rows."""
    bits = np.where(np.isnan(x), np.inf, x + 0.0).view(np.uint64)
    mixed = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(29)
    return np.asarray(mixed @ (2 * np.arange(x.shape[1], dtype=np.uint64) ** 7 + np.uint64(1)))


def _formula(y: np.ndarray, x: np.ndarray, spare: int) -> Formula | None:
    """Exact, with `spare` more distinct values than it has weights. One parent is tried first."""
    x, distinct = np.where(np.isnan(x), 0, x), len(np.unique(y))
    if (same := (x == y[:, None]).all(axis=0)).any() and distinct >= spare:
        return Formula(np.eye(len(same))[same.argmax()], 0.0)
    offsets, target = x - x[-1], y - y[-1]
    sizes = np.sqrt(np.einsum("ij,ij->j", offsets, offsets))
    if distinct <= spare or not np.isfinite(sizes).all():
        return None
    scaled = offsets / np.where(sizes > 0, sizes, 1)
    along = target @ scaled
    options = [along * (np.arange(len(along)) == np.abs(along).argmax())]
    if len(y) > x.shape[1] + spare and x.shape[1] > 1:
        options.append(np.linalg.lstsq(scaled, target, rcond=1e-9)[0])
    for option in options:
        weights = _tidy(option / np.where(sizes > 0, sizes, 1))
        formula = Formula(weights, float(_tidy(y[-1] - x[-1] @ weights)))
        if _is_exact(formula, y, x).all() and distinct >= np.count_nonzero(weights) + spare:
            return formula
    return None


def _tidy(numbers: np.ndarray) -> np.ndarray:
    """People write round coefficients, and a bound must be met to the last bit."""
    rounded = np.round(numbers, 6)
    return np.where(np.abs(rounded - numbers) < 1e-12, rounded, numbers)


def _is_exact(formula: Formula, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(formula(x) - y) <= _EXACT * np.abs(y).max())


def _late_formula(y: np.ndarray, x: np.ndarray) -> Formula | None:
    """One that an edit brought in."""
    for count in (8, x.shape[1] + 8):
        # Spread-out rows fix it far better than the huddle of a converged search.
        for start in (len(y) - 4 * count, len(y) - count):
            if start > 0 and (formula := _formula(y[start:], x[start:], 5)):
                since = len(y) - int((~_is_exact(formula, y, x))[::-1].argmax())
                if not _is_exact(formula, y, x)[: since - 1].any():
                    return Formula(formula.weights, formula.intercept, since)
    return None


def _first_visits(y: np.ndarray, x: np.ndarray) -> np.ndarray | None:
    """The first row with each of the parents' values. None if a later one disagrees with it."""
    _, first, group = np.unique(_codes(x), return_index=True, return_inverse=True)
    return np.sort(first) if (y[first][group] == y).all() else None


def _by_levels(y: np.ndarray, x: np.ndarray, discrete: np.ndarray) -> Lookup | None:
    """A table over as few choices and grids as fix the value."""
    used = discrete.copy()
    if not used.any() or (first := _first_visits(y, x[:, used])) is None:
        return None
    n_levels = 1 + (np.diff(np.sort(x, axis=0), axis=0) > 0).sum(axis=0)
    for column in np.flatnonzero(used)[np.argsort(-n_levels[used], kind="stable")]:
        used[column] = False
        fewer = _first_visits(y, x[:, used]) if used.any() else None
        used[column], first = (True, first) if fewer is None else (False, fewer)
    is_borne_out = len(first) < len(y) or discrete.all()
    return Lookup(x, y, used * 1.0) if is_borne_out and not has_long_runs(y[first]) else None


def _by_order(y: np.ndarray, x: np.ndarray, discrete: np.ndarray) -> Lookup | None:
    """Any other dependence, led by the parent along which the value changes least."""
    keys = np.where(np.isnan(x), -np.inf, x)
    order = np.argsort(keys, axis=0, kind="stable")
    keys, jumps = np.take_along_axis(keys, order, axis=0), np.abs(np.diff(y[order], axis=0))
    changes, travel, ties = (jumps > 0).sum(axis=0), jumps.sum(axis=0), keys[1:] == keys[:-1]
    conflicts = (ties & (jumps > 0)).sum(axis=0)
    best = np.lexsort((travel, changes + conflicts))[0]
    in_time, leading = count_changes(y), np.arange(len(changes)) == best
    if in_time > 3 and np.abs(np.diff(y)).sum() < travel.min() / 2:
        return None  # A schedule.
    if discrete[best] and changes[best] < in_time and ties[:, best].sum() > 3 * conflicts[best]:
        return Lookup(x, y, leading * 1.0)  # A table, some of whose entries were edited.
    keeps_finding_values = in_time > 2 and _run_length(y) < 4 and len(np.unique(y)) > in_time / 2
    if changes[best] + conflicts[best] <= in_time or keeps_finding_values:
        return Lookup(x, y, np.where(leading, 1, _MINOR))
    return None
