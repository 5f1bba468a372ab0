"""Trials for a branch that has had too few to show what it is worth once tuned."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.centred import CentredModel
from optuna_saea.algorithms.portfolio.global_search import N_NEAR, draw_parents, search_widely
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.algorithms.portfolio.state import State
from optuna_saea.archive import Archive, Proposal
from optuna_saea.operators.acquisition import expected_improvement

_MOST_LEVELS = 12  # A switch with more is a quantity, whose neighbouring values act alike.
_MOST_STARTS = 2  # For a level whose trials give no result.


def branch_search(
    archive: Archive, settings: Settings, rng: np.random.Generator
) -> Proposal | None:
    """None if no branch is due. Otherwise the highest expected improvement within the branch."""
    domain, held = archive.domain, np.full(archive.dim, np.nan)
    switches = sorted({test.parent for _, each in domain.shape.conditions for test in each.tests})
    untried = _untried_levels(archive, switches)
    if untried and rng.random() < settings.branch_share:
        column, level = untried[rng.integers(len(untried))]
        held[column] = level
        proposal = _search(archive, archive.order, held, settings, rng)
        # The user's rule may forbid the level.
        return proposal if proposal and np.isclose(proposal.point[column], level) else None
    if (members := _neglected_branch(archive, settings, rng)) is None:
        return None
    held[switches] = archive.points[members[0], switches]
    return _search(archive, members, held, settings, rng)


def _untried_levels(archive: Archive, switches: list[int]) -> list[tuple[int, float]]:
    """Levels without a result yet. Each may open a branch that the model knows nothing of."""
    domain, untried = archive.domain, []
    for column in switches:
        if domain.levels[column] > _MOST_LEVELS:
            continue
        points = np.tile(archive.points[archive.order[0]], (4 * _MOST_LEVELS, 1))
        points[:, column] = np.linspace(0, 1, len(points))
        points = domain.on_grid(points)
        levels = np.unique(points[domain.active(points)[:, column], column])
        results, starts = (
            (np.abs(levels[:, None] - known[:, column]) < 1e-6).sum(axis=1)
            for known in (archive.points, archive.started)
        )
        untried += [(column, level) for level in levels[(results == 0) & (starts < _MOST_STARTS)]]
    return untried


def _neglected_branch(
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


def _search(
    archive: Archive,
    members: np.ndarray,
    held: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
) -> Proposal | None:
    """Improvement counts from the best of these rows."""
    recipe, domain = settings.global_model, archive.domain
    model = CentredModel(archive, recipe, settings)
    best = model.predict(archive.features[members])[0].min()

    def score(features: np.ndarray) -> np.ndarray:
        return expected_improvement(*model.predict(features), best)

    parents = [draw_parents(rows, N_NEAR // 2, 4, rng) for rows in (members, archive.order)]
    overshoot = 0 if domain.rule is None else 2  # A rule may leave a branch only a corner.
    point = search_widely(
        archive, score, np.concatenate(parents), rng, held=held, overshoot=overshoot
    )
    if point is None:
        return None
    predicted = model.values_at(domain.features(point[None]))
    return Proposal(
        point,
        "branch",
        predicted,
        State(archive.carried(State).with_fit(recipe.key, model.warm_start)),
    )
