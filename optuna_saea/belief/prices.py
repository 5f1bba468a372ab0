"""Which constraints hold a design back, and their Lagrange multipliers.

A model of the objective f and the constraints g is minimised near the design. At that point

    grad f + sum_j multiplier_j grad g_j = 0

over the constraints and the ranges' bounds that it touches. Non-negative least squares solves this.
Shapes: C constraints, F features, d floats that the search may move.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.optimize import nnls

from optuna_saea.belief.local_models import model_near
from optuna_saea.belief.view import StudyView
from optuna_saea.operators.sqp import best_move
from optuna_saea.surrogates.readings import read_constraint_values
from optuna_saea.surrogates.responses import Responses

_LEAST_REACH, _MOST_REACH = 0.02, 0.25  # Of the ranges, around the design.
_TOUCHING = 1e-5  # A distance from a limit, as a share of the ranges.
#: Shares of the objective's slope: the least that a binding limit holds, and the most that may be
#: left over if prices are to be believed.
_LEAST_FORCE, _MOST_LEFT_OVER = 1e-3, 0.3
#: Of a limit's force. If the others can hold all but so much, it has no one price.
_REPLACEABLE = 3e-3
_FLAT = 1e-6  # A slope, in a constraint's typical size.
_OPPOSITE = -0.99999  # The cosine between two sides of one window.
_NEXT_TO = 0.01  # Of the ranges, between a member of a front and a limit that binds there.
_NEAR_BY = 0.3  # A better trial this near shows what a flag or a level costs.


class Prices(NamedTuple):
    binds: np.ndarray  #: (C,)
    multipliers: np.ndarray  #: (C,), 0 if it does not bind, and NaN if the model cannot tell.


def prices_at(view: StudyView, row: int) -> Prices:
    """At a feasible trial of a study with one objective."""
    reading, standing = view.reading, view.standing
    count = len(reading.constraints.names)
    binds, multipliers = np.zeros(count, dtype=bool), np.zeros(count)
    rows = np.flatnonzero(reading.placement.near & ~np.isnan(standing.excess).all(axis=1))
    losses = np.where(standing.has_result, reading.facts.results[:, 0], np.nan)
    enough = len(reading.placement.domain.numeric) + 2
    if np.count_nonzero(~np.isnan(losses[rows])) < enough:
        return Prices(_blocks_a_better_trial(view, row), multipliers + np.nan)
    # Another choice may have formulas of its own, or report a constant to meet a limit.
    choices = np.nan_to_num(reading.placement.points[:, reading.placement.domain.categorical])
    alike = rows[(choices[rows] == choices[row]).all(axis=1)]
    rows = alike if np.count_nonzero(~np.isnan(losses[alike])) >= 2 * enough else rows

    features = reading.placement.features(rows)
    centre = reading.placement.features(np.array([row]))[0]
    inputs = reading.placement.domain.logarithmic_scale
    model = model_near(centre, features, standing.excess[rows], inputs, losses[rows, None])
    applies = ~np.isnan(standing.excess[row]) | reading.constraints.unmeasured[row]
    has_slope = np.zeros(count, dtype=bool)
    if model.responses is not None and len(floats := _movable_floats(view, row)):
        steepness = np.linalg.norm(model.responses.linearise(centre)[1][:-1, floats], axis=1)
        is_flat = steepness < _FLAT * reading.constraints.units[model.graded]
        kept = np.flatnonzero(applies[model.graded] & ~is_flat)
        reach = _reach(features[:, floats], centre[floats], model.responses)
        found = _balance(model.responses, kept, centre, floats, reach)
        binds[model.graded[kept]], multipliers[model.graded[kept]] = found
        has_slope[model.graded] = True

    # Slopes say nothing of a flag, nor of a limit that only keeps a better level out of reach.
    others = _blocks_a_better_trial(view, row, ~has_slope) & ~binds
    return Prices(binds | others, np.where(others, np.nan, multipliers))


def _movable_floats(view: StudyView, row: int) -> np.ndarray:
    """Their places among the features."""
    placement, domain = view.reading.placement, view.reading.placement.domain
    is_fixed = np.isin(view.reading.request.space.names, list(view.held_names(row)))
    movable = ~domain.discrete & domain.free & ~np.isnan(placement.points[row]) & ~is_fixed
    return np.flatnonzero(movable[domain.numeric])


def _reach(known: np.ndarray, centre: np.ndarray, model: Responses) -> float:
    """How far the model's optimum may be from the design: about as far as its neighbours are."""
    distances = np.sort(np.abs(known - centre).max(axis=1))
    spacing = distances[: len(centre) + 2][-1]
    least = _MOST_REACH if model.is_smoothed.any() else _LEAST_REACH
    return float(np.clip(2 * spacing, least, _MOST_REACH))


def _balance(
    model: Responses, kept: np.ndarray, centre: np.ndarray, floats: np.ndarray, reach: float
) -> Prices:
    """Of the model's columns `kept`. Its last column is the objective."""
    order = np.r_[-1, kept]

    def linearise(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        point = centre.copy()
        point[floats] += move
        predicted, slopes = model.linearise(point)
        return predicted[order], slopes[np.ix_(order, floats)]

    start = centre[floats]
    low, high = np.clip(-start, -reach, 0), np.clip(1 - start, 0, reach)
    move = best_move(linearise, low, high)
    predicted, slopes = linearise(move)
    steepness = np.linalg.norm(slopes, axis=1) + 1e-300
    normals = slopes / steepness[:, None]
    binds, multipliers = np.zeros(len(kept), dtype=bool), np.zeros(len(kept))
    touching = _touching(-predicted[1:] / steepness[1:], normals[1:])
    if len(touching) == 0 or not np.isfinite(normals).all():
        return Prices(binds, multipliers)

    axes = np.eye(len(floats))
    bounds = [-axes[start + move < _TOUCHING], axes[start + move > 1 - _TOUCHING]]
    walls = np.vstack([normals[1:][touching], *bounds])
    forces, left_over = _forces(walls, normals[0])
    multipliers[touching] = forces[: len(touching)] * steepness[0] / steepness[1:][touching]
    for wall in np.flatnonzero(forces[: len(touching)] > _LEAST_FORCE).tolist():
        binds[touching[wall]] = True
        without = walls * (np.arange(len(walls)) != wall)[:, None]
        other_forces, other_left_over = _forces(without, normals[0])
        if other_left_over**2 - left_over**2 < (_REPLACEABLE * forces[wall]) ** 2:
            stand_ins = (other_forces > forces + _LEAST_FORCE)[: len(touching)]
            binds[touching[stand_ins]] = True
            multipliers[[touching[wall], *touching[stand_ins]]] = np.nan
    if left_over > _MOST_LEFT_OVER or (predicted[1:] / steepness[1:] > _LEAST_REACH).any():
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


def _forces(walls: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, float]:
    """With which unit normals (k, d) balance a unit slope (d,), and the length of what is left."""
    try:
        with warnings.catch_warnings():  # SciPy before 1.15 warns of walls that coincide.
            warnings.simplefilter("ignore", LinAlgWarning)
            forces, left_over = nnls(walls.T, -slope, maxiter=50 * len(walls))
    except RuntimeError:  # It did not converge.
        return np.zeros(len(walls)), 1.0
    return forces, left_over


def _blocks_a_better_trial(
    view: StudyView, row: int, without_slope: np.ndarray | bool = True
) -> np.ndarray:
    """(C,): whether a better trial near by broke that constraint alone. If the constraint has a
    slope, only trials with other levels count, since the model has judged the floats."""
    reading, standing, placement = view.reading, view.standing, view.reading.placement
    domain, losses = placement.domain, reading.facts.results[:, 0]
    is_broken = standing.excess > 0
    # A trial that was cut short for a broken constraint has no value, and may be better.
    is_better = ~(standing.has_result & (losses >= losses[row])) & standing.current
    is_better &= view.has_fixed_values & (is_broken.sum(axis=1) == 1)
    offsets = np.nan_to_num(np.abs(placement.points - placement.points[row]))
    steps = np.where(domain.categorical, np.inf, 1.01 / domain.levels)
    is_near = (offsets <= np.maximum(_NEAR_BY, steps)).all(axis=1)
    has_other_levels = (offsets[:, domain.discrete] > 0).any(axis=1) & standing.has_result
    is_tripped = read_constraint_values(standing.excess).tripped
    counts = has_other_levels[:, None] | without_slope | is_tripped
    return np.asarray((is_broken & counts)[is_better & is_near].any(axis=0))


def touched_by(view: StudyView, front: Sequence[int]) -> np.ndarray:
    """(C,): whether some trial in the rows `front` is next to the constraint's limit.

    A constraint is taken to change by the spread of its readings across the ranges.
    """
    excess = read_constraint_values(view.standing.excess)
    spreads = np.fmax.reduce(excess.graded) - np.fmin.reduce(excess.graded)
    sizes = np.fmin(spreads, 4 * view.reading.constraints.units)
    is_next_to = (excess.graded[list(front)] > -_NEXT_TO * sizes).any(axis=0)
    return np.asarray(is_next_to & (view.standing.excess > 0).any(axis=0))
