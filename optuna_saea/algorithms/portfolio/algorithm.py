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
    RESTORATION,
    constrained_search,
)
from optuna_saea.algorithms.portfolio.context import Candidates, Context, gain_of
from optuna_saea.algorithms.portfolio.end_search import end_search
from optuna_saea.algorithms.portfolio.front_search import front_search
from optuna_saea.algorithms.portfolio.global_search import global_search
from optuna_saea.algorithms.portfolio.local_search import local_search
from optuna_saea.algorithms.portfolio.output_search import output_search
from optuna_saea.algorithms.portfolio.restoration import restoration
from optuna_saea.archive import Archive, Proposal

#: A search has collapsed once it has more than `_FEWEST_TO_COLLAPSE` results, and the best
#: `_N_COLLAPSED` of them are this close in value, as a share of the gain so far, and in place.
_FEWEST_TO_COLLAPSE = 20
_N_COLLAPSED = 10
_COLLAPSED_VALUES = 1e-13
_COLLAPSED_WIDTH = 1e-4


class Search(NamedTuple):
    run: Callable[[Context], Candidates | None]
    #: The probability that it runs, if none above it in the table has made the trial.
    chance: Callable[[Context], float]
    #: Whether it needs quantifiable constraints, which say how far a trial is from the limit.
    needs_limits: bool = False


def _always(context: Context) -> float:
    return 1


def _branch_chance(context: Context) -> float:
    return 0.35 if context.domain.shape.conditions else 0


def _outputs_chance(context: Context) -> float:
    return 0.8 if context.archive.outputs else 0


def _centroid_chance(context: Context) -> float:
    follows_design = all(step.choice == "startup" for step in context.archive.steps)
    return 1 if follows_design and not context.archive.is_mixed else 0


def _constrained_chance(context: Context) -> float:
    return 0.8 if context.archive.is_mixed else 0.9


def _global_chance(context: Context) -> float:
    # Under constraints, the constrained search is the local one.
    if context.screen.has_quantifiable_constraints:
        return 0.7
    if context.on_plateau:
        return 1
    return 0.6 if context.archive.is_mixed or context.archive.instances else 0.04


def _end_chance(context: Context) -> float:
    has_feasible_trial = len(context.archive.front) > 0
    return 0.7 if has_feasible_trial else 0.9


#: The searches in the order of their turns, by the name that each leaves in the note.
ONE_OBJECTIVE = {
    "branch": Search(branch_search, _branch_chance),
    "outputs": Search(output_search, _outputs_chance),
    RESTORATION: Search(restoration, _always, needs_limits=True),
    CONSTRAINED: Search(constrained_search, _constrained_chance, needs_limits=True),
    "centroid": Search(centroid, _centroid_chance),
    "global_ei": Search(global_search, _global_chance),
    "local_ei": Search(local_search, _always),
}
SEVERAL_OBJECTIVES = {
    CONSTRAINED: Search(end_search, _end_chance, needs_limits=True),
    "hypervolume": Search(front_search, _always),
}


@dataclass(frozen=True)
class Portfolio(Algorithm):
    name = "surrogate"
    max_objectives = 20

    #: These replace `startup_size`. For one objective of floats alone, if nothing constrains it, a
    #: longer design finds the right basin. With outputs, enough trials for a linear model will do.
    floats_startup_size: Size
    outputs_startup_size: Size
    #: In a race, a design's trials run one instance each, so it can be long.
    race_startup_size: Size

    def n_startup_trials(self, archive: Archive) -> int:
        if archive.is_raced:
            return self.race_startup_size(archive.dim)
        if archive.outputs:
            return self.outputs_startup_size(archive.dim)
        is_unconstrained = archive.screen.risks is None
        if archive.objectives.shape[1] == 1 and is_unconstrained and not archive.is_mixed:
            return self.floats_startup_size(archive.dim)
        return self.startup_size(archive.dim)

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        context = Context(archive, rng)
        table = SEVERAL_OBJECTIVES if archive.objectives.shape[1] > 1 else ONE_OBJECTIVE
        for source, search in table.items():
            if search.needs_limits and not context.screen.has_quantifiable_constraints:
                continue
            if rng.random() >= search.chance(context):
                continue
            found = search.run(context)
            if found is None:
                continue
            chosen = archive.screen.pick(found.points, found.sort_key)
            if chosen is None:
                continue
            point = found.points[chosen]
            features = archive.domain.features(point[None])
            predicted = found.predict(features)[0] if found.predict else None
            return Proposal(point, source, predicted, context.state)
        return None

    def has_collapsed(self, archive: Archive) -> bool:
        """Returns whether the search has collapsed, which here includes that the best trials'
        values differ by a negligible share of the gain so far."""
        if archive.objectives.shape[1] == 1 and len(archive.order) > _FEWEST_TO_COLLAPSE:
            best = archive.order[:_N_COLLAPSED]
            values_agree = np.ptp(archive.value[best]) < _COLLAPSED_VALUES * gain_of(archive)
            if values_agree and not archive.violation[best].any():
                width = np.ptp(archive.features[best], axis=0).max()
                return bool(0 < width < _COLLAPSED_WIDTH)
        return super().has_collapsed(archive)
