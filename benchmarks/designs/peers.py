"""SciPy's COBYLA and COBYQA on the unit cube, restarted at random until the budget ends."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.designs.base import Design, Params, constraints
from benchmarks.designs.cube import params_at

FIRST_RADIUS = 0.25
LAST_RADIUS = 1e-6
#: Both solvers near a limit from outside, and a design just outside counts for nothing. So they
#: aim inside it by this share of the constraint's first value, or by a quarter of a narrower band.
MARGIN = 1e-5
#: Restarts in a row that may meet only designs already run, before the space counts as used up.
_MOST_IDLE_STARTS = 100
SOLVERS: dict[str, dict[str, float]] = {
    "COBYLA": {"rhobeg": FIRST_RADIUS, "tol": LAST_RADIUS, "catol": 0},
    "COBYQA": {
        "initial_tr_radius": FIRST_RADIUS,
        "final_tr_radius": LAST_RADIUS,
        "feasibility_tol": 1e-12,
    },
}


class _BudgetSpentError(Exception):
    pass


class _Runs:
    """Runs each design once. Rounding leads to the same one often, and repeats are free."""

    def __init__(self, design: Design, budget: int) -> None:
        self._design = design
        self._budget = budget
        self.outputs: dict[tuple[Any, ...], np.ndarray | None] = {}

    def __call__(self, params: Params) -> np.ndarray | None:
        """The objective followed by the constraints, or None if the run gave no result."""
        key = tuple(params.values())
        if key not in self.outputs:
            if len(self.outputs) == self._budget:
                raise _BudgetSpentError
            value, measures = self._design.simulate(params)
            self.outputs[key] = None
            if measures:
                excess = constraints(self._design.limits, measures)
                self.outputs[key] = np.array([value, *excess.values()])
        return self.outputs[key]


def _band_widths(design: Design) -> np.ndarray:
    """For each constraint, the width of its limit. It is infinite if one side is open."""
    widths = []
    for least, most in design.limits.values():
        widths += [np.inf] if least is None or most is None else [most - least] * 2
    return np.array(widths)


def _scaled(
    outputs: Callable[[np.ndarray], np.ndarray | None], first: np.ndarray, bands: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The outputs in units of their first values, with the margin.

    A failed run is given the worst of each output so far, plus one unit. A NaN or a huge number
    would ruin the solver's models.

    Args:
        outputs: Maps a point to the objective followed by the constraints, or to None.
        first: The outputs at the start.
        bands: The width of each constraint's limit.
    """
    units = np.where(first == 0, 1, np.abs(first))
    margins = np.append(0, np.minimum(MARGIN, bands / 4 / units[1:]))
    worst = first / units
    answers: dict[bytes, np.ndarray] = {}

    def scaled(point: np.ndarray) -> np.ndarray:
        key = point.tobytes()
        if key not in answers:
            found = outputs(point)
            if found is None:
                answers[key] = worst + 1
            else:
                # Levels can put a design exactly on a limit, and it should then look feasible.
                answers[key] = found / units + np.where(found == 0, 0, margins)
                np.maximum(worst, answers[key], out=worst)
        return answers[key]

    return scaled


def _solve_from(start: np.ndarray, solver: str, design: Design, runs: _Runs) -> None:
    # COBYLA's first steps go up each axis, whatever the bounds. Mirroring keeps them in the cube.
    mirrored = start > 0.5

    def mirror(point: np.ndarray) -> np.ndarray:
        return np.where(mirrored, 1 - point, point)

    def outputs(point: np.ndarray) -> np.ndarray | None:
        return runs(params_at(design.space, mirror(point)))

    start = mirror(start)
    if (
        solver == "COBYQA"
    ):  # It moves a start that is near a bound, which would waste our first run.
        start = np.where(start <= FIRST_RADIUS / 2, 0, np.maximum(start, FIRST_RADIUS))
    first = outputs(start)
    if first is None:
        return
    scaled = _scaled(outputs, first, _band_widths(design))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        optimize.minimize(
            lambda point: scaled(point)[0],
            start,
            method=solver,
            bounds=optimize.Bounds(np.zeros(len(start)), np.ones(len(start))),
            constraints=optimize.NonlinearConstraint(lambda point: scaled(point)[1:], -np.inf, 0),
            options=SOLVERS[solver],
        )


def solve(solver: str, design: Design, budget: int, seed: int) -> None:
    """Calls `design.simulate` `budget` times, unless the space holds fewer designs."""
    rng = np.random.default_rng(seed)
    runs = _Runs(design, budget)
    idle_starts = 0
    with contextlib.suppress(_BudgetSpentError):
        while idle_starts < _MOST_IDLE_STARTS:
            count = len(runs.outputs)
            _solve_from(rng.random(len(design.space)), solver, design, runs)
            idle_starts = 0 if len(runs.outputs) > count else idle_starts + 1
