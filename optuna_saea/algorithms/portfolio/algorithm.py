"""SurrogateSampler's algorithm: the table of searches, and the trial that one of them makes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_saea.algorithms.base import Algorithm, Size
from optuna_saea.algorithms.portfolio.branch_search import branch_search
from optuna_saea.algorithms.portfolio.centroid import centroid
from optuna_saea.algorithms.portfolio.constrained_search import (
    CONSTRAINED,
    STEP_BACK,
    constrained_search,
)
from optuna_saea.algorithms.portfolio.context import Candidates, Context, gain_of
from optuna_saea.algorithms.portfolio.end_search import end_search
from optuna_saea.algorithms.portfolio.front_search import front_search
from optuna_saea.algorithms.portfolio.global_search import global_search
from optuna_saea.algorithms.portfolio.local_search import local_search
from optuna_saea.algorithms.portfolio.output_search import output_search
from optuna_saea.algorithms.portfolio.step_back import step_back
from optuna_saea.archive import Archive, Proposal


class Search(NamedTuple):
    run: Callable[[Context], Candidates | None]
    chance: Callable[[Context], float]  #: That it runs, if none above it has made the trial.
    needs_limits: bool = False  #: Constraints that say how far their limits are.


def _centroid_chance(context: Context) -> float:
    follows_design = all(step.choice == "startup" for step in context.archive.steps)
    return follows_design and not context.archive.is_mixed


def _constrained_chance(context: Context) -> float:
    return 0.8 if context.archive.is_mixed else 0.9


def _global_chance(context: Context) -> float:
    if context.screen.has_graded_constraints:  # The constrained search is the local one there.
        return 0.7
    return 1 if context.on_plateau else 0.6 if context.archive.is_mixed else 0.04


def _end_chance(context: Context) -> float:
    return 0.5 if len(context.archive.front) else 0.9


#: By the choice that each leaves in the note.
ONE_OBJECTIVE = {
    "branch": Search(branch_search, lambda c: 0.35 if c.domain.shape.conditions else 0),
    "outputs": Search(output_search, lambda c: 0.8 if c.archive.outputs else 0),
    STEP_BACK: Search(step_back, lambda c: 1, needs_limits=True),
    CONSTRAINED: Search(constrained_search, _constrained_chance, needs_limits=True),
    "centroid": Search(centroid, _centroid_chance),
    "global_ei": Search(global_search, _global_chance),
    "local_ei": Search(local_search, lambda c: 1),
}
SEVERAL_OBJECTIVES = {
    STEP_BACK: Search(step_back, lambda c: 1, needs_limits=True),
    CONSTRAINED: Search(end_search, _end_chance, needs_limits=True),
    "hypervolume": Search(front_search, lambda c: 1),
}


@dataclass(frozen=True)
class Portfolio(Algorithm):
    name = "surrogate"
    max_objectives = 20

    #: These replace `startup_size`. For one objective of floats alone, if nothing constrains it, a
    #: longer design finds the right funnel. With outputs, a model needs only enough for a plane.
    floats_startup_size: Size
    outputs_startup_size: Size

    def n_startup_trials(self, archive: Archive) -> int:
        if archive.outputs:
            return self.outputs_startup_size(archive.dim)
        is_plain = archive.values.shape[1] == 1 and archive.screen.hazards is None
        is_floats = is_plain and not archive.is_mixed
        return (self.floats_startup_size if is_floats else self.startup_size)(archive.dim)

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        context = Context(archive, rng)
        table = SEVERAL_OBJECTIVES if archive.values.shape[1] > 1 else ONE_OBJECTIVE
        for choice, search in table.items():
            if search.needs_limits and not context.screen.has_graded_constraints:
                continue
            found = search.run(context) if rng.random() < search.chance(context) else None
            chosen = None if found is None else archive.screen.pick(found.points, found.merit)
            if found is not None and chosen is not None:
                point = found.points[chosen]
                features = archive.domain.features(point[None])
                predicted = found.predict(features)[0] if found.predict else None
                return Proposal(point, choice, predicted, context.state)
        return None

    def has_collapsed(self, archive: Archive) -> bool:
        """Also when the best trials differ by next to nothing, compared with the first ones."""
        best = archive.order[:10]
        if archive.values.shape[1] == 1 and len(archive.order) > 20:
            settled = np.ptp(archive.value[best]) < 1e-13 * gain_of(archive)
            if settled and not archive.violation[best].any():
                return bool(0 < np.ptp(archive.features[best], axis=0).max() < 1e-4)
        return super().has_collapsed(archive)
