"""Where each trial lies in today's search space, and what it rules out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.archive.domain import Domain
from optuna_saea.archive.tried import Tried
from optuna_saea.shape.axes import Axes
from optuna_saea.shape.shape import Shape, learn_shape
from optuna_saea.shape.stops import Stops, read_stops
from optuna_saea.study.facts import Facts, Request
from optuna_saea.study.history import Status

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Placement:
    """Rows are those of the facts."""

    domain: Domain
    points: np.ndarray  #: (n, D), NaN where a parameter is not part of the configuration.
    #: Today's objective would ask for the same parameters, and accept their values.
    current: np.ndarray
    #: (D,), the values that the user has fixed, or narrowed a range to. NaN for the others.
    imposed: np.ndarray
    elsewhere: np.ndarray  #: It had another value than one of those.
    #: A search cannot go there, even with those values changed: by an edit, or a closed path.
    stale: np.ndarray
    near: np.ndarray  #: Within a range's width of the space. The rest tell little about it.
    stops: Stops
    tried: Tried

    def features(self, rows: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(self.points[rows])
        active = ~np.isnan(points)
        return self.domain.features(points, active)


def place_trials(facts: Facts, request: Request, rng: np.random.Generator) -> Placement:
    shape = learn_shape(facts.evidence)
    fixed = request.space.row(request.fixed)
    domain = Domain(shape, facts.asked, fixed, request.check, rng, request.guide)
    stopped = facts.status > Status.COMPLETE
    on_purpose = (facts.status == Status.PRUNED) | facts.evidence.likely_ended[:-1]
    stops = read_stops(
        facts.evidence,
        shape,
        np.append(stopped, False),
        np.append(on_purpose, False),
        request.number,
    )
    short, closed = stops.short[:-1], stops.closed[:-1]
    superseded = (shape.outgrown | shape.outdated)[:-1]

    values = _completed(facts, shape, short | (facts.status == Status.RUNNING))
    points = domain.encode(values)
    # A value outside its range is as good as any if this trial must take it too, or if nothing
    # is to be sampled and the user chose it.
    chosen = values == fixed if request.algorithm else facts.forced
    outside = np.where(chosen, 0, np.abs(points - 0.5) - 0.5)
    refused = (outside > _ROUNDING) | (_off_the_grid(facts, domain, points) & ~chosen)
    imposed = shape.pinned.copy()
    for name in request.imposed:
        imposed[request.space.columns[name]] = fixed[request.space.columns[name]]
    unpinned = _differ(values, shape.pinned, shape.axes) & ~chosen
    current = ~(refused | unpinned).any(axis=1) & ~superseded
    stale = (refused & np.isnan(imposed)).any(axis=1) | superseded | closed
    elsewhere = np.asarray(_differ(values, imposed, shape.axes).any(axis=1))

    # A trial that stopped short rules out its whole path while that is closed, and else nothing.
    ruled_out = values[~(short | superseded)] if (short | superseded).any() else values
    if closed.any():
        ruled_out = np.vstack([ruled_out, facts.asked[short & closed]])
    if np.isnan(ruled_out).any():
        ruled_out = ruled_out[~np.isnan(ruled_out).all(axis=1)]
    near = facts.has_point & ~(outside > 1).any(axis=1)
    tried = Tried(shape.axes, ruled_out)
    return Placement(domain, points, current, imposed, elsewhere, stale, near, stops, tried)


def _differ(values: np.ndarray, wanted: np.ndarray, axes: Axes) -> np.ndarray:
    """(n, D). NaN on either side differs from nothing, and 0.6 is the level 0.6000000000000001."""
    if np.isnan(wanted).all():
        return np.zeros(values.shape, dtype=bool)
    return np.asarray(np.abs(values - wanted) > _ROUNDING * axes.step)


def _off_the_grid(facts: Facts, domain: Domain, points: np.ndarray) -> np.ndarray:
    """(n, D): values from before an edit that lie between the levels of today's grid."""
    axes, off = domain.shape.axes, np.zeros(points.shape, dtype=bool)
    for column in facts.evidence.ranges:
        if axes.discrete[column]:
            level = (facts.asked[:, column] - axes.low[column]) / axes.step[column]
            off[:, column] = np.abs(level - np.rint(level)) > 1e3 * _ROUNDING
    return off


def _completed(facts: Facts, shape: Shape, unfinished: np.ndarray) -> np.ndarray:
    """A trial that stopped short, or is still asking, was heading for its proposal."""
    rows = np.flatnonzero(unfinished)
    asked = facts.asked[rows]
    if not (missing := np.isnan(asked)).any():
        return facts.asked
    heading = np.where(missing, facts.proposed[rows], asked)
    middle = shape.axes.to_values(np.full(shape.axes.dim, 0.5))
    heading = np.where(np.isnan(heading), middle, heading)
    values = facts.asked.copy()
    values[rows] = np.where(~missing | shape.active(heading), heading, np.nan)
    return values
