"""Constraints, from every trial that set them, on a scale that models can fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optuna_saea.shape.conditions import learn_condition, unconfirmed
from optuna_saea.study.facts import Facts
from optuna_saea.study.history import Status
from optuna_saea.study.penalties import find_gap

UNKNOWN = 1e-300  # As a violation: after the feasible trials, and before the others.


@dataclass(frozen=True)
class Constraints:
    """Rows are those of the facts."""

    values: np.ndarray  #: (n, C), met at or below zero; NaN where unknown.
    violation: np.ndarray
    outgrown: np.ndarray  #: From before a constraint that it would have today.
    unconfirmed: np.ndarray  #: It may be.
    edited_at: int


def read_constraints(facts: Facts) -> Constraints:
    complete, size = facts.status == Status.COMPLETE, len(facts.numbers)
    outgrown, doubted = np.zeros((2, size), dtype=bool)
    if facts.constraints.size == 0:
        return Constraints(facts.constraints, np.zeros(size), outgrown, doubted, 0)
    # Only a complete trial shows that a constraint was not set.
    evidence = replace(facts.evidence, likely_ended=facts.evidence.ended)
    columns, edited_at = [], 0
    for column in facts.constraints.T:
        if not (was_set := ~np.isnan(column)).any():
            continue
        # As in Optuna, a complete trial meets the constraints that it did not set.
        known = was_set | complete
        if (known != was_set).any():
            asked = np.append(was_set, False)
            condition = learn_condition(evidence, asked)
            edited_at = max(edited_at, condition.since)
            expected = condition.holds(facts.asked)
            if condition.since and not expected.any():
                continue  # The objective has lost it.
            gained = (facts.numbers < condition.since) & expected & ~was_set
            outgrown, known = outgrown | gained, known & ~gained
            doubted |= unconfirmed(evidence, asked, condition)[:-1]
        columns.append(np.full(size, np.nan))
        columns[-1][known] = _tame(column[known])
    values = np.column_stack(columns) if columns else np.empty((size, 0))
    violation = np.fmax(values, 0).sum(axis=1)
    violation[(violation == 0) & np.isnan(values).any(axis=1)] = UNKNOWN
    return Constraints(values, violation, outgrown, doubted, edited_at)


def _tame(values: np.ndarray) -> np.ndarray:
    """Keeps signs, brings typical values near 1 and compresses outliers. NaN becomes -1."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    sizes = sizes[sizes <= find_gap(sizes)[0]] if len(sizes) else np.ones(1)
    typical = sizes[len(sizes) // 2]
    scaled = (np.clip(values, -2 * sizes[-1], 2 * sizes[-1]) / typical).clip(-1e300, 1e300)
    tamed = scaled.clip(-30, 30)
    tamed += 30 * np.arcsinh((scaled - tamed) / 30)
    if not (tamed < 0).any():  # A flag, or max(0, g): zero then means well inside.
        tamed[tamed == 0] = -0.5
    return np.where(np.isnan(tamed), -1.0, tamed)
