"""Points for when an algorithm is stuck, or has found nothing new."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.algorithms.shared.front import leaders
from optuna_saea.archive import Archive, Proposal
from optuna_saea.archive.listing import ever_more_points
from optuna_saea.archive.screen import COVER, OPTIONAL, SEARCH, Offer
from optuna_saea.geometry import nearest
from optuna_saea.operators.mutation import log_uniform, sparse_steps
from optuna_saea.surrogates import RBF

_N_STUCK = 6  # The best trials that must share a bound.
_RELEASE_SHARE = 0.25
_N_STEPS = 60


def releases(archive: Archive, rng: np.random.Generator) -> Iterator[Offer]:
    """Now and then, a step off a bound that clipping has put all the best trials on: differences
    between them can no longer move that coordinate."""
    best = archive.points[archive.order[:_N_STUCK]]
    on_bound = (best == 0).all(axis=0) | (best == 1).all(axis=0)
    stuck = np.flatnonzero(on_bound & archive.domain.free)
    if len(stuck) and rng.random() <= _RELEASE_SHARE:
        points, column = best[:1].copy(), rng.choice(stuck)
        points[0, column] = abs(points[0, column] - log_uniform(0.005, 0.1, 1, rng)[0, 0])
        yield Offer("release", archive.domain.snap(points), OPTIONAL)


def wider_steps(archive: Archive, rng: np.random.Generator) -> Iterator[Offer]:
    """Steps around the best that are too long to fall back into a collapsed population."""
    leader = rng.choice(leaders(archive))
    sizes = log_uniform(0.5, 2, _N_STEPS, rng) * log_uniform(0.01, 0.3, 1, rng)
    steps = sparse_steps(sizes, archive.dim, 1, rng)
    points = archive.domain.vary(archive.points[leader] + steps, rng, rate=1)
    features = archive.domain.features(points)
    rows = nearest(archive.features, archive.features[leader], 150)
    objective = archive.values[rows, rng.integers(archive.values.shape[1])]
    predicted = RBF(smoothing=1e-6).fit(archive.features[rows], objective).predict(features)
    # Logarithms of ranks, which the logarithm of a cost can be added to.
    scores = np.log1p(predicted.argsort(kind="stable").argsort())
    is_far = np.abs(features - archive.features[leader]).max(axis=1) >= sizes.min() / 2
    yield Offer("widen", points[is_far], SEARCH, scores[is_far])


def untried_points(archive: Archive, choice: str, rng: np.random.Generator) -> Iterator[Offer]:
    """From all over the space. Draws can miss a narrow rule, so some start from its anchors."""
    domain = archive.domain
    for index, points in enumerate(ever_more_points(domain, rng)):
        # Later batches are too large to solve.
        is_solved = index == 0 and domain.has_known_constraints
        yield Offer(choice, domain.solve(points) if is_solved else points, COVER)
        if index == 0 and domain.rule is not None:
            for longest in (1, 1e-2, 1e-4):
                starts = rng.choice(domain.rule.anchors, _N_STEPS)
                sizes = log_uniform(longest / 100, longest, _N_STEPS, rng)
                steps = sparse_steps(sizes, domain.dim, 0, rng)
                yield Offer(choice, domain.solve(starts + steps), COVER)
        if is_solved and not (domain.discrete & domain.free).any():
            return  # Among floats, chance finds nothing that solving has missed.


def repeat(archive: Archive, rng: np.random.Generator) -> Proposal:
    """A running trial may belong to a killed worker, a good one may have been lucky, and
    any other may show that the objective has changed."""
    again = np.vstack([archive.running_points, archive.points[archive.order[:3]]])
    point = rng.random(archive.dim)
    if len(again) and rng.random() < 0.5:
        point = np.where(np.isnan(old := rng.choice(again)), point, old)
    return Proposal(archive.domain.snap(point[None])[0], "repeat")
