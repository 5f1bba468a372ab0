"""The moves that all algorithms share: start-up, widening, and what to do when nothing is left."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator

import numpy as np

from optuna_saea.algorithms.base import Algorithm
from optuna_saea.algorithms.shared.front import leaders
from optuna_saea.archive import Archive, Proposal
from optuna_saea.geometry import nearest
from optuna_saea.operators.design import next_latin_points
from optuna_saea.operators.mutation import log_uniform, sparse_steps
from optuna_saea.surrogates import RBF

_logger = logging.getLogger(__name__)
_LARGEST_LISTED_GRID = 50_000


def next_proposal(algorithm: Algorithm, archive: Archive, rng: np.random.Generator) -> Proposal:
    size = algorithm.startup_size(archive.dim)
    try:
        if _ready_for_surrogate(archive, size):
            proposal = _release(archive, rng) if algorithm.releases_bounds else None
            proposal = proposal or algorithm.propose(archive, rng) or _widen(archive, rng)
        else:
            proposal = _design(archive, size, rng)
    except np.linalg.LinAlgError as error:
        _logger.warning("Trial %d is sampled without a surrogate: %s", archive.number, error)
        return _untried(archive, "fallback", rng)
    return proposal or _untried(archive, "untried", rng)


def _ready_for_surrogate(archive: Archive, size: int) -> bool:
    if len(archive.started) < size or len(archive.numbers) < max(2, size // 2):
        return False
    if archive.stale.all():
        return False
    values, violation = archive.values, archive.violation
    return bool((values != values[0]).any() or (violation != violation[0]).any())


def _design(archive: Archive, size: int, rng: np.random.Generator) -> Proposal | None:
    axes, existing = archive.domain.axes, archive.started
    strata = np.full(archive.dim, max(size, len(existing) + 1))
    strata = np.where(axes.log, strata, np.minimum(strata, axes.levels)).astype(int)
    if (uneven := axes.log & axes.discrete).any():  # One such level can span many strata.
        spread = axes.to_unit(axes.to_values(existing) + rng.uniform(-0.5, 0.5, existing.shape))
        existing = np.where(uneven, spread, existing)
    points = archive.domain.snap(next_latin_points(existing, strata, 16, rng))
    points = points[archive.screen.tried.is_new(points)]
    if len(points) == 0:
        return None
    if len(existing) < size:
        return Proposal(points[0], "startup")
    return Proposal(
        points[archive.screen.risk(archive.domain.features(points)).argmin()], "startup"
    )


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
    return (
        None if archive.screen.pick(points, np.zeros(1)) is None else Proposal(points[0], "release")
    )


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


def _untried(archive: Archive, choice: str, rng: np.random.Generator) -> Proposal:
    for points in _ever_more_points(archive, rng):
        points = archive.domain.snap(points)
        if len(new := np.flatnonzero(archive.screen.tried.is_new(points))):
            return Proposal(points[rng.choice(new)], choice)
    # A running trial may belong to a killed worker, and a good one may have been lucky.
    again = np.vstack([archive.pending_points, archive.points[archive.order[:3]]])
    point = rng.choice(again) if len(again) else rng.random(archive.dim)
    return Proposal(archive.domain.snap(point), "repeat")


def _ever_more_points(archive: Archive, rng: np.random.Generator) -> Iterator[np.ndarray]:
    yield rng.random((64, archive.dim))
    axes = archive.domain.axes
    levels = np.where(archive.domain.free, axes.levels, 1)
    if math.prod(levels.tolist()) <= _LARGEST_LISTED_GRID:
        columns = np.flatnonzero(levels > 1)
        indices = np.zeros((int(levels.prod()), archive.dim))
        if len(columns):
            indices[:, columns] = (
                np.indices(levels[columns].astype(int).tolist()).reshape(len(columns), -1).T
            )
        yield axes.to_unit(axes.low + indices * axes.step)
    else:
        for _ in range(20):
            yield rng.random((1000, archive.dim))
