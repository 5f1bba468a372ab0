"""Trials made before an algorithm has enough to go on: a design, then a search for feasibility."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.archive.screen import COVER, DESIGN, SEARCH, Offer
from optuna_saea.operators.design import next_latin_points
from optuna_saea.operators.evolution import evolve
from optuna_saea.operators.merit import Merit

_ALTERNATIVES, _COMPARED = 16, 8
_MOST_DRAWS = 10_000
_MOST_RIVALS = 200
_SEEKING_SHARE = 0.85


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


def design(archive: Archive, size: int, rng: np.random.Generator) -> Iterator[Offer]:
    domain, screen = archive.domain, archive.screen
    points = _within_the_rule(archive, domain.on_grid(_latin_points(archive, size, rng)))
    purpose = DESIGN if len(archive.started) < size else COVER
    can_seek = purpose is COVER and screen.has_graded_constraints
    all_are_risky = can_seek and screen.risk(domain.features(points)).min() > 0
    # Some stay with the design, in case the models point the wrong way.
    if all_are_risky and rng.random() < _SEEKING_SHARE:
        yield _seek_feasible(archive, rng)
    if purpose is DESIGN:  # The cheapest of all would leave the dear part of the space bare.
        yield Offer("startup", points[:_COMPARED], purpose)
    yield Offer("startup", points, purpose)


def _within_the_rule(archive: Archive, points: np.ndarray) -> np.ndarray:
    """The design's alternatives (m, D) that pass, then other points from all over the region that
    does. Repaired points would all lie on its edge, so they come last."""
    domain, rule = archive.domain, archive.domain.rule
    if rule is None:
        return points
    passing = points[rule.passes(points)]
    if not domain.has_known_constraints:
        drawn = rule.draw(0 if len(passing) else 2, _MOST_DRAWS)
        return np.vstack([passing, drawn, domain.snap(points)])
    if len(passing) == 0:
        passing = _farthest_first(rule.spread(points), archive)
    return passing if len(passing) else domain.snap(points)


def _farthest_first(points: np.ndarray, archive: Archive) -> np.ndarray:
    """By their distance from the nearest trial, since strata mean little in a thin region."""
    gaps = np.linalg.norm(np.nan_to_num(points[:, None] - archive.started[-_MOST_RIVALS:]), axis=2)
    return np.asarray(points[np.argsort(-gaps.min(axis=1, initial=np.inf), kind="stable")])


def _latin_points(archive: Archive, size: int, rng: np.random.Generator) -> np.ndarray:
    axes, existing = archive.domain.shape.axes, archive.started
    strata = np.full(archive.dim, max(size, len(existing) + 1))
    strata = np.where(axes.log, strata, np.minimum(strata, axes.levels)).astype(int)
    if (uneven := axes.log & axes.discrete).any():  # One such level can span many strata.
        spread = axes.to_unit(axes.to_values(existing) + rng.uniform(-0.5, 0.5, existing.shape))
        existing = np.where(uneven, spread, existing)
    return next_latin_points(existing, strata, _ALTERNATIVES, rng)


def _seek_feasible(archive: Archive, rng: np.random.Generator) -> Offer:
    """Any of the points that the constraints' models pass, or else the nearest to that."""
    domain, screen = archive.domain, archive.screen

    def merit_of(points: np.ndarray) -> Merit:
        return screen.merit(domain.features(points), rng.random(len(points)))

    points, _ = evolve(rng.random((120, archive.dim)), merit_of, domain.snap, 12, 0.9, rng)
    return Offer("feasibility", points, SEARCH, rng.random(len(points)))
