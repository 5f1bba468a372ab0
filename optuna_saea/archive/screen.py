"""Which candidates a trial may take: untried, clear of running trials, and likely to work."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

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
class Screen:
    domain: Domain
    tried: Tried
    numbers: np.ndarray
    features: np.ndarray
    constraints: np.ndarray
    centre: np.ndarray | None
    failed_numbers: np.ndarray
    failed_features: np.ndarray
    probing: bool
    pending_features: np.ndarray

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
        if len(self.pending_features):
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
        if len(self.numbers) == 0:
            return models
        centre = self.centre
        if self.constraints.size and (known := ~np.isnan(self.constraints[:, 0])).any():
            models += constraint_models(self.features[known], self.constraints[known], centre)
        if len(self.failed_numbers):
            in_time = np.argsort(np.concatenate([self.numbers, self.failed_numbers]))
            features = np.vstack([self.features, self.failed_features])[in_time]
            models += failure_models(features, in_time >= len(self.numbers), centre, self.probing)
        return models
