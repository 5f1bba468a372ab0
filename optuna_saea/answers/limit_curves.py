"""The best value that the objective would reach if a binding limit were moved.

Each of the surroundings' models is minimised with the limit moved, and their median is the curve.
The band holds their disagreement, and the doubt of the study's model about the objective and the
active limits at the new optimum. A curve ends where that band would swallow the change, or where
the optimum leaves the surroundings.

Shapes: c constraints with a gradient, d floats that may move, F features.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optuna_saea.answers.findings import Findings
from optuna_saea.model.distribution import BAND
from optuna_saea.model.numerics import numerics
from optuna_saea.model.study_model import StudyModel
from optuna_saea.model.surroundings import MOST_REACH, LocalModel, Surroundings, best_move_within
from optuna_saea.operators.lagrange import balancing_multipliers, bound_normals

_MOST_CURVES = 6
#: The farthest that a limit moves: by this share of the ranges, and to the last value measured.
_FARTHEST = 0.1
_STEPS = np.array([0.1, 0.3, 0.6, 1])  # Shares of the farthest move.
_ACTIVE = 1e-4  # The distance from a limit or a bound within which it is touched.
_LEAST_ERROR = 0.05  # The band's least half width, as a share of the change.
_PER_SPREAD = 1.0  # The weight in the band of the range of the models' values.


class LimitCurve(NamedTuple):
    """Holds one limit's curve in the user's units, with an entry per point, by rising bound."""

    name: str
    bound: float  #: Today's bound, on the side that binds.
    bounds: np.ndarray
    values: np.ndarray
    half_widths: np.ndarray  #: Of the 90% band.


class _Optimum(NamedTuple):
    """Holds the optimum of one local model."""

    change: float  #: Of the loss, from the design.
    features: np.ndarray  #: (F,)
    multipliers: dict[int, float]  #: By constraint, of those that are active.


@numerics()
def limit_curves(findings: Findings) -> list[LimitCurve]:
    """Returns the binding limits' curves, or none if there are several objectives.

    Discrete parameters stay as they are in the trial to take.
    """
    model, row = findings.model, findings.row
    if model is None or row is None or not findings.front or len(findings.objectives) > 1:
        return []
    if not findings.binding or findings.tied:
        return []
    surroundings = model.surroundings(row, findings.view.held_names(row))
    if not (surroundings.models and len(surroundings.floats)):
        return []
    curves = []
    constraints = model.reading.constraints
    nearness = np.nan_to_num(findings.view.standing.excess[row], nan=-np.inf)
    for name in findings.binding[:_MOST_CURVES]:
        column = max(constraints.columns_of(name), key=lambda each: nearness[each])
        if all(column in each.columns for each in surroundings.models):
            points = np.array(sorted(_points(model, surroundings, column)))
            if len(points) > 1:
                side = constraints.side_of(column)
                shifts, changes, half_widths = points[:: int(side.sign)].T
                values = findings.front[0].mean + model.reading.facts.signs[0] * changes
                bounds = side.bound + side.sign * shifts
                curves.append(LimitCurve(name, side.bound, bounds, values, half_widths))
    return curves


def _points(
    model: StudyModel, surroundings: Surroundings, column: int
) -> Iterator[tuple[float, float, float]]:
    """Yields a curve's points: by how much the constraint is loosened, the change of the loss, and
    its band's half width."""
    today = _point(model, surroundings, column, 0.0)
    if today is None:
        return
    yield 0.0, *today
    first = surroundings.models[0]
    problem = first.problem(surroundings.centre, surroundings.floats)
    jacobian = problem.linearise(np.zeros(len(surroundings.floats)))[1]
    farthest = _FARTHEST * np.linalg.norm(jacobian[1:][first.columns == column])
    measured = model.reading.standing.excess[:, column]
    for end in (max(np.nanmin(measured), -farthest), min(np.nanmax(measured), farthest)):
        points = []
        for shift in (end * _STEPS).tolist() if end else ():
            if (point := _point(model, surroundings, column, shift)) is None:
                break
            points.append((shift, *point))
        # The band has a width even at today's limit, so only the last point has to outgrow it.
        while points and points[-1][2] > abs(points[-1][1] - today[0]):
            points.pop()
        yield from points


def _point(
    model: StudyModel, surroundings: Surroundings, column: int, shift: float
) -> tuple[float, float] | None:
    """Returns the change of the loss and its band's half width, with the limit loosened by `shift`,
    or None unless most models find an optimum."""
    optima = [_optimum(surroundings, each, column, shift) for each in surroundings.models]
    found = sorted(filter(None, optima), key=lambda each: each.change)
    if 2 * len(found) <= len(optima):
        return None
    middle = found[len(found) // 2]
    spread = found[-1].change - found[0].change
    doubt = _doubt(model, middle)
    return middle.change, _LEAST_ERROR * abs(middle.change) + float(
        np.hypot(_PER_SPREAD * spread, doubt)
    )


def _optimum(
    surroundings: Surroundings, local: LocalModel, column: int, shift: float
) -> _Optimum | None:
    """Returns one local model's optimum with the limit loosened by `shift`.

    It returns None if no point near by meets the limits, or if the optimum lies further away.
    """
    problem = local.problem(surroundings.centre, surroundings.floats)
    at_design = problem.linearise(np.zeros(len(problem.places)))[0][0]
    problem = replace(problem, margins=-shift * (local.columns == column))
    move = best_move_within(problem, MOST_REACH)
    predicted, jacobian = problem.linearise(move)
    norms = np.linalg.norm(jacobian, axis=1) + 1e-300
    distances = -predicted[1:] / norms[1:]
    if not (distances > -_ACTIVE).all() or np.abs(move).max() > MOST_REACH - _ACTIVE:
        return None
    features = problem.features_at(move)
    active = np.flatnonzero(distances < _ACTIVE)
    normals = jacobian / norms[:, None]
    active_normals = np.vstack(
        [normals[1:][active], bound_normals(features[problem.places], _ACTIVE)]
    )
    multipliers = (
        balancing_multipliers(active_normals, normals[0])[0][: len(active)]
        * norms[0]
        / norms[1:][active]
    )
    pairs = zip(local.columns[active].tolist(), multipliers.tolist(), strict=True)
    binding = {column: multiplier for column, multiplier in pairs if multiplier}
    return _Optimum(predicted[0] - at_design, features, binding)


def _doubt(model: StudyModel, optimum: _Optimum) -> float:
    """Returns half the 90% band of the Lagrangian at the optimum, by the study's model."""
    configurations = model.configurations
    values = configurations.domain.values_behind(optimum.features[None])
    places = configurations.locate(values).as_if_untried
    names = model.reading.constraints.names
    deviations = [model.objectives[0].at(places).summary()[1][0]]
    for column, multiplier in optimum.multipliers.items():
        deviations.append(multiplier * model.quantity(names[column]).at(places).summary()[1][0])
    return BAND * float(np.linalg.norm(deviations))
