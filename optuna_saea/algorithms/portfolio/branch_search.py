"""Trials for a branch that has had too few to show what it is worth once tuned."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.global_search import (
    N_PARENTS,
    Spread,
    draw_parents,
    search_widely,
)
from optuna_saea.archive import Archive

TRIALS_DUE = 5  # To a branch, for each parameter of its own.
_MOST_LEVELS = 12  # A switch with more is a quantity, whose neighbouring values act alike.
_MOST_STARTS = 2  # For a level whose trials give no result.


def branch_search(context: Context) -> Candidates | None:
    """Expected improvement over the branch's own best. None if no branch is due."""
    archive, domain, rng = context.archive, context.domain, context.rng
    switches = sorted({test.parent for _, each in domain.shape.conditions for test in each.tests})
    held, members = np.full(archive.dim, np.nan), archive.order
    if untried := _untried_levels(archive, switches):
        column, level = untried[rng.integers(len(untried))]
        held[column] = level
    elif len(members := _neglected_branch(archive, rng)):
        held[switches] = archive.points[members[0], switches]
    else:
        return None
    model = context.global_model()
    best = model.predict(archive.features[members])[0].min()
    parents = np.r_[tuple(draw_parents(r, N_PARENTS // 2, rng) for r in (members, archive.order))]
    spread = Spread(overshoot=0 if domain.rule is None else 2)  # A rule may leave only a corner.
    found = search_widely(
        context, lambda f: context.improvement(model, f, best), parents, spread, held
    )
    return Candidates(*found, model.values_at)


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


def _neglected_branch(archive: Archive, rng: np.random.Generator) -> np.ndarray:
    """The rows, best first, of a branch whose turn it is: those with the same parameters."""
    active = archive.domain.active(archive.points)
    keys = np.packbits(active, axis=1)
    keys = np.ascontiguousarray(keys).view(f"V{keys.shape[1]}")[:, 0]
    _, firsts, branches, counts = np.unique(keys, True, True, True)
    n_own = (active[firsts] & ~active[archive.order[0]]).sum(axis=1)
    need = np.minimum(TRIALS_DUE * n_own / counts, 1) ** 2
    chosen = rng.choice(len(need), p=need / need.sum()) if rng.random() < need.max() else -1
    return np.asarray(archive.order[branches[archive.order] == chosen])
