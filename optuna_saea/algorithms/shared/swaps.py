"""The best trial with one choice changed, once a search has settled.

A choice that was met only beside poor numbers looks poor to every model, and a settled search has
trials to spare. The choice gets the best trial's numbers first and then, while it is neglected,
others that it has not met.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive import Archive
from optuna_saea.archive.screen import OPTIONAL, Offer

#: A search has settled once this many trials are within this share of its gain from the best.
_TIES, TIE = 5, 0.02
SWAP_EVERY = 3  # Trials.
_MOST_LEVELS = 10
_ALIKE = (
    0.1  # Of a range. A trial this close to a point has shown what its choices are worth there.
)
_NEGLECTED = 0.5  # Of an even share of the trials.
_N_DRAWS = 20


def swaps(archive: Archive, rng: np.random.Generator) -> Iterator[Offer]:
    domain, axes = archive.domain, archive.domain.shape.axes
    columns = axes.categorical & domain.free & (axes.levels <= _MOST_LEVELS)
    if archive.number % SWAP_EVERY or not columns.any() or (best := _settled_on(archive)) is None:
        return
    own = archive.points[best]
    active = domain.active(own[None])[0]
    if domain.discrete[active].all():  # On a grid, a search moves on by itself.
        return
    others = [
        (column, place)
        for column in np.flatnonzero(columns & active).tolist()
        for place in (np.arange(axes.levels[column]) + 0.5) / axes.levels[column]
        if not np.isclose(place, own[column])
    ]
    others = [others[index] for index in rng.permutation(len(others))]

    for column, place in others:
        # The best trial may lie on the edge of a risky region, so points beside it stand by.
        steps = _ALIKE / 2 * rng.uniform(-1, 1, (_N_DRAWS, domain.dim)) * ~domain.discrete
        steps[0] = 0
        points = _with_choice(archive, own + steps, column, place)
        if _gaps(archive, points[:1], column, place, active)[0] > _ALIKE:
            yield Offer("swap", points, OPTIONAL, np.abs(steps).max(axis=1))
    for column, place in others:
        if _is_neglected(archive, column, place):
            draws = rng.random((_N_DRAWS, domain.dim))
            points = _with_choice(archive, np.where(axes.categorical, own, draws), column, place)
            gaps = _gaps(archive, points, column, place, domain.free)
            yield Offer("swap", points[gaps > _ALIKE], OPTIONAL, -np.log(gaps[gaps > _ALIKE]))


def _counted(archive: Archive) -> np.ndarray:
    return np.asarray(~archive.stale & ~archive.transferred & (archive.violation == 0))


def _settled_on(archive: Archive) -> int | None:
    counted = _counted(archive)
    rivals = archive.order[(counted & ~archive.estimated)[archive.order]]
    if archive.values.shape[1] > 1 or len(rivals) == 0:
        return None
    values = archive.value[counted]
    gain = np.median(values[: 2 * _TIES]) - values.min()
    n_ties = np.count_nonzero(values - values.min() < TIE * gain)
    return int(rivals[0]) if n_ties >= _TIES else None


def _is_neglected(archive: Archive, column: int, place: float) -> bool:
    """Whether the choice can work, but has had under half its share of the trials."""
    started = archive.started[:, column]
    even_share = np.count_nonzero(~np.isnan(started)) / archive.domain.levels[column]
    if np.isclose(started, place).sum() >= _NEGLECTED * even_share:
        return False
    is_asked = archive.domain.active(archive.points)[:, column]
    return bool((_counted(archive) & is_asked & np.isclose(archive.points[:, column], place)).any())


def _with_choice(archive: Archive, points: np.ndarray, column: int, place: float) -> np.ndarray:
    """The other parameters keep their values, also where their ranges depend on the choice."""
    domain = archive.domain
    points = domain.on_grid(points)
    values = domain.decode(points)
    points[:, column] = place
    values[:, column] = domain.decode(points)[:, column]
    return domain.solve(domain.encode(values))


def _gaps(
    archive: Archive, points: np.ndarray, column: int, place: float, compared: np.ndarray
) -> np.ndarray:
    """(points,): the distance to the nearest trial with that choice, in the `compared` coordinate
    where they differ most. Another choice is a whole range away."""
    trials = archive.started[np.isclose(archive.started[:, column], place)]
    gaps = np.nan_to_num(np.abs(trials - points[:, None]))
    gaps = np.where(archive.domain.shape.axes.categorical, gaps > 1e-9, gaps) * compared
    return np.asarray(gaps.max(axis=2).min(axis=1, initial=1))
