"""Trials made before an algorithm has enough to go on: a design, then a search for feasibility."""

from __future__ import annotations

import numpy as np

from optuna_saea.archive import Archive, Proposal
from optuna_saea.operators.design import next_latin_points
from optuna_saea.operators.evolution import evolve

_ALTERNATIVES, _COMPARED = 16, 8
_MOST_DRAWS = 10_000


def needs_design(archive: Archive, size: int, rng: np.random.Generator) -> bool:
    if len(archive.started) < size or len(archive.numbers) < max(2, size // 2):
        return True
    if archive.estimated.all() and rng.random() < 0.4:
        return True  # No trial has yet shown what the reports lead to.
    values, violation, current = archive.values, archive.violation, ~archive.stale
    # After an edit, a few trials must show the way to a feasible one.
    n_lost = len(archive.started) - len(values) - len(archive.running_points)
    none_worked = violation[current].all() if current.any() else n_lost > 0
    if none_worked and current.sum() < min(archive.dim + 2, len(current)):
        return True
    return not ((values != values[0]).any() or (violation != violation[0]).any())


def design(archive: Archive, size: int, rng: np.random.Generator) -> Proposal | None:
    domain, screen = archive.domain, archive.screen
    points = domain.on_grid(_latin_points(archive, size, rng))
    if domain.rule is not None:
        # Repaired points would all lie on the rule's edge, so they come last.
        passing = points[domain.rule.passes(points)]
        drawn = domain.rule.draw(0 if len(passing) else 2, _MOST_DRAWS)
        points = np.vstack([passing, drawn, domain.snap(points)])
    points = points[screen.is_new(points)]
    if len(points) == 0:
        return None
    if screen.costs is not None:  # Of a few, the cheapest first.
        costs = screen.log_cost(domain.features(points[:_COMPARED]))
        points = points[np.argsort(costs, kind="stable")]
    if len(archive.started) < size:
        return Proposal(points[0], "startup")
    risk = screen.risk(domain.features(points))
    # Some stay with the design, in case the models point the wrong way.
    if risk.min() > 0 and screen.constraint_models and rng.random() < 0.85:
        return _seek_feasible(archive, rng) or Proposal(points[risk.argmin()], "startup")
    return Proposal(points[risk.argmin()], "startup")


def _latin_points(archive: Archive, size: int, rng: np.random.Generator) -> np.ndarray:
    axes, existing = archive.domain.shape.axes, archive.started
    strata = np.full(archive.dim, max(size, len(existing) + 1))
    strata = np.where(axes.log, strata, np.minimum(strata, axes.levels)).astype(int)
    if (uneven := axes.log & axes.discrete).any():  # One such level can span many strata.
        spread = axes.to_unit(axes.to_values(existing) + rng.uniform(-0.5, 0.5, existing.shape))
        existing = np.where(uneven, spread, existing)
    return next_latin_points(existing, strata, _ALTERNATIVES, rng)


def _seek_feasible(archive: Archive, rng: np.random.Generator) -> Proposal | None:
    """Any of the points that the constraints' models pass, or else the nearest to that."""
    domain, screen = archive.domain, archive.screen

    def merit_of(points: np.ndarray) -> np.ndarray:
        return screen.merit(domain.features(points), rng.random(len(points)))

    points, merit = evolve(rng.random((120, archive.dim)), merit_of, domain.snap, 12, 0.9, rng)
    chosen = screen.pick(points, merit)
    return None if chosen is None else Proposal(points[chosen], "feasibility")
