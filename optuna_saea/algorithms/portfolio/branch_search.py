"""Trials for a branch that has had too few to show what it is worth once tuned."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.centred import CentredModel
from optuna_saea.algorithms.portfolio.global_search import N_NEAR, draw_parents, search_widely
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.archive import Archive, Proposal
from optuna_saea.operators.acquisition import expected_improvement


def neglected_branch(
    archive: Archive, settings: Settings, rng: np.random.Generator
) -> np.ndarray | None:
    """The rows, best first, of a branch whose turn it is: those with the same parameters."""
    active = archive.domain.active(archive.points)
    keys = np.packbits(active, axis=1)
    keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}")[:, 0]
    _, firsts, branches, counts = np.unique(keys, True, True, True)
    n_own = (active[firsts] & ~active[archive.order[0]]).sum(axis=1)
    need = np.minimum(settings.branch_trials * n_own / counts, 1) ** 2
    if rng.random() >= settings.branch_share * need.max():
        return None
    chosen = rng.choice(len(need), p=need / need.sum())
    return np.asarray(archive.order[branches[archive.order] == chosen])


def branch_search(
    archive: Archive, members: np.ndarray, settings: Settings, rng: np.random.Generator
) -> Proposal | None:
    """The highest expected improvement on the branch's own best trial."""
    recipe, domain = settings.global_model, archive.domain
    model = CentredModel(archive, recipe, settings)
    best = model.predict(archive.features[members])[0].min()

    def score(features: np.ndarray) -> np.ndarray:
        return expected_improvement(*model.predict(features), best)

    switches = [test.parent for _, each in domain.shape.conditions for test in each.tests]
    held = np.full(archive.dim, np.nan)
    held[switches] = archive.points[members[0], switches]
    parents = [draw_parents(rows, N_NEAR // 2, 4, rng) for rows in (members, archive.order)]
    point = search_widely(archive, score, np.concatenate(parents), rng, held=held)
    if point is None:
        return None
    predicted = model.values_at(domain.features(point[None]))
    return Proposal(point, "branch", predicted, {recipe.key: model.warm_start})
