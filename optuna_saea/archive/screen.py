"""The one gate that every proposal passes. It judges candidates in this order:

1. Rule: a point that breaks the user's rule is refused.
2. Repeats: so is one that was tried, or that crowds a running trial.
3. Risk: points that are expected to fail or to be infeasible come after all others.
4. Score: the source's own, plus the logarithm of the predicted cost.

A `Purpose` says which of these a source is spared, or held to more strictly.
Shapes: m candidates have points (m, D), features (m, F), and scores or a sort key (m,).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.archive.domain import Domain
from optuna_saea.archive.hazards import Risk
from optuna_saea.archive.tried import Tried
from optuna_saea.operators.sort_key import SortKey
from optuna_saea.surrogates.cost import CostModel, Costs

_FIRST_FEW = 16  # The best candidates, which are checked first. Nearly always, one of them passes.


class Purpose(NamedTuple):
    may_repeat: bool = False
    may_crowd: bool = False
    weighs_risk: bool = True
    #: Refused unless it is clearly safe. It is then accepted with probability
    #: min(1, the best trial's cost / its cost).
    is_optional: bool = False


#: The best of what a search has found.
SEARCH = Purpose()
#: A side step that the search can do without.
OPTIONAL = Purpose(is_optional=True)
#: Any new point. Running trials may leave no room to keep clear of them.
COVER = Purpose(may_crowd=True)
#: The start-up design, which must also cover what the first few trials make look risky.
DESIGN = Purpose(may_crowd=True, weighs_risk=False)
#: A test of a guess, such as that a choice always fails. Only that very point can settle it.
TEST = Purpose(may_repeat=True, may_crowd=True, weighs_risk=False)


class Offer(NamedTuple):
    """Holds the candidates from one source."""

    source: str  #: Its name, which the note stores as `choice`.
    points: np.ndarray  #: (m, D), on the grids.
    purpose: Purpose
    scores: np.ndarray | None = None  #: (m,), lower is better. None if all are equal.


@dataclass(frozen=True)
class Screen:
    domain: Domain
    tried: Tried
    risks: Risk | None  #: None if nothing has failed and there is no constraint.
    pending: np.ndarray  #: (running trials, F), their features.
    finished: np.ndarray  #: (n, F), the features of trials with results, the best first.
    costs: Costs | None = None

    def admit(self, offer: Offer, rng: np.random.Generator) -> np.ndarray | None:
        """Returns the point to run, or None if the offer has none that passes."""
        points = offer.points
        purpose = offer.purpose
        if len(points) == 0:
            return None
        features = self.domain.features(points)
        scores = np.zeros(len(points)) if offer.scores is None else offer.scores
        sort_key = SortKey(scores + self.log_cost(features))
        if purpose.weighs_risk:
            risk = self.risk(features)
            sort_key = sort_key.under(risk)
            if purpose.is_optional and self.risks is not None:
                may_be_unsafe = (risk > 0) | ~self.risks.is_well_known(features)
                sort_key.score[may_be_unsafe] = np.nan  # `pick` skips these.
        chosen = self.pick(points, sort_key, purpose)
        if chosen is None:
            return None
        if purpose.is_optional and self._is_refused_for_cost(features[chosen], rng):
            return None
        return np.asarray(points[chosen])

    def sort_key(self, features: np.ndarray, scores: SortKey | np.ndarray) -> SortKey:
        """Returns the scores with risk and cost added (steps 3 and 4), for a search that weighs
        many points before it picks one. With a cost, scores are minus the logarithm of what a point
        promises."""
        sort_key = SortKey.of(scores)
        if self.costs is not None:
            sort_key = sort_key.plus(self.log_cost(features))
        return sort_key if self.risks is None else sort_key.under(self.risk(features))

    def pick(
        self, points: np.ndarray, sort_key: SortKey | np.ndarray, purpose: Purpose = SEARCH
    ) -> int | None:
        """Returns the index of the best of these points that passes steps 1 and 2, or None."""
        sort_key = SortKey.of(sort_key)
        ranked = sort_key.order()
        ranked = ranked[~np.isnan(sort_key.score[ranked])]
        for rows in (ranked[:_FIRST_FEW], ranked[_FIRST_FEW:]):
            if len(rows) == 0:
                continue
            passes = self.is_free(points[rows], purpose)
            if passes.any():
                return int(rows[passes.argmax()])
        return None

    def is_free(self, points: np.ndarray, purpose: Purpose = SEARCH) -> np.ndarray:
        """Returns whether each point passes steps 1 and 2."""
        free = np.ones(len(points), dtype=bool)
        if not purpose.may_repeat:
            free &= self.tried.lacks(self.domain.decode(self.domain.as_run(points)))
        if len(self.pending) and not purpose.may_crowd:
            distances = cdist(self.domain.features(points), self.pending)
            free &= (distances >= self._clearance).all(axis=1)
        if self.domain.rule is not None and free.any():  # Last, since the rule may be slow.
            free[free] = self.domain.rule.passes(points[free])
        return free

    def risk(self, features: np.ndarray) -> np.ndarray:
        """Returns each candidate's risk: zero where a trial is expected to run and be feasible,
        else how far it is from that."""
        return np.zeros(len(features)) if self.risks is None else self.risks.at(features)

    def log_cost(self, features: np.ndarray) -> np.ndarray:
        """Returns log(predicted cost / a typical trial's cost), or zeros if no cost is known."""
        return np.zeros(len(features)) if self._cost is None else self._cost.predict(features)

    @property
    def has_quantifiable_constraints(self) -> bool:
        return self.risks is not None and self.risks.is_quantifiable

    def _is_refused_for_cost(self, features: np.ndarray, rng: np.random.Generator) -> bool:
        """Returns whether a point with `features` (F,) is refused. It is accepted with probability
        min(1, the best trial's cost / its cost)."""
        log_costs = self.log_cost(np.vstack([self.finished[:1], features]))
        chance = np.exp(log_costs[0] - log_costs[-1])
        return bool(chance < 1 and rng.random() >= chance)

    @cached_property
    def _clearance(self) -> np.ndarray:
        """Returns how far to keep from each running trial: half its distance to the nearest result.
        That shrinks as results come in, so a trial that never finishes blocks no region for
        good."""
        if len(self.finished) == 0:
            return np.zeros(len(self.pending))
        return np.asarray(cdist(self.pending, self.finished).min(axis=1) / 2)

    @cached_property
    def _cost(self) -> CostModel | None:
        return None if self.costs is None else CostModel(self.costs)
