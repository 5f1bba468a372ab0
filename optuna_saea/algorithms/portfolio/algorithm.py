"""SurrogateSampler's algorithm: the table of searches, and the trial that one of them makes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optuna_saea.algorithms.base import Algorithm, Size
from optuna_saea.algorithms.portfolio.branch_search import branch_search
from optuna_saea.algorithms.portfolio.centroid import centroid
from optuna_saea.algorithms.portfolio.context import Candidates, Context, gain_of
from optuna_saea.algorithms.portfolio.front_search import front_search
from optuna_saea.algorithms.portfolio.global_search import global_search
from optuna_saea.algorithms.portfolio.local_search import local_search
from optuna_saea.algorithms.portfolio.output_search import output_search
from optuna_saea.archive import Archive, Proposal


class Search(NamedTuple):
    run: Callable[[Context], Candidates | None]
    chance: Callable[[Context], float]  #: That it runs, if none above it has made the trial.


def _centroid_chance(context: Context) -> float:
    follows_design = all(step.choice == "startup" for step in context.archive.steps)
    return follows_design and not context.domain.any_discrete


def _global_chance(context: Context) -> float:
    return 1 if context.on_plateau else 0.6 if context.domain.any_discrete else 0.04


#: By the choice that each leaves in the note.
ONE_OBJECTIVE = {
    "branch": Search(branch_search, lambda c: 0.35 if c.domain.shape.conditions else 0),
    "outputs": Search(output_search, lambda c: 0.8 if c.archive.outputs else 0),
    "centroid": Search(centroid, _centroid_chance),
    "global_ei": Search(global_search, _global_chance),
    "local_ei": Search(local_search, lambda c: 1),
}
SEVERAL_OBJECTIVES = {"hypervolume": Search(front_search, lambda c: 1)}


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
        is_floats = is_plain and not archive.domain.any_discrete
        return (self.floats_startup_size if is_floats else self.startup_size)(archive.dim)

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        context = Context(archive, rng)
        table = SEVERAL_OBJECTIVES if archive.values.shape[1] > 1 else ONE_OBJECTIVE
        for choice, search in table.items():
            found = search.run(context) if rng.random() < search.chance(context) else None
            point = None if found is None else archive.screen.best_free(found.points, found.merit)
            if found is not None and point is not None:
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
