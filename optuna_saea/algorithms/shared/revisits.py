"""Points that go and get the evidence for the reader's guesses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.archive.domain import Domain
from optuna_saea.archive.screen import COVER, TEST, Offer, Purpose
from optuna_saea.operators.design import next_latin_points
from optuna_saea.shape.evidence import SAME_PLACE

_MOST_SCOUTS, _ALTERNATIVES = 8, 4
#: A failing choice is risky by definition, but its next try should at least be new.
_SECOND_CHANCE = TEST._replace(may_repeat=False)


def urgent_revisits(archive: Archive, rng: np.random.Generator) -> Iterator[Offer]:
    yield from _scouts(archive, rng)
    yield from rechecks(archive, rng, urgent=True)
    yield from _second_chances(archive, rng)


def rechecks(archive: Archive, rng: np.random.Generator, urgent: bool) -> Iterator[Offer]:
    """Trials that might end differently today, run again. All of them unless `urgent`."""
    for doubt in archive.doubts.trials:
        if doubt.urgent or not urgent:
            point = _beside(archive.domain, doubt.point, rng)
            yield _exactly(archive.domain, point, ~np.isnan(doubt.point), TEST)


def _scouts(archive: Archive, rng: np.random.Generator) -> Iterator[Offer]:
    """The best trial, with a few values from across whatever an edit has opened up."""
    domain, doubts = archive.domain, archive.doubts
    opened = doubts.opened & domain.free
    count = min(int(opened.sum()) + 3, _MOST_SCOUTS)
    if opened.any() and len(doubts.since_edit) < count and doubts.best is not None:
        strata = np.full(domain.dim, count)
        spread = next_latin_points(doubts.since_edit, strata, _ALTERNATIVES, rng)
        points = np.where(opened, spread, _beside(domain, doubts.best, rng))
        yield Offer("scout", domain.snap(points), COVER)


def _second_chances(archive: Archive, rng: np.random.Generator) -> Iterator[Offer]:
    """A choice that has only failed, with the numbers of the best trial."""
    domain, best = archive.domain, archive.doubts.best
    if best is None:
        return
    for failed in archive.doubts.failing_choices:
        choices, numbers = _beside(domain, failed, rng), _beside(domain, best, rng)
        point = np.where(domain.shape.axes.categorical, choices, numbers)
        yield _exactly(domain, point, domain.shape.axes.categorical, _SECOND_CHANCE)


def _exactly(domain: Domain, point: np.ndarray, in_doubt: np.ndarray, purpose: Purpose) -> Offer:
    """Only the very point (D,) settles a doubt. So nothing is offered if a fixed value would move
    it, or a known constraint would move one of the coordinates `in_doubt` (D,)."""
    on_grid = domain.on_grid(point[None])
    points = domain.solve(point[None])
    is_in_place = (np.abs(points - point)[:, ~domain.free] < SAME_PLACE).all(axis=1)
    is_in_place &= (np.abs(points - on_grid)[:, in_doubt] < SAME_PLACE / 2).all(axis=1)
    return Offer("recheck", points[is_in_place], purpose)


def _beside(domain: Domain, point: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A trial's point, with its floats nudged inwards and what it lacks drawn at random."""
    draws = rng.random(domain.dim)
    point = np.where(domain.free, point.clip(0, 1), point)  # Fixed ones may lie outside.
    nudge = np.sign(0.5 - point) * draws * SAME_PLACE / 4 * ~domain.discrete
    return np.where(np.isnan(point), draws, point + nudge)
