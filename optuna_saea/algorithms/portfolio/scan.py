"""For a search that has settled on a plateau: a look at the places where no trial has been."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.global_search import (
    N_NEAR,
    UNWANTED,
    draw_parents,
    search_widely,
)
from optuna_saea.algorithms.portfolio.model import Family, WarpedModel
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.algorithms.portfolio.state import State
from optuna_saea.archive import Archive, Proposal
from optuna_saea.geometry import squared_distances, thinned
from optuna_saea.operators.acquisition import expected_improvement

_MOST_READ = 300


def scan(archive: Archive, settings: Settings, rng: np.random.Generator) -> Proposal | None:
    """Its model takes one trial of each huddle, which would otherwise make it too sure."""
    recipe, gap = settings.scan_model, settings.scan_gap
    order = archive.order[archive.trust[archive.order] >= settings.least_trust][:_MOST_READ]
    rows = order[thinned(archive.features[order], gap)][: recipe.size]
    if len(rows) < 4:
        return None
    known = archive.features[rows]
    family = Family(archive.domain, recipe, archive.carried(State).fit(recipe.key))
    model = WarpedModel(known, archive.value[rows], family)
    best = model.process.fitted.min()
    known = np.vstack([known, archive.screen.pending])

    def score(features: np.ndarray) -> np.ndarray:
        too_near = squared_distances(features, known).min(axis=1) < gap * gap
        return np.asarray(
            expected_improvement(*model.predict(features), best) + UNWANTED * too_near
        )

    parents = draw_parents(rows, N_NEAR, 2, rng)
    point = search_widely(archive, score, parents, rng, steps=(0.1, 1), overshoot=0.3)
    if point is None:
        return None
    predicted = model.values_at(archive.domain.features(point[None]))
    return Proposal(
        point,
        "scan",
        predicted,
        State(archive.carried(State).with_fit(recipe.key, model.warm_start)),
    )
