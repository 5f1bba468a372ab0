"""Finds the best known designs and fronts, with far more runs than a study has.

    python -m benchmarks.designs.search [PATTERN] [--starts N] [--seed N]

A stored design is run again, and kept if it is still feasible and no better one is found.
"""

from __future__ import annotations

import argparse
import dataclasses
import fnmatch
import itertools
import json
import math
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from benchmarks import designs
from benchmarks.designs.base import Design, Params, constraints, meets
from benchmarks.designs.cube import levels, params_at, point_of, positions
from benchmarks.designs.fronts import TUBES, KnownFront, pymoo_problem
from benchmarks.designs.suites import COCO, coco_problem
from benchmarks.designs.trusses import TRUSSES

_STARTS = {"classic": 20, "equality": 20, "textbook": 12, "truss": 2, "circuit": 2}
#: In units of each constraint's slope. SLSQP may end just outside its constraints.
_MARGINS = (1e-10, 1e-8, 1e-6)
_FAILED = 1e3
_MOST_MOVES = 25
#: Maps a point of the unit cube to the objective followed by the constraints, or to None.
Outputs = Callable[[np.ndarray], np.ndarray | None]


class _Search:
    """Keeps the best feasible design among all that it runs."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.lowest = math.inf
        self.params: Params = {}
        self._met: set[tuple[Any, ...]] = set()
        choices = [levels(distribution) for distribution in design.space.values()]
        self.grids = {axis: positions(each) for axis, each in enumerate(choices) if each}
        self.floats = np.array([not each for each in choices])
        self.numbers = np.array([not each or not isinstance(each[0], str) for each in choices])

    def run(self, params: Params, keep: bool = True) -> np.ndarray | None:
        value, measures = self.design.simulate(params)
        if not measures:
            return None
        if keep and value < self.lowest and meets(self.design.limits, measures):
            self.lowest = value
            self.params = params
        return np.array([value, *constraints(self.design.limits, measures).values()])

    def rounded(self, point: np.ndarray) -> np.ndarray | None:
        return self.run(params_at(self.design.space, point))

    def relaxed(self, point: np.ndarray) -> np.ndarray | None:
        return self.run(params_at(self.design.space, point, rounded=False), keep=False)

    def neighbours(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """The points that differ from this one by a level, in one parameter or in two."""
        moves = []
        for axis, grid in self.grids.items():
            level = np.abs(grid - point[axis]).argmin()
            moves += [(axis, grid[to]) for to in (level - 1, level + 1) if 0 <= to < len(grid)]
        for pair in itertools.combinations_with_replacement(moves, 2):
            moved = point.copy()
            for axis, position in pair:
                moved[axis] = position
            yield moved

    def settle(self, point: np.ndarray) -> tuple[tuple[float, float], np.ndarray]:
        """Solves for the floats. Gives the violation and objective reached, and the point."""
        for margin in _MARGINS:
            point = _slsqp(self.rounded, point, self.floats, margin)
            outputs = self.rounded(point)
            if outputs is None:
                return (math.inf, math.inf), point
            violation = np.maximum(outputs[1:], 0).sum()
            # Rounded, so that SLSQP's last digits do not count as progress.
            score = (float(f"{violation:.3g}"), float(f"{outputs[0]:.7g}"))
            if not 0 < violation < 1e-2:
                break
        return score, point

    def descend(self, start: np.ndarray, relax: bool = False) -> None:
        """Moves the levels while that helps, after solving with them relaxed if asked."""
        if self.grids and relax:
            start = _slsqp(self.relaxed, start, self.numbers, 0)
        score, point = self.settle(start)
        for _ in range(_MOST_MOVES):
            nearby = (self.settle(each) for each in self.neighbours(point) if self.is_new(each))
            better = next((found for found in nearby if found[0] < score), None)
            if better is None:
                break
            score, point = better

    def polish(self) -> None:
        """Starts SLSQP again from the best point, with fresh units, while that helps."""
        before = math.inf
        while self.params and self.lowest < before - 1e-5 * abs(self.lowest):
            before = self.lowest
            self.settle(point_of(self.design.space, self.params))

    def is_new(self, point: np.ndarray) -> bool:
        """True the first time that the point's levels are met."""
        key = tuple(np.abs(grid - point[axis]).argmin() for axis, grid in self.grids.items())
        new = key not in self._met
        self._met.add(key)
        return new


def _slsqp(outputs: Outputs, start: np.ndarray, free: np.ndarray, margin: float) -> np.ndarray:
    """Where SLSQP ends, with each output in units of its slope at the start.

    Args:
        outputs: The problem.
        start: A point of the unit cube.
        free: True for each coordinate that may change.
        margin: How far inside its constraints to aim.
    """
    first = outputs(start)
    if first is None or not free.any():
        return start

    def placed(coordinates: Any) -> np.ndarray:
        point = start.copy()
        point[free] = np.clip(coordinates, 0, 1)
        return point

    @cache
    def values(coordinates: tuple[float, ...]) -> np.ndarray:
        found = outputs(placed(coordinates))
        return _FAILED * (1 + np.abs(first)) if found is None else found

    @cache
    def slopes(coordinates: tuple[float, ...]) -> np.ndarray:
        here = np.array(coordinates)
        steps = np.where(here < 0.5, 1e-7, -1e-7)
        moved = np.array([values(tuple(each)) for each in here + np.diag(steps)])
        return (moved - values(coordinates)).T / steps

    units = np.linalg.norm(slopes(tuple(start[free])), axis=1)
    margins = np.where(units[1:] == 0, 0, margin)  # Levels alone may put a design on a limit.
    units[units == 0] = 1
    found = optimize.minimize(
        lambda x: values(tuple(x))[0] / units[0],
        start[free],
        jac=lambda x: slopes(tuple(x))[0] / units[0],
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints={
            "type": "ineq",
            "fun": lambda x: -values(tuple(x))[1:] / units[1:] - margins,
            "jac": lambda x: -slopes(tuple(x))[1:] / units[1:, None],
        },
        options={"maxiter": 60 + 2 * len(start), "ftol": 1e-11},
    )
    return placed(np.nan_to_num(found.x))


def _smooth_truss(bars: str) -> Outputs:
    """A truss with a constraint for each load case and sign, since SLSQP stalls at kinks."""
    sizing = TRUSSES[bars]()
    least, most = sizing.area_range

    def outputs(point: np.ndarray) -> np.ndarray:
        areas = least + point * (most - least)
        usages, displacements = sizing.responses(areas)
        sway = np.abs(displacements.ravel()) / sizing.most_displacement
        return np.concatenate([[sizing.weight(areas)], usages.ravel() - 1, sway - 1])

    return outputs


def _suite_optimum(member: str) -> np.ndarray:
    """The optimum that pymoo or COCO gives, in the unit cube."""
    if member not in COCO:
        problem = pymoo_problem(member)
        optimum = np.reshape(problem.pareto_set(), (-1, problem.n_var))[0]
        return (optimum - problem.xl) / (problem.xu - problem.xl)
    problem = coco_problem(member)
    home = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:  # COCO tells it only by writing a file.
        os.chdir(folder)
        problem._best_parameter("print")
        optimum = np.loadtxt("._bbob_problem_best_parameter.txt")
        os.chdir(home)
    return (optimum - problem.lower_bounds) / (problem.upper_bounds - problem.lower_bounds)


def best_design(name: str, starts: int, seed: int, stored: Params | None) -> dict[str, Any]:
    search = _Search(designs.build_design(name))
    member = designs.member_of(name)
    if stored is not None and stored.keys() == search.design.space.keys():
        search.run(stored)
    if designs.kind_of(name) in ("classic", "equality"):
        search.descend(_suite_optimum(member))
    rng = np.random.default_rng(seed)
    for count in range(starts):
        start = rng.random(len(search.floats))
        if count == 0 and seed == 0:
            start[:] = 0.5
        while search.rounded(start) is None:
            start = rng.random(len(search.floats))
        if designs.kind_of(name) == "truss":
            smooth = _smooth_truss(member)
            for margin in _MARGINS[:2]:
                start = _slsqp(smooth, start, search.floats, margin)
                search.rounded(start)
        else:
            search.descend(start, relax=count % 4 != 3)
    if designs.kind_of(name) != "truss":
        search.polish()
    return {"lowest": search.lowest, "params": search.params}


def best_front(name: str, seed: int) -> dict[str, Any]:
    """A tube's exact front, or that of all the feasible designs which NSGA-II meets."""
    member = designs.member_of(name)
    if member in TUBES:
        position = np.linspace(0, 1, 10001)
        return dataclasses.asdict(KnownFront.of(np.column_stack([position, (1 - position) ** 2])))
    from pymoo.algorithms.moo.nsga2 import NSGA2

    problem = pymoo_problem(member)
    feasible = []
    for restart in range(3):
        algorithm = NSGA2(pop_size=200, eliminate_duplicates=False)
        algorithm.setup(problem, termination=("n_gen", 200), seed=3 * seed + restart)
        while algorithm.has_next():
            algorithm.next()
            values, excess = algorithm.pop.get("F", "G")
            feasible.append(values[(excess <= 0).all(axis=1)])
    return dataclasses.asdict(KnownFront.of(np.vstack(feasible)))


def _store(name: str, entry: dict[str, Any]) -> None:
    entries = json.loads(designs.KNOWN.read_text()) | {name: entry}
    lines = [f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries)]
    designs.KNOWN.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.designs.search")
    parser.add_argument("pattern", nargs="?", default="*", help="such as 'design/truss/*'")
    parser.add_argument("--starts", type=int, help="random starts for each design")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Values in x were outside bounds")
    for name in fnmatch.filter(designs.DEVELOPMENT + designs.PUBLISHED, arguments.pattern):
        starts = _STARTS[designs.kind_of(name)] if arguments.starts is None else arguments.starts
        stored = designs.known().get(name, {}).get("params")
        entry = best_design(name, starts, arguments.seed, stored)
        print(name, entry["lowest"], flush=True)
        if entry["params"]:
            _store(name, entry)
    fronts = designs.DEVELOPMENT_FRONTS + designs.PUBLISHED_FRONTS
    for name in fnmatch.filter(fronts, arguments.pattern):
        entry = best_front(name, arguments.seed)
        print(name, entry, flush=True)
        _store(name, entry)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
