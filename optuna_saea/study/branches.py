"""When the objective sets a constraint that some trials went without."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from optuna_saea.shape.axes import Axes
from optuna_saea.shape.conditions import Condition, learn_condition
from optuna_saea.shape.evidence import Evidence, count_changes
from optuna_saea.shape.patterns import ODDS, has_a_reason
from optuna_saea.surrogates.failure import Boundary

_MOST_OBLIQUE = 4  # Groups of constraints for which a boundary is sought.
_LEAST_CHANGES = 4  # Between set and not set, in time. Fewer may be edits.
_MOST_WRONG = 0.1  # Of the trials, since a search gathers them on the boundary itself.


@dataclass(frozen=True, kw_only=True)
class ObliqueCondition(Condition):
    """Holds on one side of a plane or a sphere, as for `if x + y > 1`."""

    axes: Axes
    columns: np.ndarray
    boundary: Boundary

    def holds(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.boundary.predict(self.axes.to_unit(values)[:, self.columns]) > 0)


def learn_branches(evidence: Evidence, is_set: np.ndarray) -> list[tuple[np.ndarray, Condition]]:
    """The columns of each group of constraints that the same trials left out, and its condition.

    `is_set` is (trials, constraints), without the evidence's last row. A few gaps can always be
    fenced in by some thresholds, so a group whose gaps chance could have left gets none.
    """
    left_out = ~is_set & evidence.ended[:-1, None]
    alike: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(is_set.any(axis=0) & left_out.any(axis=0)).tolist():
        alike.setdefault(is_set[:, column].tobytes(), []).append(column)
    if not alike:
        return []
    firsts = [columns[0] for columns in alike.values()]
    reasons = has_a_reason(evidence, is_set[:, firsts], left_out[:, firsts])
    branches = []
    for columns, has_reason in zip(alike.values(), reasons, strict=True):
        was_set, known = is_set[:, columns[0]], is_set[:, columns[0]] | left_out[:, columns[0]]
        condition = learn_condition(evidence, np.append(was_set, False)) if has_reason else None
        is_explained = condition is not None and (
            condition.since or (condition.holds(evidence.values[:-1]) == was_set)[known].all()
        )
        if not is_explained and len(alike) <= _MOST_OBLIQUE:
            condition = _oblique(evidence, was_set, known) or condition
        if condition is not None:
            branches.append((np.array(columns), condition))
    return branches


def _oblique(evidence: Evidence, was_set: np.ndarray, known: np.ndarray) -> Condition | None:
    """A boundary that parts the `known` trials far better than one could part a random choice."""
    axes, sides = evidence.axes, was_set[known]
    points = axes.to_unit(evidence.values[:-1][known])
    columns = np.flatnonzero(np.isfinite(points).all(axis=0) & ~axes.categorical)
    count = len(sides)
    if count_changes(sides) < _LEAST_CHANGES or not 0 < 2 * len(columns) < count:
        return None
    try:
        boundary = Boundary(points[:, columns], sides)
    except np.linalg.LinAlgError:
        return None
    n_wrong = int(np.count_nonzero((boundary.predict(points[:, columns]) > 0) != sides))
    # Cover (1965) counts the ways in which a boundary of so many coefficients can part the points.
    n_partings = 2 * sum(math.comb(count - 1, k) for k in range(len(columns) + 2))
    n_as_good = n_partings * math.comb(count, n_wrong)
    if n_wrong > _MOST_WRONG * count or ODDS * n_as_good > math.comb(count, int(sides.sum())):
        return None
    return ObliqueCondition(axes=axes, columns=columns, boundary=boundary)
