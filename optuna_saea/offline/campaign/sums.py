"""Finds columns that are shares of one total, such as a mixture's."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

OFF_TOTAL, _OFF_RANGE = 0.015, 0.05  # What weighing and rounding can do to a sum.
_MOST_SEARCHED = 14  # Columns of which every subset is tried.
_MOST_SHARES, _MOST_ROWS = 40, 200
_SLIPS = 0.1  # The share of rows that may break it.


def find_sums(values: np.ndarray) -> list[tuple[list[int], float]]:
    """Sets of columns, none in two, and their totals. `values` is (rows, columns)."""
    if len(values := np.unique(values, axis=0)) < 3:
        return []
    values = values[:: 1 + len(values) // _MOST_ROWS]
    usable = np.flatnonzero((values >= 0).all(axis=0) & (np.ptp(values, axis=0) > 0))
    values, found = values[:, usable], []
    n_kept = len(values) - int(_SLIPS * len(values))
    for subsets in _subsets(values):
        sums = subsets @ values.T
        totals = np.median(sums, axis=1)
        errors = np.sort(np.abs(sums - totals[:, None]), axis=1)[:, :n_kept]
        for at in np.flatnonzero((errors[:, -1] <= OFF_TOTAL * totals) & (totals > 0)):
            members, error = np.flatnonzero(subsets[at]), errors[at, -1]
            total, spans = _roundest(totals[at], error), np.sort(np.ptp(values[:, members], axis=0))
            # A column joins only if the sum fails without it: it varies more than the sum does.
            is_steady = error <= min(_OFF_RANGE * spans[-2], spans[0] / 4)
            # A total of 1 or 100 needs few rows. Any other could be chance until there are more.
            n_mixtures = len(np.unique(values[:, members], axis=0))
            has_rows = len(members) < n_mixtures and len(members) + 5 <= len(values)
            if is_steady and n_mixtures > 2 and (has_rows or total in (1, 100)):
                score = math.log2(errors[at].mean() / total + 1e-9) + len(members)
                found.append((score, usable[members].tolist(), total))
    chosen: list[tuple[list[int], float]] = []
    for _, columns, total in sorted(found):
        if not any(set(columns) & set(taken) for taken, _ in chosen):
            chosen.append((columns, total))
    return chosen


def _subsets(values: np.ndarray) -> Iterator[np.ndarray]:
    """Batches of 0-1 rows: all there are, or else neighbours and what linear algebra suggests."""
    count = values.shape[1]
    if count <= _MOST_SEARCHED:
        subsets = np.array(list(itertools.product((0.0, 1.0), repeat=count)))
        yield subsets[subsets.sum(axis=1) > 1]
        return
    places = np.arange(count)
    for size in range(2, min(count, _MOST_SHARES) + 1):
        starts = places[: count - size + 1, None]
        yield 1.0 * ((places >= starts) & (places < starts + size))
    if len(values) > count + 2:
        # A row of the inverse covariance is the relation that best explains its column.
        covariance = np.cov(values.T)
        inverse = np.linalg.inv(covariance + 1e-10 * np.diag(np.diag(covariance)))
        subsets = 1.0 * (np.abs(inverse / np.diag(inverse)[:, None] - 1) < 0.2)
        yield subsets[subsets.sum(axis=1) > 1]


def _roundest(total: float, error: float) -> float:
    options = (float(f"{total:.{digits}g}") for digits in range(1, 13))
    return next(each for each in options if abs(each - total) <= error + 1e-9 * total)
