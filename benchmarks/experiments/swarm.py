"""The beetle swarm against pymoo's NSGA-III and MOEA/D, at equal numbers of evaluations."""

from __future__ import annotations

import warnings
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
from benchmarks.runner import Row, Run
from optuna_saea.operators.beetles import Swarm
from optuna_saea.operators.design import latin_hypercube
from optuna_saea.operators.niching import das_dennis

POPULATION = 100
_RAW = "@original"
TABLES: dict[str, dict[str, Any]] = {
    "energy": {"table": "ENB2012_data.xlsx", "minimize": ["Y1", "Y2"]},
    "slump": {"table": "slump_test.data", "maximize": ["@9", "@10", "@11"]},
    "stock": {
        "table": "stock_portfolio.xlsx",
        "sheet": "all period",
        "inputs": "@weight",
        "minimize": [name + _RAW for name in ("Systematic Risk", "Total Risk")],
        "maximize": [
            name + _RAW
            for name in ("Annual Return", "Excess Return", "Abs. Win Rate", "Rel. Win Rate")
        ],
    },
}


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
        function, dim = _table_models(name.removeprefix("table/"), data, rng)
        sample = function(latin_hypercube(500, dim, rng))
        return Task(function, dim, sample.min(axis=0), sample.max(axis=0))
    problem = make_problem(name)
    assert isinstance(problem, MultiProblem)
    sample = problem.function(latin_hypercube(500, problem.dim, rng))
    return Task(problem.function, problem.dim, problem.ideal, 1.1 * sample.max(axis=0))


def _table_models(
    name: str, data: Path | None, rng: np.random.Generator
) -> tuple[Callable[[np.ndarray], np.ndarray], int]:
    from optuna_saea.offline import TableWarning, study_from_table
    from optuna_saea.offline.campaign.models import StudyModels
    from optuna_saea.surrogates.catalogue import check_candidates

    if data is None:
        raise FileNotFoundError("The tables need `--data DIR`, with their files in DIR/tables.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TableWarning)
        study = study_from_table(
            **TABLES[name] | {"table": data / "tables" / TABLES[name]["table"]}
        )
        models = StudyModels(study, check_candidates("surrogate", "linear_svr"), rng)
    return lambda x: models.evaluate(models.archive.domain.snap(x))[0], models.archive.dim


def _beetles(task: Task, budget: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    swarm = Swarm(POPULATION, (budget - POPULATION) // (3 * POPULATION))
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
    return [*problems, "table/energy", "table/slump", "table/stock"]


EXPERIMENT = Experiment(measure_swarm, grid(_swarm_problems(), list(SWARMS), 3, 6100))
