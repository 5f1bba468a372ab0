"""The objective's shape: given the values so far, is a parameter asked for, and over which range?

It is learned anew for every trial, so later evidence overturns any guess. Points are (n, D) in
the unit cube, and values are (n, D) in Optuna's numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optuna_saea.shape.axes import Axes
from optuna_saea.shape.conditions import Condition, learn_condition, unconfirmed
from optuna_saea.shape.evidence import Evidence
from optuna_saea.shape.ranges import Dependent, learn_ranges

#: Up to this many configurations, trying them all costs little more than testing a guess.
SMALL_SPACE = 128


@dataclass(frozen=True)
class Shape:
    axes: Axes
    dependents: Sequence[Dependent]
    conditions: Sequence[tuple[list[int], Condition]]  #: Columns that come together; parents first.
    pinned: np.ndarray  #: (D,), the only value of a parameter that has one, else NaN.
    unseen: np.ndarray  #: (D,), declared but never asked for.
    edited_at: int  #: The trial of the latest edit, or 0.
    opened: np.ndarray  #: (D,), parameters that this edit added or widened.
    #: For each trial of the evidence: whether it lacks a parameter that it would have today,
    #: whether it has one that it would lack, and whether it may lack one.
    outgrown: np.ndarray
    outdated: np.ndarray
    unconfirmed: np.ndarray

    def active(self, values: np.ndarray) -> np.ndarray:
        """Which parameters the objective would ask for today."""
        active = np.ones(values.shape, dtype=bool)
        if self.conditions:
            values = values.copy()
        for columns, condition in self.conditions:
            off = np.flatnonzero(~condition.holds(values))[:, None]
            active[off, columns], values[off, columns] = False, np.nan
        return active

    def axes_of(self, dependent: Dependent, values: np.ndarray) -> Axes:
        if self.conditions:
            values = np.where(self.active(values), values, np.nan)
        return dependent.axes(values)

    def to_values(self, points: np.ndarray, fixed: np.ndarray | None = None) -> np.ndarray:
        """`fixed` holds values that stand whatever the point, NaN for the others."""
        values = self.axes.to_values(points)
        if fixed is not None:
            values = np.where(np.isnan(fixed), values, fixed)
        for dependent in self.dependents:
            if fixed is None or np.isnan(fixed[dependent.column]):
                axes = self.axes_of(dependent, values)
                values[:, dependent.column] = axes.to_values(points[:, dependent.column])
        return values

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        points = self.axes.to_unit(values)
        for dependent in self.dependents:
            axes, own = self.axes_of(dependent, values), values[:, dependent.column]
            points[:, dependent.column] = np.where(
                (axes.low == own) & (own == axes.high), 0.5, axes.to_unit(own)
            )
        return points

    @cached_property
    def is_small(self) -> bool:
        """Judged by how soon random configurations repeat."""
        points = np.random.default_rng(0).random((8 * SMALL_SPACE, self.axes.dim))
        values = self.to_values(points, self.pinned)
        values[~self.active(values)] = 0
        return len(np.unique(values @ (1 + points[0]))) <= SMALL_SPACE


def learn_shape(evidence: Evidence) -> Shape:
    ranges, present = learn_ranges(evidence), ~np.isnan(evidence.values)
    edited_at, opened = ranges.edited_at.copy(), ranges.widened.copy()
    outgrown, outdated, doubted = np.zeros((3, len(present)), dtype=bool)
    unseen, conditions = ~present.any(axis=0), []
    for columns in _groups(present, evidence.likely_ended):
        asked = present[:, columns[0]]
        condition = learn_condition(evidence, asked)
        if condition.tests or condition.negated:
            conditions.append((columns, condition))
        doubted |= unconfirmed(evidence, asked, condition)
        if condition.since:
            expected, early = condition.holds(evidence.values), evidence.numbers < condition.since
            outgrown |= (gained := early & expected & ~asked)
            # A trial that stopped early would have gone on to what all the others asked for.
            heading_there = ~evidence.likely_ended & asked[early & evidence.ended].all()
            outdated |= early & ~expected & (asked | heading_there)
            edited_at[columns], opened[columns] = condition.since, gained.any()
    axes, latest = ranges.axes, int(edited_at.max(initial=0))
    return Shape(
        axes=axes,
        dependents=ranges.dependents,
        conditions=conditions,
        pinned=np.where(axes.low == axes.high, axes.low, ranges.pinned),
        unseen=unseen,
        edited_at=latest,
        opened=opened & (edited_at == latest),
        outgrown=outgrown,
        outdated=outdated,
        unconfirmed=doubted & ~outgrown,
    )


def _groups(present: np.ndarray, ended: np.ndarray) -> list[list[int]]:
    """Of the parameters that some trial went without, those that are always there together."""
    if present.all():
        return []
    absences = (~present[ended]).sum(axis=0)
    alike: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(absences).tolist():
        alike.setdefault(present[:, column].tobytes(), []).append(column)
    # A parent is absent less often than its children.
    return sorted(alike.values(), key=lambda columns: absences[columns[0]])
