"""What an algorithm reads, and what it returns.

Shapes: n trials with results, oldest first; D parameters; F features; M objectives; C constraints.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.archive.domain import Domain
from optuna_saea.archive.feasibility import (
    ConstraintModel,
    FailureModel,
    constraint_models,
    failure_models,
)
from optuna_saea.archive.tried import Tried

UNSAFE = 1e100  # A merit from here up marks a point expected to be infeasible or to fail.


@dataclass(frozen=True)
class Proposal:
    """`choice` names what made the point. `state` is JSON that later trials get back as steps."""

    point: np.ndarray
    choice: str
    predicted: np.ndarray | float | None = None
    state: dict[str, Any] = field(default_factory=dict)


class Step(NamedTuple):
    """An earlier proposal of the same algorithm. `row` is None if its trial has no result."""

    number: int
    choice: str
    state: dict[str, Any]
    running: bool
    row: int | None


def rank_order(values: np.ndarray, violation: np.ndarray, stale: np.ndarray) -> np.ndarray:
    """Rows from best to worst: reachable before stale, then by violation, then by value."""
    if values.shape[1] == 1:
        return np.lexsort((values[:, 0], violation, stale))
    return np.lexsort(
        (-np.arange(len(values)), ~on_front(values, violation, stale), violation, stale)
    )


def on_front(values: np.ndarray, violation: np.ndarray, stale: np.ndarray) -> np.ndarray:
    front = (violation == 0) & ~stale
    if front.any():
        front[front] = moocore.is_nondominated(values[front])
    return front


@dataclass
class Archive:
    number: int  #: Of the trial being sampled.
    domain: Domain
    tried: Tried
    numbers: np.ndarray  #: (n,)
    points: np.ndarray  #: (n, D) in the unit cube; parameters not asked for hold plausible values.
    features: np.ndarray  #: (n, F)
    values: np.ndarray  #: (n, M), finite, of moderate size, to minimise.
    units: np.ndarray  #: (M,); values times these are in the objectives' own units and signs.
    constraints: np.ndarray  #: (n, C), feasible at or below zero; NaN where unknown.
    violation: np.ndarray  #: (n,)
    stale: np.ndarray  #: (n,), trials that today's search space cannot reproduce.
    order: np.ndarray  #: (n,), rows from best to worst.
    failed_numbers: np.ndarray
    failed_features: np.ndarray
    probing: bool  #: Whether this trial may test a region where others have failed.
    pending_points: np.ndarray
    pending_features: np.ndarray
    started: np.ndarray  #: Every trial's point since the last restart, NaN where not asked for.
    steps: Sequence[Step]  #: The latest few, newest first.

    @property
    def dim(self) -> int:
        return self.domain.dim

    @property
    def value(self) -> np.ndarray:
        """(n,), for one objective."""
        return self.values[:, 0]

    @cached_property
    def front(self) -> np.ndarray:
        """Rows of the feasible trials that no other dominates."""
        return np.flatnonzero(on_front(self.values, self.violation, self.stale))

    def standing(self, row: int) -> tuple[bool, float, float]:
        """Compares trials of one objective as `order` does, ties included."""
        return bool(self.stale[row]), float(self.violation[row]), float(self.value[row])

    def row_of(self, number: int) -> int | None:
        row = int(self.numbers.searchsorted(number))
        return row if row < len(self.numbers) and self.numbers[row] == number else None

    def no_worse(self, step: Step, rival: int) -> bool:
        """Whether the step's trial did at least as well as the trial with number `rival`."""
        row = self.row_of(rival)
        if step.row is None or row is None:
            return False
        return self.standing(step.row) <= self.standing(row)

    def carried(self, key: str) -> Any:
        """The newest step's value for this key of its state, or None."""
        return next((step.state[key] for step in self.steps if key in step.state), None)

    @property
    def has_risks(self) -> bool:
        return bool(self._feasibility)

    @property
    def constraint_model(self) -> ConstraintModel | None:
        return next((m for m in self._feasibility if isinstance(m, ConstraintModel)), None)

    def risk(self, features: np.ndarray) -> np.ndarray:
        """Zero where a trial is expected to run and be feasible, else how far it is from that."""
        risk = np.zeros(len(features))
        for model in self._feasibility:
            risk += model.violation(features)
        return risk

    def merit(self, features: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The scores, with risky points placed after all others. Lower is better."""
        if not self._feasibility:
            return scores
        risk = self.risk(features)
        return np.where(risk > 0, UNSAFE + UNSAFE * risk, scores)

    def pick(self, points: np.ndarray, merit: np.ndarray) -> int | None:
        """The best of these snapped points that is untried and clear of running trials."""
        allowed = self.tried.is_new(points) & ~np.isnan(merit)
        if len(self.pending_points):
            allowed &= self.clear_of_pending(self.domain.features(points))
        rows = np.flatnonzero(allowed)
        return int(rows[merit[rows].argmin()]) if len(rows) else None

    def clear_of_pending(self, features: np.ndarray) -> np.ndarray:
        return np.asarray((cdist(features, self.pending_features) >= self._clearance).all(axis=1))

    @cached_property
    def _clearance(self) -> np.ndarray:
        # Half the way to the nearest result. It shrinks as results come in, so a trial that
        # never finishes walls nothing off.
        if len(self.features) == 0:
            return np.zeros(len(self.pending_features))
        return np.asarray(cdist(self.pending_features, self.features).min(axis=1) / 2)

    @cached_property
    def _feasibility(self) -> list[ConstraintModel | FailureModel]:
        models: list[ConstraintModel | FailureModel] = []
        if len(self.order) == 0:
            return models
        centre = self.features[self.order[0]] if self.values.shape[1] == 1 else None
        if self.constraints.size and (known := ~np.isnan(self.constraints[:, 0])).any():
            models += constraint_models(self.features[known], self.constraints[known], centre)
        if len(self.failed_numbers):
            in_time = np.argsort(np.concatenate([self.numbers, self.failed_numbers]))
            features = np.vstack([self.features, self.failed_features])[in_time]
            models += failure_models(features, in_time >= len(self.numbers), centre, self.probing)
        return models
