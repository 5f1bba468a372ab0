"""The beetle swarm against pymoo's NSGA-III and MOEA/D, at equal generations and evaluations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from benchmarks.experiments.base import Experiment, grid
from benchmarks.problems import make_problem
from benchmarks.problems.multi import REFERENCE, MultiProblem
from benchmarks.problems.tables import TABLES, table_models
from benchmarks.runner import Row, Run
from optuna_saea.operators.beetles import Swarm
from optuna_saea.operators.design import latin_hypercube
from optuna_saea.operators.niching import das_dennis

POPULATION = 100
#: The problems that need more generations before any method gets inside the reference point.
_HARD = ("zdt4", "zdt6", "dtlz1", "dtlz3", "dtlz6")
_GENERATIONS = 100
_HARD_GENERATIONS = 600
_LEAST_EXTENT = 0.01  # Of a table's front, as a share of the objective's range.


@dataclass(frozen=True)
class Task:
    function: Callable[[np.ndarray], np.ndarray]
    dim: int
    n_objectives: int


@cache
def _task(name: str, data: Path | None) -> tuple[Task, Callable[[np.ndarray], float]]:
    """Also returns the share of the true front's hypervolume that some values (m, M) have.

    The reference point is 1.1 times the nadir, measured from the ideal point. A table's true front
    is taken from long runs of the swarm and of NSGA-III together.
    """
    if not name.startswith("table/"):
        problem = make_problem(name)
        assert isinstance(problem, MultiProblem)
        task = Task(problem.function, problem.dim, problem.n_objectives)
        return task, lambda values: 1 - problem.missing_hypervolume(values)

    rng = np.random.default_rng(0)
    models = table_models(name.removeprefix("table/"), "linear_svr", data, rng)

    def function(points: np.ndarray) -> np.ndarray:
        return models.evaluate(models.archive.domain.snap(points))[0]

    task = Task(function, models.archive.dim, len(models.models))
    found = [SWARMS[each](task, 200 * POPULATION, 1_000) for each in ("SACBAS", "NSGA-III")]
    front = moocore.filter_dominated(np.vstack(found))
    ranges = np.ptp(function(latin_hypercube(500, task.dim, rng)), axis=0)
    extent = np.maximum(np.ptp(front, axis=0), _LEAST_EXTENT * ranges)

    def volume(values: np.ndarray) -> float:
        return float(moocore.hypervolume((values - front.min(axis=0)) / extent, ref=REFERENCE))

    return task, lambda values: volume(values) / volume(front)


def _beetles(task: Task, budget: int, seed: int, **settings: float) -> np.ndarray:
    rng = np.random.default_rng(seed)
    swarm = Swarm(POPULATION, (budget - POPULATION) // (3 * POPULATION), **settings)
    start = latin_hypercube(POPULATION, task.dim, rng)
    return swarm.run(lambda x: (task.function(x), np.zeros(len(x))), start, rng)[1]


def _pymoo(name: str, task: Task, budget: int, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    def evaluate(self: Any, x: np.ndarray, out: dict[str, Any], **_: Any) -> None:
        out["F"] = task.function(x)

    kind = type("TaskProblem", (Problem,), {"_evaluate": evaluate})
    problem = kind(n_var=task.dim, n_obj=task.n_objectives, xl=0.0, xu=1.0)
    directions = das_dennis(task.n_objectives, POPULATION)
    algorithm = NSGA3(directions, pop_size=POPULATION) if name == "NSGA-III" else MOEAD(directions)
    return np.asarray(minimize(problem, algorithm, ("n_eval", budget), seed=seed).pop.get("F"))


SWARMS: dict[str, Callable[[Task, int, int], np.ndarray]] = {
    "SACBAS": _beetles,
    "SACBAS paper": partial(_beetles, mixing=0.0),
    "NSGA-III": partial(_pymoo, "NSGA-III"),
    "MOEA/D": partial(_pymoo, "MOEA/D"),
}


def measure_swarm(run: Run, data: Path | None) -> Row:
    task, share_of = _task(run.problem, data)
    return {"hypervolume": float(share_of(SWARMS[run.optimizer](task, run.budget, run.seed)))}


def evaluations(problem: str, per_member: int = 1) -> int:
    """Returns a run's budget. A beetle spends three evaluations on a move."""
    n_generations = _HARD_GENERATIONS if problem.split("/")[1] in _HARD else _GENERATIONS
    return (1 + per_member * n_generations) * POPULATION


def _runs() -> Iterator[Run]:
    """Every other variable is mirrored, so that a pull towards the origin gains nothing."""
    names = [f"zdt{n}/2/20" for n in (1, 2, 3, 4, 6)]
    names += [f"dtlz{n}/{m}/{m + (4 if n == 1 else 9)}" for m in (3, 5) for n in range(1, 7)]
    problems = [*(f"multi/{name}/mirrored" for name in names), *(f"table/{n}" for n in TABLES)]
    for problem in problems:
        yield from grid([problem], list(SWARMS), 3, evaluations(problem))
        yield from grid([problem], ["SACBAS", "SACBAS paper"], 3, evaluations(problem, 3))


EXPERIMENT = Experiment(measure_swarm, list(_runs()))
