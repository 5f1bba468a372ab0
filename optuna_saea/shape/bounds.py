"""One bound or step of a range that has changed: does it follow other parameters, or the user?

A parent is a parameter on which the bound may depend. Throughout this module:

- `y` (n,) is the bound's value in each trial that had it, oldest first.
- `x` (n, P) holds the possible parents' values in those trials, NaN where absent.
- `discrete` (P,) marks the parents that are choices or grids.

Time competes with the parents. If `y` changes less often in the trials' order than when it is
sorted by any parent, the user edited it. Each kind of `Bound` is called with parents' values
(m, P), and gives the bound's value (m,).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from optuna_saea.shape.evidence import count_changes, has_long_runs

_RECENT = 20  # The latest trials, which show how the objective behaves today.
_EXACT = 1e-10  # A formula's largest error, as a share of the largest |y|.
_TIE_BREAK_WEIGHT = 1e-3  # Of parents that only tell otherwise equal trials apart.
_FARTHEST_KEY = 1e9  # Keeps a lookup's squared distances finite.
_MOST_EDITS = 2  # A value that changed more often keeps changing,
_SETTLED_RUN = 4  # unless it has now been the same for this many trials.
_LEAST_SCHEDULE_CHANGES = 4  # Fewer changes show no trend in time.
_REPEATS_PER_CONFLICT = 3  # A table's levels must recur over this many times as often as disagree.
#: The distinct values that a formula must fit beyond one for each weight. One that is fitted to
#: the latest trials alone needs more, since several windows are tried.
_SPARE_VALUES = 2
_SPARE_VALUES_AFTER_EDIT = 5
_LEAST_WINDOW = 8  # The fewest of the latest trials to which such a formula is fitted.
_LONG_WINDOW_FACTOR = 4


@dataclass(frozen=True)
class Constant:
    value: float
    since: int = 0  #: The row of the edit that set it. 0 if none did, or if it keeps changing.

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), self.value)


@dataclass(frozen=True)
class Affine:
    """Models a bound as y = x @ weights + intercept, to which absent parents add nothing."""

    weights: np.ndarray  #: (P,)
    intercept: float
    since: int = 0  #: The row of the edit that brought it in, or 0.

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(np.isnan(x), 0, x) @ self.weights + self.intercept)


@dataclass
class Lookup:
    """Gives the bound's value in the nearest trial, and in the latest of equally near ones."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray  #: (P,), each parent's weight in the distance. 0 leaves it out.
    #: If given, it picks between the two trials on either side along the leading parent. A proposal
    #: that a rule pushes to the bound then lies within it, so long as that is monotone there.
    tighter: np.ufunc | None = None
    since: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._columns = np.flatnonzero(self.weights)
        used = self.x[:, self._columns]
        self._low = np.fmin.reduce(used)
        spread = np.fmax.reduce(used) - self._low
        self._scale = self.weights[self._columns] / np.where(spread > 0, spread, 1)

        newest_first = self._keys(self.x)[::-1]
        distinct = np.unique(_row_hashes(newest_first), return_index=True)[1]
        self._tree = cKDTree(newest_first[distinct])
        self._values = self.y[::-1][distinct]

        is_partial = np.isnan(used).any(axis=1) & ~np.isnan(self.x).all(axis=1)
        #: The latest rows that lack a parent in use, newest first.
        self._partial_rows = np.flatnonzero(is_partial)[::-1][:_RECENT]

    def _keys(self, x: np.ndarray) -> np.ndarray:
        """Scales each parent in use to run from 0 to its weight. An absent one is at -weight."""
        keys = (x[:, self._columns] - self._low) * self._scale
        keys_of_absent = -self.weights[self._columns]
        return np.where(np.isnan(keys), keys_of_absent, keys.clip(-_FARTHEST_KEY, _FARTHEST_KEY))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        _, nearest = self._tree.query(self._keys(x))
        values = np.asarray(self._values[nearest])
        if self.tighter is not None:
            values = self._between_neighbours(x, values, self.tighter)
        if len(self._partial_rows):
            # A row that agrees with a trial on all the parents that the trial had takes the same
            # branch. So it gets that trial's bound, whatever it holds for the other parents.
            partial = self.x[self._partial_rows]
            agrees = ((x[:, None] == partial) | np.isnan(partial)).all(axis=2)
            matched = self.y[self._partial_rows][agrees.argmax(axis=1)]
            values = np.where(agrees.any(axis=1), matched, values)
        return values

    def _between_neighbours(
        self, x: np.ndarray, nearest: np.ndarray, tighter: np.ufunc
    ) -> np.ndarray:
        """Returns the tighter bound (m,) of the trials on either side of each row. The `nearest`
        (m,) values stand outside the trials' span, and at the trials' very places."""
        main_parent = self.weights.argmax()
        places, newest = np.unique(self.x[::-1, main_parent], return_index=True)
        known = self.y[::-1][newest]
        above = places.searchsorted(x[:, main_parent]).clip(1, len(places) - 1)
        gap = np.minimum(x[:, main_parent] - places[above - 1], places[above] - x[:, main_parent])
        is_between = gap > _EXACT * np.abs(x[:, main_parent])
        return np.where(is_between, tighter(known[above - 1], known[above]), nearest)


Bound = Constant | Affine | Lookup


def learn_bound(
    y: np.ndarray,
    x: np.ndarray,
    discrete: np.ndarray,
    loosest: Callable[[np.ndarray], float],
    tighter: np.ufunc | None = None,
) -> Bound:
    """Returns the first explanation that fits. `loosest` picks the value that shuts out least, for
    a bound that changes without reason. `tighter` is as in `Lookup`."""
    if count_changes(y) == 0:
        return Constant(float(y[-1]))
    if x.shape[1] == 0:
        return latest_value(y, loosest)
    return (
        _exact_formula(y, x, _SPARE_VALUES)
        or _table_of_levels(y, x, discrete)
        or _formula_since_an_edit(y, x)
        or _lookup_by_leading_parent(y, x, discrete, tighter)
        or latest_value(y, loosest)
    )


def latest_value(y: np.ndarray, loosest: Callable[[np.ndarray], float]) -> Constant:
    """Returns the last edit's value or, if the bound keeps changing, the loosest recent one."""
    n_changes = count_changes(y[-_RECENT:])
    if n_changes > _MOST_EDITS and _last_run_length(y) < _SETTLED_RUN:
        return Constant(float(loosest(y[-n_changes:])))
    return Constant(float(y[-1]), since=len(y) - _last_run_length(y))


def _last_run_length(y: np.ndarray) -> int:
    """Counts the values at the end that equal the last."""
    return int((y[::-1] != y[-1]).argmax()) or len(y)


def _row_hashes(rows: np.ndarray) -> np.ndarray:
    """Returns a multiplicative hash (n,) of the bits of each of the `rows` (n, k), which is quicker
    to sort than the rows. All NaN count as equal, and adding 0.0 turns -0.0 into 0.0."""
    bits = np.where(np.isnan(rows), np.inf, rows + 0.0).view(np.uint64)
    mixed = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(29)
    odd_multipliers = 2 * np.arange(rows.shape[1], dtype=np.uint64) ** 7 + np.uint64(1)
    return np.asarray(mixed @ odd_multipliers)


def _exact_formula(y: np.ndarray, x: np.ndarray, n_spare: int) -> Affine | None:
    """Returns an affine formula that fits every row, or None. `y` must have `n_spare` more distinct
    values than the formula has weights.

    It tries a copy of one parent, then a line in one parent, then least squares in all.
    """
    x = np.where(np.isnan(x), 0, x)
    n_parents = x.shape[1]
    n_distinct = len(np.unique(y))
    is_copied = (x == y[:, None]).all(axis=0)
    if is_copied.any() and n_distinct >= n_spare:
        return Affine(np.eye(n_parents)[is_copied.argmax()], 0.0)

    # Differences from the last row need no intercept.
    dx = x - x[-1]
    dy = y - y[-1]
    norms = np.sqrt(np.einsum("ij,ij->j", dx, dx))
    if n_distinct <= n_spare or not np.isfinite(norms).all():
        return None
    norms = np.where(norms > 0, norms, 1)
    unit_columns = dx / norms
    projections = dy @ unit_columns
    is_best_parent = np.arange(n_parents) == np.abs(projections).argmax()
    fits = [projections * is_best_parent]
    if len(y) > n_parents + n_spare and n_parents > 1:
        fits.append(np.linalg.lstsq(unit_columns, dy, rcond=1e-9)[0])
    for coefficients in fits:
        weights = _rounded_if_close(coefficients / norms)
        intercept = float(_rounded_if_close(y[-1] - x[-1] @ weights))
        formula = Affine(weights, intercept)
        if _is_exact(formula, y, x).all() and n_distinct >= np.count_nonzero(weights) + n_spare:
            return formula
    return None


def _rounded_if_close(numbers: np.ndarray) -> np.ndarray:
    """Rounds to six decimals, where that removes only a fit's rounding error. People write round
    coefficients, and a bound must be met to the last bit."""
    rounded = np.round(numbers, 6)
    return np.where(np.abs(rounded - numbers) < 1e-12, rounded, numbers)


def _is_exact(formula: Affine, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Returns whether the formula gives each row's value, as a mask (n,)."""
    return np.asarray(np.abs(formula(x) - y) <= _EXACT * np.abs(y).max())


def _formula_since_an_edit(y: np.ndarray, x: np.ndarray) -> Affine | None:
    """Returns an affine formula that fits every row from some row on and none before, or None."""
    for window in (_LEAST_WINDOW, x.shape[1] + _LEAST_WINDOW):
        # The long window comes first: the rows of a converged search are too close for a good fit.
        for start in (len(y) - _LONG_WINDOW_FACTOR * window, len(y) - window):
            if start <= 0:
                continue
            formula = _exact_formula(y[start:], x[start:], _SPARE_VALUES_AFTER_EDIT)
            if formula is None:
                continue
            is_exact = _is_exact(formula, y, x)
            n_exact_at_end = int((~is_exact)[::-1].argmax())
            since = len(y) - n_exact_at_end
            if not is_exact[: since - 1].any():
                return Affine(formula.weights, formula.intercept, since)
    return None


def _first_visits(y: np.ndarray, x: np.ndarray) -> np.ndarray | None:
    """Returns the first row with each combination of the parents' values, or None if a later row
    disagrees with it."""
    _, first, group = np.unique(_row_hashes(x), return_index=True, return_inverse=True)
    return np.sort(first) if (y[first][group] == y).all() else None


def _table_of_levels(y: np.ndarray, x: np.ndarray, discrete: np.ndarray) -> Lookup | None:
    """Returns a lookup table over as few choices and grids as fix the value, or None."""
    used = discrete.copy()
    entries = _first_visits(y, x[:, used]) if used.any() else None
    if entries is None:
        return None

    # Backward elimination, starting with the parent that has the most levels.
    n_levels = 1 + (np.diff(np.sort(x, axis=0), axis=0) > 0).sum(axis=0)
    for column in np.flatnonzero(used)[np.argsort(-n_levels[used], kind="stable")]:
        used[column] = False
        entries_without = _first_visits(y, x[:, used]) if used.any() else None
        if entries_without is None:
            used[column] = True
        else:
            entries = entries_without

    # A table with an entry for each row fits anything. It counts only if no float is a rival.
    is_confirmed = len(entries) < len(y) or discrete.all()
    if not is_confirmed or has_long_runs(y[entries]):  # Long runs in time suggest an edit.
        return None
    return Lookup(x, y, used.astype(float))


def _lookup_by_leading_parent(
    y: np.ndarray, x: np.ndarray, discrete: np.ndarray, tighter: np.ufunc | None
) -> Lookup | None:
    """Returns a lookup for any other dependence, led by the parent along which the value changes
    least. It returns None if time explains the changes better."""
    keys = np.where(np.isnan(x), -np.inf, x)
    order = np.argsort(keys, axis=0, kind="stable")
    sorted_keys = np.take_along_axis(keys, order, axis=0)
    # (n - 1, P): between rows that are neighbours when sorted by each parent.
    jumps = np.abs(np.diff(y[order], axis=0))
    ties = sorted_keys[1:] == sorted_keys[:-1]

    n_changes = (jumps > 0).sum(axis=0)
    n_conflicts = (ties & (jumps > 0)).sum(axis=0)  # The parent is the same, but `y` is not.
    total_variation = jumps.sum(axis=0)
    main_parent = np.lexsort((total_variation, n_changes + n_conflicts))[0]
    is_main_parent = np.arange(x.shape[1]) == main_parent

    n_changes_in_time = count_changes(y)
    is_schedule = (
        n_changes_in_time >= _LEAST_SCHEDULE_CHANGES
        and np.abs(np.diff(y)).sum() < total_variation.min() / 2
    )
    if is_schedule:
        return None
    is_table_with_edited_entries = (
        discrete[main_parent]
        and n_changes[main_parent] < n_changes_in_time
        and ties[:, main_parent].sum() > _REPEATS_PER_CONFLICT * n_conflicts[main_parent]
    )
    if is_table_with_edited_entries:
        return Lookup(x, y, is_main_parent.astype(float))
    keeps_taking_new_values = (
        n_changes_in_time > _MOST_EDITS
        and _last_run_length(y) < _SETTLED_RUN
        and len(np.unique(y)) > n_changes_in_time / 2
        and not has_long_runs(y)
    )
    if (
        n_changes[main_parent] + n_conflicts[main_parent] <= n_changes_in_time
        or keeps_taking_new_values
    ):
        weights = np.where(is_main_parent, 1, _TIE_BREAK_WEIGHT)
        return Lookup(x, y, weights, None if discrete[main_parent] else tighter)
    return None
