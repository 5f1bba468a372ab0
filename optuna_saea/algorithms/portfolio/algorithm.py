"""Chooses the search that makes the next trial."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from optuna_saea.algorithms.base import Algorithm
from optuna_saea.algorithms.portfolio.front_search import front_search
from optuna_saea.algorithms.portfolio.kriging_search import LocalSearch, global_search
from optuna_saea.algorithms.portfolio.model import WARPS, CentredModel, Recipe
from optuna_saea.algorithms.portfolio.progress import LOCAL, SEARCHES, Progress
from optuna_saea.algorithms.portfolio.rbf_search import rbf_search
from optuna_saea.archive import Archive, Proposal

# The searches' shares at equal success. Discrete parameters make local models less trustworthy.
_REAL_SHARES = (0.65, 0.35, 0.08, 0.04)
_MIXED_SHARES = (0.3, 0.1, 0.1, 0.6)
PARTS = (*SEARCHES, "success_weights", "rotation", "warp", "newton", "trust_region")


@dataclass(frozen=True)
class Portfolio(Algorithm):
    name = "surrogate"
    max_objectives = 20

    without: str | None = None  #: One of PARTS, for the ablation benchmark.

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        if archive.values.shape[1] > 1:
            return front_search(archive, rng)
        progress = Progress.of(archive)
        choice = self._choose(archive, progress, rng)
        progress.open.append(archive.number)
        best = int(archive.numbers[archive.order[0]])
        state: dict[str, Any] = {"progress": vars(progress), "best": best}
        if choice == "rbf":
            found = rbf_search(archive, rng)
            return None if found is None else Proposal(found[0], choice, found[1], state)

        recipe = self._recipe(choice, archive.dim)
        model = CentredModel(archive, recipe)
        state[recipe.key] = model.warm_start
        if len(archive.screen.pending):
            model.believe(archive.screen.pending[-64:])
        if choice == "global_ei":
            point = global_search(archive, model, rng)
        else:
            radius = 1.0 if self.without == "trust_region" else progress.radius
            search = LocalSearch(archive, model, radius, rng)
            n_newton_steps = 0 if self.without == "newton" else 4
            point = search.improvement() if choice == "local_ei" else search.minimum(n_newton_steps)
        if point is None:
            return None
        return Proposal(point, choice, model.value_at(archive.domain.features(point[None])), state)

    def has_collapsed(self, archive: Archive) -> bool:
        """Also when the best trials differ by next to nothing, compared with the first ones."""
        best = archive.order[:10]
        if archive.values.shape[1] == 1 and len(archive.order) > 20:
            settled = np.ptp(archive.value[best]) < 1e-13 * _gained(archive)
            if settled and not archive.violation[best].any():
                return bool(0 < np.ptp(archive.features[best], axis=0).max() < 1e-4)
        return super().has_collapsed(archive)

    def _choose(self, archive: Archive, progress: Progress, rng: np.random.Generator) -> str:
        weights = np.array(_MIXED_SHARES if archive.domain.any_discrete else _REAL_SHARES)
        if archive.screen.constraint_models:
            weights[SEARCHES.index("local_mean")] *= 4  # The one search that follows a boundary.
        if self.without != "success_weights":
            weights *= np.array(progress.rates) + 0.05
        if _has_stalled(archive):
            weights[len(LOCAL) :] *= np.clip(len(archive.order) / archive.dim - 19, 1, 25)
        if self.without in SEARCHES:
            weights[SEARCHES.index(self.without)] = 0
        return SEARCHES[int(weights.cumsum().searchsorted(rng.random() * weights.sum()))]

    def _recipe(self, choice: str, dim: int) -> Recipe:
        warps = WARPS[:1] if self.without == "warp" else WARPS
        if choice not in LOCAL:
            return Recipe(
                "global",
                120,
                False,
                warps,
                scale_mean=0.5,
                nugget_mean=-6,
                nugget_deviation=4,
                overview=True,
            )
        # About a third more points than a full quadratic has coefficients.
        size = min(200, max(30, 8 * dim, int(0.65 * (dim + 1) * (dim + 2))))
        rotate = self.without != "rotation"
        return Recipe(
            "local", size, rotate, warps, scale_mean=0, nugget_mean=-14, nugget_deviation=6
        )


def _gained(archive: Archive) -> float:
    """How far the best trial is below a typical one of the start."""
    first = np.sort(archive.value[:10])
    return float(first[(len(first) - 1) // 2] - archive.value[archive.order[0]])


def _has_stalled(archive: Archive) -> bool:
    """Whether the latest trials added next to nothing. The longer the study, the more that calls
    for a look elsewhere: in a short one, the local search is still the best bet."""
    earlier = archive.order[archive.order < len(archive.order) - 2 * archive.dim - 10]
    if len(earlier) < 10:
        return False
    return bool(
        abs(archive.value[earlier[0]] - archive.value[archive.order[0]]) < _gained(archive) / 100
    )
