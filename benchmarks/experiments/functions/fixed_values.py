"""Values that the user fixes: a new condition in each trial, or a coarse model before a fine one.

Problems are KIND/FUNCTION/DIMENSION/INSTANCE, on BBOB's functions with one minimum. Instances 4
to 6 are kept out of all tuning.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna

from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import make_sampler
from benchmarks.problems.base import ERROR_FLOOR, suggest_point
from benchmarks.problems.suites import bbob
from benchmarks.runner import Row, Run

N_JUDGED = 20  # The last trials.
_FUNCTIONS = (1, 2, 6, 8, 9, 10, 11, 13, 14)
_DRIFT, _COARSE_SHIFT = 1.0, 0.3  # Of the optimum, in a box of width 10.


def _loss(function: int, dim: int, instance: int) -> Callable[[np.ndarray], float]:
    """The error, over a random point's median."""
    problem = bbob(function, dim, instance)
    sample = np.random.default_rng(0).uniform(-5, 5, (200, dim))
    typical = np.median([problem.function(x) for x in sample]) - problem.optimum
    return lambda point: float((problem.function(point) - problem.optimum) / typical)


def measure_fixed(run: Run, data: Path | None) -> Row:
    """Under conditions, the median error of the last trials. Otherwise the best fine trial's."""
    kind, function, dim, instance = run.problem.split("/")
    loss, rng = _loss(int(function), int(dim), int(instance)), np.random.default_rng(run.seed)
    direction, bounds = rng.uniform(-1, 1, int(dim)), np.full(int(dim), 5.0)
    errors: list[float] = []

    def under_a_condition(trial: optuna.Trial) -> float:
        ambient = trial.suggest_float("ambient", -1, 1)
        errors.append(loss(suggest_point(trial, -bounds, bounds) - _DRIFT * ambient * direction))
        return errors[-1] + ambient / 2

    def on_a_mesh(trial: optuna.Trial) -> float:
        mesh = trial.suggest_categorical("mesh", ["coarse", "fine"])
        point = suggest_point(trial, -bounds, bounds)
        if mesh == "coarse":
            return 0.9 * loss(point - _COARSE_SHIFT * direction) - 0.2
        errors.append(loss(point))
        return errors[-1]

    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    for left in range(run.budget, 0, -1):
        mesh = "fine" if left <= N_JUDGED else "coarse"
        study.enqueue_trial(
            {"ambient": rng.uniform(-1, 1)} if kind == "ambient" else {"mesh": mesh}
        )
    study.optimize(under_a_condition if kind == "ambient" else on_a_mesh, run.budget)
    error = np.median(errors[-N_JUDGED:]) if kind == "ambient" else min(errors)
    return {"errors": [max(float(error), ERROR_FLOOR)]}


def runs(optimizers: list[str], instances: list[int]) -> list[Run]:
    return [
        Run(f"{kind}/{function}/{dim}/{instance}", optimizer, 100 * instance + function, budget)
        for kind, budget in (("ambient", 60), ("coarse", 60), ("fine", N_JUDGED))
        for optimizer in optimizers
        for function in _FUNCTIONS
        for dim in (3, 5)
        for instance in instances
    ]


EXPERIMENT = Experiment(measure_fixed, runs(["Surrogate", "ATDSC", "TPE"], [4, 5, 6]))
