"""Which candidates a trial may take: untried, clear of running trials, and likely to work."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.archive.cost import CostModel, Costs
from optuna_saea.archive.domain import Domain
from optuna_saea.archive.feasibility import ConstraintModel, FailureModel, Hazards, risk_models
from optuna_saea.archive.tried import Tried

UNSAFE = 1e100  # A merit from here up marks a point expected to be infeasible or to fail.


@dataclass(frozen=True)
class Screen:
    domain: Domain
    tried: Tried
    hazards: Hazards | None  #: None if nothing has failed and there is no constraint.
    pending: np.ndarray  #: The features of running trials.
    finished: np.ndarray  #: The features of trials with results.
    costs: Costs | None = None

    @property
    def constraint_models(self) -> list[ConstraintModel]:
        return [model for model in self._models if isinstance(model, ConstraintModel)]

    def risk(self, features: np.ndarray) -> np.ndarray:
        """Zero where a trial is expected to run and be feasible, else how far it is from that."""
        risk = np.zeros(len(features))
        for model in self._models:
            risk += model.violation(features)
        return risk

    def merit(self, features: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The scores, with risky points placed after all others. Lower is better."""
        if not self._models:
            return scores
        risk = self.risk(features)
        return np.where(risk > 0, UNSAFE + UNSAFE * risk, scores)

    def log_cost(self, features: np.ndarray) -> np.ndarray:
        """Of the predicted cost over a typical trial's. Zero if no cost is known."""
        return np.zeros(len(features)) if self._cost is None else self._cost.predict(features)

    def is_new(self, points: np.ndarray) -> np.ndarray:
        return self.tried.lacks(self.domain.decode(self.domain.as_run(points)))

    def pick(self, points: np.ndarray, merit: np.ndarray) -> int | None:
        """The best of these snapped points that is untried and clear of running trials."""
        ranked = np.argsort(merit, kind="stable")[: np.count_nonzero(~np.isnan(merit))]
        for rows in (ranked[:16], ranked[16:]):  # Nearly always, one of the first few will do.
            if (free := self.is_free(points[rows])).any():
                return int(rows[free.argmax()])
        return None

    def best_free(self, points: np.ndarray, merit: np.ndarray) -> np.ndarray | None:
        chosen = self.pick(points, merit)
        return None if chosen is None else points[chosen]

    def is_free(self, points: np.ndarray) -> np.ndarray:
        free = self.is_new(points)
        if len(self.pending):
            distances = cdist(self.domain.features(points), self.pending)
            free &= (distances >= self._clearance).all(axis=1)
        return free

    @cached_property
    def _clearance(self) -> np.ndarray:
        # Half the way to the nearest result. It shrinks as results come in, so a trial that
        # never finishes walls nothing off.
        if len(self.finished) == 0:
            return np.zeros(len(self.pending))
        return np.asarray(cdist(self.pending, self.finished).min(axis=1) / 2)

    @cached_property
    def _cost(self) -> CostModel | None:
        return None if self.costs is None else CostModel(self.costs)

    @cached_property
    def _models(self) -> list[ConstraintModel | FailureModel]:
        return [] if self.hazards is None else risk_models(self.hazards)
