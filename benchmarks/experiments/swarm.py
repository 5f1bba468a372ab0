"""The beetle swarm against pymoo's NSGA-III and MOEA/D, at equal generations and evaluations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from benchmarks.experiments.base import Experiment, grid
from benchmarks.problems import make_problem
from benchmarks.problems.multi import MultiProblem
from benchmarks.problems.tables import TABLES, table_models
from benchmarks.runner import Row, Run
from optuna_saea.operators.beetles import Swarm
from optuna_saea.operators.design import latin_hypercube
from optuna_saea.operators.niching import das_dennis

POPULATION = 100
#: Evaluations in 60 generations. A beetle spends three on a move.
PEER_BUDGET, SWARM_BUDGET = 61 * POPULATION, 181 * POPULATION


@dataclass(frozen=True)
class Task:
    function: Callable[[np.ndarray], np.ndarray]
    dim: int
    ideal: np.ndarray
    reference: np.ndarray


@cache
def _task(name: str, data: Path | None) -> Task:
    """The reference point is the worst of a space-filling sample, so that a swarm far from the
    front still scores."""
    rng = np.random.default_rng(0)
    if name.startswith("table/"):
        models = table_models(name.removeprefix("table/"), "linear_svr", data, rng)
        dim = models.archive.dim

        def function(points: np.ndarray) -> np.ndarray:
            return models.evaluate(models.archive.domain.snap(points))[0]

        sample = function(latin_hypercube(500, dim, rng))
        return Task(function, dim, sample.min(axis=0), sample.max(axis=0))
    problem = make_problem(name)
    assert isinstance(problem, MultiProblem)
    sample = problem.function(latin_hypercube(500, problem.dim, rng))
    return Task(problem.function, problem.dim, problem.ideal, 1.1 * sample.max(axis=0))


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
    problem = kind(n_var=task.dim, n_obj=len(task.ideal), xl=0.0, xu=1.0)
    directions = das_dennis(len(task.ideal), POPULATION)
    algorithm = NSGA3(directions, pop_size=POPULATION) if name == "NSGA-III" else MOEAD(directions)
    return np.asarray(minimize(problem, algorithm, ("n_eval", budget), seed=seed).pop.get("F"))


SWARMS: dict[str, Callable[[Task, int, int], np.ndarray]] = {
    "SACBAS": _beetles,
    "SACBAS paper": partial(_beetles, mixing=0.0),
    "NSGA-III": partial(_pymoo, "NSGA-III"),
    "MOEA/D": partial(_pymoo, "MOEA/D"),
}


def measure_swarm(run: Run, data: Path | None) -> Row:
    task = _task(run.problem, data)
    values = SWARMS[run.optimizer](task, run.budget, run.seed)
    scaled = (values - task.ideal) / (task.reference - task.ideal)
    return {"hypervolume": float(moocore.hypervolume(scaled, ref=1))}


def _swarm_problems() -> list[str]:
    names = [f"zdt{n}/2/20" for n in (1, 2, 3, 4, 6)]
    names += [f"dtlz{n}/{m}/{m + (4 if n == 1 else 9)}" for m in (3, 5) for n in range(1, 7)]
    problems = [f"multi/{name}/{variant}" for variant in ("plain", "mirrored") for name in names]
    return [*problems, *(f"table/{name}" for name in TABLES)]


EXPERIMENT = Experiment(
    measure_swarm,
    [
        *grid(_swarm_problems(), list(SWARMS), 3, PEER_BUDGET),
        *grid(_swarm_problems(), ["SACBAS", "SACBAS paper"], 3, SWARM_BUDGET),
    ],
)
