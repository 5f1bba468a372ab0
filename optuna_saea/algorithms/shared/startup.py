"""Trials made before an algorithm has enough to go on: a design, then a search for feasibility."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.archive.screen import COVER, DESIGN, SEARCH, Offer
from optuna_saea.operators.design import next_latin_points
from optuna_saea.operators.evolution import evolve
from optuna_saea.operators.sort_key import SortKey

_ALTERNATIVES = 16  # Latin hypercube candidates for one trial.
#: The design takes the cheapest of only this many, or it would leave expensive regions empty.
_N_COMPARED_BY_COST = 8
_MOST_DRAWS = 10_000  # Random points that are tried against the user's rule.
_MOST_NEIGHBOURS = 200  # The latest trials that a point's distance is measured from.
#: The probability of another design point while all results are estimates for pruned trials.
_ALL_PRUNED_SHARE = 0.4
#: The probability of searching the constraints' models when every design point looks risky. The
#: other trials stay with the design, in case the models point the wrong way.
_SEEKING_SHARE = 0.85
#: The settings of differential evolution in that search.
_SEEKING_SEEDS = 120
_SEEKING_GENERATIONS = 12
_SEEKING_CROSSOVER = 0.9


def needs_design(archive: Archive, size: int, rng: np.random.Generator) -> bool:
    """Returns whether the results are too few or too alike for a model. `size` is the design's."""
    if len(archive.started) < size or len(archive.numbers) < max(2, size // 2):
        return True
    if archive.estimated.all() and rng.random() < _ALL_PRUNED_SHARE:
        return True  # No complete trial has shown yet how far early reports can be trusted.
    if _edit_left_nothing_feasible(archive) or _fixed_values_fail_alike(archive):
        return True
    results_differ = (archive.objectives != archive.objectives[0]).any()
    violations_differ = (archive.violation != archive.violation[0]).any()
    return not (results_differ or violations_differ)


def _edit_left_nothing_feasible(archive: Archive) -> bool:
    """Returns whether an edit made trials stale, and the others are infeasible and too few for a
    model."""
    is_current = ~archive.stale
    if is_current.any():
        none_worked = archive.violation[is_current].all()
    else:
        n_without_result = len(archive.started) - len(archive.numbers) - len(archive.running_points)
        none_worked = n_without_result > 0
    return bool(none_worked and is_current.sum() < min(archive.dim + 2, len(is_current)))


def _fixed_values_fail_alike(archive: Archive) -> bool:
    """Returns whether the trials at these fixed values all break a constraint by one amount.

    No model can then point the way out, and trials at other values only seem feasible.
    """
    violations = archive.violation[~archive.transferred]
    if not archive.transferred.any() or len(violations) < 2:
        return False
    return bool(violations[0] > 0 and (violations == violations[0]).all())


def design(archive: Archive, size: int, rng: np.random.Generator) -> Iterator[Offer]:
    """Offers the next point of a Latin hypercube of `size` points, which grows if need be."""
    domain = archive.domain
    screen = archive.screen
    points = domain.on_grid(_latin_points(archive, size, rng))
    points = _within_the_rule(archive, points)
    if len(archive.started) < size:
        yield Offer("startup", points[:_N_COMPARED_BY_COST], DESIGN)
        yield Offer("startup", points, DESIGN)
        return
    if screen.has_quantifiable_constraints:
        all_are_risky = screen.risk(domain.features(points)).min() > 0
        if all_are_risky and rng.random() < _SEEKING_SHARE:
            yield _seek_feasible(archive, rng)
    yield Offer("startup", points, COVER)


def _within_the_rule(archive: Archive, points: np.ndarray) -> np.ndarray:
    """Returns the design's alternatives (m, D) that pass the rule, then other points from all over
    the region that does. Repaired points would all lie on its edge, so they come last."""
    domain = archive.domain
    rule = domain.rule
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
    """Returns the points (m, D) by falling distance from the nearest trial, since strata mean
    little in a thin region."""
    offsets = np.nan_to_num(points[:, None] - archive.started[-_MOST_NEIGHBOURS:])
    to_nearest = np.linalg.norm(offsets, axis=2).min(axis=1, initial=np.inf)
    return np.asarray(points[np.argsort(-to_nearest, kind="stable")])


def _latin_points(archive: Archive, size: int, rng: np.random.Generator) -> np.ndarray:
    """Returns alternatives (m, D) for the next point, in the strata with the fewest trials."""
    axes = archive.domain.shape.axes
    existing = archive.started
    strata = np.full(archive.dim, max(size, len(existing) + 1))
    strata = np.where(axes.log, strata, np.minimum(strata, axes.levels)).astype(int)
    is_log_integer = axes.log & axes.discrete
    if is_log_integer.any():
        # One such level can span many strata, so each trial gets a random place within its level.
        offsets = rng.uniform(-0.5, 0.5, existing.shape)
        spread_out = axes.to_unit(axes.to_values(existing) + offsets)
        existing = np.where(is_log_integer, spread_out, existing)
    return next_latin_points(existing, strata, _ALTERNATIVES, rng)


def _seek_feasible(archive: Archive, rng: np.random.Generator) -> Offer:
    """Offers a random one of the points that are predicted feasible, or the least infeasible."""
    domain = archive.domain

    def sort_key_of(points: np.ndarray) -> SortKey:
        return archive.screen.sort_key(domain.features(points), rng.random(len(points)))

    seeds = rng.random((_SEEKING_SEEDS, archive.dim))
    points, _ = evolve(
        seeds, sort_key_of, domain.snap, _SEEKING_GENERATIONS, _SEEKING_CROSSOVER, rng
    )
    return Offer("feasibility", points, SEARCH, rng.random(len(points)))
