"""Which constraints hold a design back, and their Lagrange multipliers.

A model of the objective f and the constraints g is minimised near the design. At that point

    grad f + sum_j multiplier_j grad g_j = 0

over the constraints and the ranges' bounds that it touches. Non-negative least squares solves this
for gradients of unit length. Its weights are called forces:

    multiplier_j = force_j |grad f| / |grad g_j|

Shapes: C constraints, F features, d floats that the search may move.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optuna_saea.answers.view import StudyView
from optuna_saea.model.local_models import model_near
from optuna_saea.operators.lagrange import balancing_forces, bound_normals
from optuna_saea.operators.sqp import best_move
from optuna_saea.surrogates.readings import read_constraint_values
from optuna_saea.surrogates.splines.constraints import ConstraintModel
from optuna_saea.surrogates.splines.responses import Responses

#: How far from the design the model is minimised, as a share of the ranges.
_LEAST_REACH = 0.02
_MOST_REACH = 0.25
_TOUCHING = 1e-5  # A distance from a limit, as a share of the ranges.
_LEAST_FORCE = 1e-3  # The share of the objective's slope that a limit must hold to bind.
_MOST_LEFT_OVER = 0.3  # The share that no limit holds, beyond which no price is believed.
#: Of a limit's force. If the others can hold all but so much, it has no one price.
_REPLACEABLE = 3e-3
_FLAT = 1e-6  # A slope, in a constraint's typical size.
_OPPOSITE = -0.99999  # The cosine between two sides of one window.
_NEXT_TO = 0.01  # Of the ranges, between a member of a front and a limit that binds there.
_NEAR_BY = 0.3  # A better trial this near shows what a flag or a level costs.


class Prices(NamedTuple):
    binds: np.ndarray  #: (C,)
    multipliers: np.ndarray  #: (C,), 0 if it does not bind, and NaN if the model cannot tell.


class LocalProblem(NamedTuple):
    """A design's surroundings, as a model sees them."""

    model: ConstraintModel  #: The objective is the last column of its `responses`.
    features: np.ndarray  #: (n, F), of the trials that it may know.
    centre: np.ndarray  #: (F,), the design.
    floats: np.ndarray  #: (d,), their features.
    applies: np.ndarray  #: (C,), whether the design must meet the constraint.


def local_problem(view: StudyView, row: int) -> LocalProblem | None:
    """Near the trial in `row`. None if too few trials have a result."""
    reading = view.reading
    standing = view.standing
    domain = reading.placement.domain
    rows = np.flatnonzero(reading.placement.near & ~np.isnan(standing.excess).all(axis=1))
    losses = np.where(standing.has_result, reading.facts.results[:, 0], np.nan)
    enough = len(domain.numeric) + 2
    if np.count_nonzero(~np.isnan(losses[rows])) < enough:
        return None
    # Another choice may have formulas of its own, or report a constant to meet a limit.
    choices = np.nan_to_num(reading.placement.points[:, domain.categorical])
    alike = rows[(choices[rows] == choices[row]).all(axis=1)]
    if np.count_nonzero(~np.isnan(losses[alike])) >= 2 * enough:
        rows = alike

    features = reading.placement.features(rows)
    centre = reading.placement.features(np.array([row]))[0]
    inputs = domain.logarithmic_scale
    model = model_near(centre, features, standing.excess[rows], inputs, losses[rows, None])
    movable = movable_features(view, row)
    floats = movable[~domain.discrete[domain.numeric][movable]]
    applies = ~np.isnan(standing.excess[row]) | reading.constraints.unmeasured[row]
    return LocalProblem(model, features, centre, floats, applies)


def prices_at(view: StudyView, row: int) -> Prices:
    """At a feasible trial of a study with one objective."""
    reading = view.reading
    count = len(reading.constraints.names)
    problem = local_problem(view, row)
    if problem is None:
        return Prices(_blocks_a_better_trial(view, row), np.full(count, np.nan))
    model, features, centre, floats, applies = problem
    binds = np.zeros(count, dtype=bool)
    multipliers = np.zeros(count)
    has_slope = np.zeros(count, dtype=bool)
    if model.responses is not None and len(floats):
        _, slopes = model.responses.linearise(centre)
        steepness = np.linalg.norm(slopes[:-1, floats], axis=1)  # The last row is the objective's.
        is_flat = steepness < _FLAT * reading.constraints.units[model.graded]
        kept = np.flatnonzero(applies[model.graded] & ~is_flat)
        reach = _reach(features[:, floats], centre[floats], model.responses)
        found = _balance(model.responses, kept, centre, floats, reach)
        binds[model.graded[kept]], multipliers[model.graded[kept]] = found
        has_slope[model.graded] = True

    # Slopes say nothing of a flag, nor of a limit that only keeps a better level out of reach.
    others = _blocks_a_better_trial(view, row, ~has_slope) & ~binds
    return Prices(binds | others, np.where(others, np.nan, multipliers))


def movable_features(view: StudyView, row: int) -> np.ndarray:
    """The features of the numbers that a search could move from the trial in `row`."""
    placement = view.reading.placement
    domain = view.reading.placement.domain
    is_fixed = np.isin(view.reading.request.space.names, list(view.held_names(row)))
    movable = domain.free & ~np.isnan(placement.points[row]) & ~is_fixed
    return np.flatnonzero(movable[domain.numeric])


def _reach(known: np.ndarray, centre: np.ndarray, model: Responses) -> float:
    """How far the model's optimum may be from the design at `centre` (d,): twice the Chebyshev
    distance within which d + 2 of the trials `known` (n, d) lie."""
    distances = np.sort(np.abs(known - centre).max(axis=1))
    spacing = distances[: len(centre) + 2][-1]
    least = _MOST_REACH if model.is_smoothed.any() else _LEAST_REACH
    return float(np.clip(2 * spacing, least, _MOST_REACH))


def optimum_near(
    model: Responses, kept: np.ndarray, centre: np.ndarray, floats: np.ndarray, reach: float
) -> np.ndarray:
    """(F,): the minimum of the model's last column, subject to its columns `kept` (k,).

    The design `centre` (F,) may move by up to `reach` in each of the features `floats` (d,).
    """

    def moved(move: np.ndarray) -> np.ndarray:
        point = centre.copy()
        point[floats] += move
        return point

    low = np.clip(-centre[floats], -reach, 0)
    high = np.clip(1 - centre[floats], 0, reach)
    return moved(best_move(lambda move: _linearise(model, kept, moved(move), floats), low, high))


def _linearise(
    model: Responses, kept: np.ndarray, point: np.ndarray, floats: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Values (1 + k,) and slopes (1 + k, d) at `point` (F,). The objective comes first."""
    order = np.r_[-1, kept]
    predicted, slopes = model.linearise(point)
    return predicted[order], slopes[np.ix_(order, floats)]


def _balance(
    model: Responses, kept: np.ndarray, centre: np.ndarray, floats: np.ndarray, reach: float
) -> Prices:
    """The prices (k,) of the columns `kept` (k,). The arguments are those of `optimum_near`."""
    optimum = optimum_near(model, kept, centre, floats, reach)
    predicted, slopes = _linearise(model, kept, optimum, floats)
    steepness = np.linalg.norm(slopes, axis=1) + 1e-300
    normals = slopes / steepness[:, None]
    binds = np.zeros(len(kept), dtype=bool)
    multipliers = np.zeros(len(kept))
    distances = -predicted[1:] / steepness[1:]  # To each limit, negative beyond it.
    touching = _touching(distances, normals[1:])
    if len(touching) == 0 or not np.isfinite(normals).all():
        return Prices(binds, multipliers)

    # The walls are the normals of the touching limits, and then of the touching bounds.
    walls = np.vstack([normals[1:][touching], bound_normals(optimum[floats], _TOUCHING)])
    forces, left_over = balancing_forces(walls, normals[0])
    limit_forces = forces[: len(touching)]
    multipliers[touching] = limit_forces * steepness[0] / steepness[1:][touching]

    for wall in np.flatnonzero(limit_forces > _LEAST_FORCE).tolist():
        binds[touching[wall]] = True
        # If other walls can take its force over, they bind too, and none has a price of its own.
        without = walls * (np.arange(len(walls)) != wall)[:, None]
        other_forces, other_left_over = balancing_forces(without, normals[0])
        if other_left_over**2 - left_over**2 < (_REPLACEABLE * forces[wall]) ** 2:
            stand_ins = (other_forces > forces + _LEAST_FORCE)[: len(touching)]
            binds[touching[stand_ins]] = True
            multipliers[[touching[wall], *touching[stand_ins]]] = np.nan
    if left_over > _MOST_LEFT_OVER or (distances < -_LEAST_REACH).any():
        multipliers[:] = np.nan
    return Prices(binds, np.where(binds, multipliers, 0))


def _touching(distances: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The limits that a point touches, by their `distances` (k,) and unit `normals` (k, d).

    Of an equality's two sides only the nearer counts. Together they could balance any slope.
    """
    near = np.flatnonzero(distances < _TOUCHING)
    near = near[np.argsort(distances[near], kind="stable")]
    faces_a_nearer = np.tril(normals[near] @ normals[near].T < _OPPOSITE).any(axis=1)
    return np.asarray(near[~faces_a_nearer])


def _blocks_a_better_trial(
    view: StudyView, row: int, without_slope: np.ndarray | bool = True
) -> np.ndarray:
    """(C,): whether a better trial near by broke that constraint alone.

    For constraints outside the mask `without_slope` (C,), only trials with other levels count,
    since the model has judged the floats.
    """
    reading = view.reading
    standing = view.standing
    placement = view.reading.placement
    domain = placement.domain
    losses = reading.facts.results[:, 0]
    is_broken = standing.excess > 0
    # A trial that was cut short for a broken constraint has no value, and may be better.
    is_better = ~(standing.has_result & (losses >= losses[row])) & standing.current
    is_better &= view.has_fixed_values & (is_broken.sum(axis=1) == 1)
    offsets = np.nan_to_num(np.abs(placement.points - placement.points[row]))
    steps = np.where(domain.categorical, np.inf, 1.01 / domain.levels)  # The next level is near.
    is_near = (offsets <= np.maximum(_NEAR_BY, steps)).all(axis=1)
    has_other_levels = (offsets[:, domain.discrete] > 0).any(axis=1) & standing.has_result
    is_tripped = read_constraint_values(standing.excess).tripped
    is_evidence = has_other_levels[:, None] | without_slope | is_tripped
    return np.asarray((is_broken & is_evidence)[is_better & is_near].any(axis=0))


def touched_by(view: StudyView, front: Sequence[int]) -> np.ndarray:
    """(C,): whether some trial in the rows `front` is next to the constraint's limit.

    A constraint is taken to change by the spread of its readings across the ranges.
    """
    excess = read_constraint_values(view.standing.excess)
    spreads = np.fmax.reduce(excess.graded) - np.fmin.reduce(excess.graded)
    sizes = np.fmin(spreads, 4 * view.reading.constraints.units)
    is_next_to = (excess.graded[list(front)] > -_NEXT_TO * sizes).any(axis=0)
    return np.asarray(is_next_to & (view.standing.excess > 0).any(axis=0))
