"""Which ranges hold a design back together with its limits.

Moved alone, such a parameter may cost something or break a limit. It pays only when the others
follow it along the limits. So the model of `prices` is minimised over the other floats twice: with
the parameter where the design has it, and with it a step past the end of its range. With f for
those minima, widening helps if the second meets every limit, and

    f(at the design) - f(past the end) > 0.05 |grad f| step.

Shapes: F features, k constraints that apply to the design.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_saea.answers.limits.prices import (
    LocalProblem,
    local_problem,
    movable_features,
    optimum_near,
)
from optuna_saea.answers.view import NoModelError, StudyView
from optuna_saea.model.feasibility import Feasibility
from optuna_saea.planning.threads import one_blas_thread

# Distances, as shares of the ranges.
_AT_THE_END = 0.01  # Of the design.
_STEP = 0.02  # Past the end. A parameter with levels goes one level, if that is more.
_REACH = 0.25  # Of the floats that follow.
_BROKEN = 1e-4  # Beyond a limit.
#: Down the objective's slope, from the design to the model's optimum. If the search has stayed
#: further from that, something that the model does not know may hold it, such as a sampler's rule.
_MOST_SHORTFALL = 0.02
_LEAST_GAIN = 0.05  # As a share of what a step down the objective's slope would gain.
_LIKELY = 0.5  # The chance of a failure or a flag that blocks the way.


class _Optimum(NamedTuple):
    point: np.ndarray  #: (F,)
    loss: float
    is_feasible: bool


def bounds_along_limits(view: StudyView, row: int) -> dict[str, str]:
    """The end, "low" or "high", of each range that is worth widening for the trial in `row`.

    That is a feasible trial of a study with one objective.
    """
    try:
        with np.errstate(all="ignore"), one_blas_thread(False):
            ends = _ends_reached(view, row)
            problem = local_problem(view, row) if ends else None
            if problem is None or problem.model.responses is None:
                return {}
            names = view.reading.request.space.names
            numeric = view.reading.placement.domain.numeric
            return {
                names[numeric[feature]]: "high" if step > 0 else "low"
                for feature, step in ends.items()
                if _pays(view, problem, feature, step)
            }
    except (NoModelError, np.linalg.LinAlgError):
        return {}


def _ends_reached(view: StudyView, row: int) -> dict[int, float]:
    """By feature, the signed step outwards, for the numbers that lie at an end of their ranges."""
    placement = view.reading.placement
    domain = placement.domain
    dependents = {dependent.column for dependent in domain.shape.dependents}
    edges = domain.on_grid(np.array([np.zeros(domain.dim), np.ones(domain.dim)]))
    steps = {}
    for feature in movable_features(view, row).tolist():
        column = domain.numeric[feature]
        if column in dependents or domain.categorical[column] or domain.levels[column] < 3:
            continue
        for edge, outwards in zip(edges[:, column], (-1, 1), strict=True):
            gap = outwards * (edge - placement.points[row, column])
            if gap <= (0 if domain.discrete[column] else _AT_THE_END) + 1e-9:
                steps[feature] = outwards * (gap + max(_STEP, 1 / domain.levels[column]))
    return steps


def _pays(view: StudyView, problem: LocalProblem, feature: int, step: float) -> bool:
    """Whether this `step` of one feature lowers the model's minimum, with nothing in the way."""
    assert problem.model.responses is not None
    followers = problem.floats[problem.floats != feature]
    beyond = problem.centre.copy()
    beyond[feature] += step
    within = _optimum(view, problem, problem.centre, followers)
    widened = _optimum(view, problem, beyond, followers)

    predicted, slopes = problem.model.responses.linearise(problem.centre)
    steepness = np.linalg.norm(slopes[-1, np.r_[followers, feature]])
    is_reached = predicted[-1] - within.loss <= _MOST_SHORTFALL * steepness
    gains = within.loss - widened.loss > _LEAST_GAIN * steepness * abs(step)
    if not (is_reached and gains and widened.is_feasible):
        return False
    return bool(Feasibility(view).chance_of_trouble(widened.point[None])[0] < _LIKELY)


def _optimum(
    view: StudyView, problem: LocalProblem, start: np.ndarray, followers: np.ndarray
) -> _Optimum:
    """The model's, near `start` (F,), if only the features `followers` may move."""
    model = problem.model
    assert model.responses is not None
    kept = np.flatnonzero(problem.applies[model.graded])
    point = optimum_near(model.responses, kept, start, followers, _REACH)
    predicted, slopes = model.responses.linearise(point)
    rounding = 1e-9 * view.reading.constraints.units[model.graded[kept]]
    allowed = _BROKEN * np.linalg.norm(slopes[kept], axis=1) + rounding  # (k,)
    return _Optimum(point, float(predicted[-1]), bool((predicted[kept] <= allowed).all()))
