"""The g problems of CEC 2006 from pymoo, and COCO's bbob-constrained."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from optuna.distributions import FloatDistribution

from benchmarks.designs.base import (
    AT_MOST_ZERO,
    EQUALITY,
    NO_RESULT,
    Design,
    Limits,
    Measures,
    Params,
    Result,
    Space,
)

_INEQUALITIES = [f"g{number}" for number in (1, 2, 4, 6, 7, 8, 9, 10, 12, 16, 18, 19, 24)]
#: COCO's function and dimension: a sphere, a separable ellipsoid, a slope, a rotated ellipsoid,
#: a bent cigar and different powers, with 3 or 9 constraints.
COCO = {
    f"coco{function}": (function, dim)
    for function, dim in ((3, 5), (8, 10), (15, 10), (21, 5), (32, 5), (38, 10))
}
CLASSIC = [*_INEQUALITIES, *COCO]
EQUALITIES = ["g3", "g5", "g11", "g13", "g15", "g21"]


def box(lower: Iterable[float], upper: Iterable[float]) -> Space:
    bounds = zip(lower, upper, strict=True)
    return {f"x{i}": FloatDistribution(low, high) for i, (low, high) in enumerate(bounds)}


def as_array(params: Params) -> np.ndarray:
    return np.array([params[f"x{i}"] for i in range(len(params))], dtype=float)


def _numbered(letter: str, values: Iterable[float]) -> Measures:
    return {f"{letter}{i}": float(value) for i, value in enumerate(values)}


def pymoo_limits(problem: Any) -> Limits:
    limits: Limits = {f"g{i}": AT_MOST_ZERO for i in range(problem.n_ieq_constr)}
    return limits | {f"h{i}": EQUALITY for i in range(problem.n_eq_constr)}


def run_pymoo(problem: Any, params: Params) -> tuple[list[float], Measures]:
    """The objectives and the measures. There are no measures where a formula divides by zero."""
    with np.errstate(all="ignore"):
        outputs = problem.evaluate(as_array(params), return_values_of=["F", "G", "H"])
    values, inequalities, equalities = outputs
    if not np.isfinite(np.concatenate(outputs)).all():
        return [np.nan] * len(values), {}
    return values.tolist(), _numbered("g", inequalities) | _numbered("h", equalities)


def from_pymoo(name: str) -> Design:
    from pymoo.problems import get_problem

    problem = get_problem(name)

    def simulate(params: Params) -> Result:
        values, measures = run_pymoo(problem, params)
        return (values[0], measures) if measures else NO_RESULT

    return Design(box(problem.xl, problem.xu), pymoo_limits(problem), simulate)


def equality(name: str) -> Design:
    design = from_pymoo(name)
    if name != "g11":
        return design
    # pymoo relaxes this problem's equality to an inequality.
    return Design(design.space, dict.fromkeys(design.limits, EQUALITY), design.simulate)


def coco_problem(name: str) -> Any:
    import cocoex

    function, dim = COCO[name]
    suite = cocoex.Suite("bbob-constrained", "instances: 1", f"dimensions: {dim}")
    return suite.get_problem_by_function_dimension_instance(function, dim, 1)


def _from_coco(name: str) -> Design:
    problem = coco_problem(name)

    def simulate(params: Params) -> Result:
        point = as_array(params)
        return float(problem(point)), _numbered("g", problem.constraint(point))

    limits: Limits = {f"g{i}": AT_MOST_ZERO for i in range(problem.number_of_constraints)}
    return Design(box(problem.lower_bounds, problem.upper_bounds), limits, simulate)


def classic(name: str) -> Design:
    return _from_coco(name) if name in COCO else from_pymoo(name)
