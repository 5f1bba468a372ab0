"""The moves that all algorithms share: start-up, widening, and what to do when nothing is left."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from optuna_saea.algorithms.base import Algorithm
from optuna_saea.algorithms.shared.front import leaders
from optuna_saea.algorithms.shared.startup import design, needs_design
from optuna_saea.archive import Archive, Proposal, Revisit
from optuna_saea.archive.listing import ever_more_points
from optuna_saea.geometry import nearest
from optuna_saea.operators.mutation import log_uniform, sparse_steps
from optuna_saea.shape.evidence import SAME_PLACE
from optuna_saea.surrogates import RBF

_logger = logging.getLogger(__name__)


def next_proposal(algorithm: Algorithm, archive: Archive, rng: np.random.Generator) -> Proposal:
    size = algorithm.n_startup_trials(archive)
    try:
        wanted = [each for each in archive.revisits if _is_wanted(each, algorithm, archive, rng)]
        archive = replace(archive, revisits=wanted)
        proposal = _revisit(archive, urgent=True) if len(archive.started) >= size else None
        if proposal is None and needs_design(archive, size, rng):
            proposal = design(archive, size, rng)
        elif proposal is None:
            proposal = _release(archive, rng) if algorithm.releases_bounds else None
            proposal = proposal or algorithm.propose(archive, rng) or _widen(archive, rng)
    except np.linalg.LinAlgError as error:
        _logger.warning("Trial %d is sampled without a surrogate: %s", archive.number, error)
        return untried(archive, "fallback", rng) or _repeat(archive, rng)
    proposal = proposal or untried(archive, "untried", rng)
    return proposal or _revisit(archive, urgent=False) or _repeat(archive, rng)


def _is_wanted(
    revisit: Revisit, algorithm: Algorithm, archive: Archive, rng: np.random.Generator
) -> bool:
    """Swaps are a luxury. One that costs n times as much as the best trial is taken once in n."""
    if revisit.choice != "swap":
        return True
    if not algorithm.restarts:
        return False
    best, swap = archive.features[archive.order[:1]], archive.domain.features(revisit.point[None])
    costs = archive.screen.log_cost(np.vstack([best, swap]))
    chance = np.exp(costs[0] - costs[-1])
    return bool(chance >= 1 or rng.random() < chance)


def _revisit(archive: Archive, urgent: bool) -> Proposal | None:
    domain = archive.domain
    for wanted, choice, is_urgent in archive.revisits:
        if urgent and not is_urgent:
            continue
        point = domain.snap(wanted[None])
        if choice == "scout":
            if archive.screen.is_new(point)[0]:
                return Proposal(point[0], choice)
        # Only the very point settles a doubt. A fixed value or the rule may have moved it.
        elif np.array_equal(point, domain.on_grid(wanted[None])) and (
            (np.abs(point - wanted)[0, ~domain.free] < SAME_PLACE).all()
        ):
            return Proposal(point[0], choice)
    return None


def _release(archive: Archive, rng: np.random.Generator) -> Proposal | None:
    """Now and then, a step off a bound that clipping has put all the best trials on: differences
    between them can no longer move that coordinate."""
    best = archive.points[archive.order[:6]]
    on_bound = (best == 0).all(axis=0) | (best == 1).all(axis=0)
    stuck = np.flatnonzero(on_bound & archive.domain.free)
    if len(stuck) == 0 or rng.random() > 0.25:
        return None
    points, column = best[:1].copy(), rng.choice(stuck)
    points[0, column] = abs(points[0, column] - log_uniform(0.005, 0.1, 1, rng)[0, 0])
    points = archive.domain.snap(points)
    return Proposal(points[0], "release") if archive.screen.is_free(points)[0] else None


def _widen(archive: Archive, rng: np.random.Generator) -> Proposal | None:
    """Steps around the best that are too long to fall back into a collapsed population."""
    leader, count = rng.choice(leaders(archive)), 60
    sizes = log_uniform(0.5, 2, count, rng) * log_uniform(0.01, 0.3, 1, rng)
    steps = sparse_steps(sizes, archive.dim, 1, rng)
    points = archive.domain.vary(archive.points[leader] + steps, rng, rate=1)
    features = archive.domain.features(points)
    rows = nearest(archive.features, archive.features[leader], 150)
    objective = archive.values[rows, rng.integers(archive.values.shape[1])]
    scores = RBF(smoothing=1e-6).fit(archive.features[rows], objective).predict(features)
    scores[np.abs(features - archive.features[leader]).max(axis=1) < sizes.min() / 2] = np.nan
    chosen = archive.screen.pick(points, archive.screen.merit(features, scores))
    return None if chosen is None else Proposal(points[chosen], "widen")


def untried(archive: Archive, choice: str, rng: np.random.Generator) -> Proposal | None:
    rule = archive.domain.rule
    for points in ever_more_points(archive.domain, rng):
        points = points[archive.screen.is_new(points)]
        if len(points := points if rule is None else points[rule.passes(points)]):
            return Proposal(rng.choice(points), choice)
    return None


def _repeat(archive: Archive, rng: np.random.Generator) -> Proposal:
    """A running trial may belong to a killed worker, a good one may have been lucky, and
    any other may show that the objective has changed."""
    again = np.vstack([archive.running_points, archive.points[archive.order[:3]]])
    point = rng.random(archive.dim)
    if len(again) and rng.random() < 0.5:
        point = np.where(np.isnan(old := rng.choice(again)), point, old)
    return Proposal(archive.domain.snap(point[None])[0], "repeat")
