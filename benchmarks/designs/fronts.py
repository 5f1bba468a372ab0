"""Designs with several objectives, scored by the hypervolume that their feasible trials miss."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import moocore
import numpy as np
from optuna.trial import Trial

from benchmarks.designs.base import Limits, Measures, Params, Space, set_constraints, suggest
from benchmarks.designs.suites import as_array, box, pymoo_limits, run_pymoo
from benchmarks.problems.multi import REFERENCE

#: Names, and trials.
FRONTS = {
    "bnh": 100,
    "tnk": 100,
    "osy": 150,
    "c2dtlz2": 150,
    "truss2d": 100,
    "welded_beam": 100,
    "tube6": 150,
    "tube8": 150,
}
#: Parameters and radius. The tubes fill 5.4e-7 and 4.7e-7 of their boxes.
TUBES = {"tube6": (6, 0.04), "tube8": (8, 0.1)}


@dataclass(frozen=True)
class KnownFront:
    ideal: Sequence[float]
    nadir: Sequence[float]
    #: With the ideal point moved to 0 and the nadir to 1.
    hypervolume: float

    @classmethod
    def of(cls, values: np.ndarray) -> KnownFront:
        """`values` holds the objectives of a feasible design in each row."""
        front = moocore.filter_dominated(values)
        ideal = front.min(axis=0)
        nadir = front.max(axis=0)
        volume = moocore.hypervolume((front - ideal) / (nadir - ideal), ref=REFERENCE)
        return cls(ideal.tolist(), nadir.tolist(), float(volume))

    def missing(self, values: Sequence[Sequence[float]]) -> float:
        """The share of the hypervolume that feasible designs with these objectives miss."""
        if len(values) == 0:
            return 1.0
        scaled = (np.array(values) - self.ideal) / np.subtract(self.nadir, self.ideal)
        return float(1 - moocore.hypervolume(scaled, ref=REFERENCE) / self.hypervolume)


@dataclass(frozen=True)
class FrontDesign:
    space: Space
    limits: Limits
    #: Gives the objectives and the measures. A run with no result has no measures.
    simulate: Callable[[Params], tuple[list[float], Measures]]
    n_objectives: int

    def objective(self, trial: Trial) -> list[float]:
        values, measures = self.simulate(suggest(trial, self.space))
        if not measures:
            return [math.nan] * self.n_objectives
        set_constraints(trial, self.limits, measures)
        return values


def tube_axis(position: float, dim: int) -> np.ndarray:
    """The other coordinates of a tube's axis, where the first is `position`."""
    return 0.5 + 0.25 * np.sin(math.pi * position + np.arange(1, dim))


def _tube(dim: int, radius: float) -> FrontDesign:
    """Only a thin tube about a helix is feasible. The front, (t, (1 - t)^2), lies on its wall."""

    def simulate(params: Params) -> tuple[list[float], Measures]:
        point = as_array(params)
        position = float(point[0])
        offset = point[1:] - tube_axis(position, dim)
        height = radius + float(offset.sum()) / math.sqrt(dim - 1)
        values = [position + height, (1 - position) ** 2 + height]
        return values, {"distance": float(np.linalg.norm(offset))}

    return FrontDesign(box([0] * dim, [1] * dim), {"distance": (None, radius)}, simulate, 2)


def pymoo_problem(name: str) -> Any:
    from pymoo.problems import get_problem

    return get_problem(name, n_var=7, n_obj=3) if name == "c2dtlz2" else get_problem(name)


def front_design(name: str) -> FrontDesign:
    if name in TUBES:
        return _tube(*TUBES[name])
    problem = pymoo_problem(name)
    space = box(problem.xl, problem.xu)
    return FrontDesign(space, pymoo_limits(problem), partial(run_pymoo, problem), problem.n_obj)
