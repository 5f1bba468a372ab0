"""Two sets made from BBOB: one with noise, and one where few of many parameters matter."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna

from benchmarks.optimizers import make_sampler
from benchmarks.problems.base import suggest_point
from benchmarks.problems.suites import bbob
from benchmarks.runner import Row, Run
from benchmarks.tuning.studies import checkpoints, reported_regrets

FUNCTIONS = (1, 2, 6, 7, 8, 10, 13, 14, 15, 17, 20, 21)
DIM, _SPARSE_DIM, NOISE = 5, 50, 0.05


def true_loss(kind: str, function: str, instance: str) -> Callable[[np.ndarray], float]:
    """Of five parameters: the error or, if noisy, the root of that over a random point's median."""
    problem = bbob(int(function), DIM, int(instance))
    if kind != "noisy":
        return lambda point: float(problem.function(point) - problem.optimum)
    sample = np.random.default_rng(0).uniform(-5, 5, (1000, DIM))
    typical = np.median([problem.function(x) for x in sample]) - problem.optimum
    return lambda point: float(np.sqrt((problem.function(point) - problem.optimum) / typical))


def measure_synthetic(run: Run, data: Path | None) -> Row:
    """The problem is noisy/FUNCTION/INSTANCE or sparse/FUNCTION/INSTANCE."""
    kind, function, instance = run.problem.split("/")
    loss, rng = true_loss(kind, function, instance), np.random.default_rng(run.seed)
    dim = DIM if kind == "noisy" else _SPARSE_DIM
    used, errors = rng.permutation(dim)[:DIM], []

    def objective(trial: optuna.Trial) -> float:
        errors.append(loss(suggest_point(trial, np.full(dim, -5.0), np.full(dim, 5.0))[used]))
        return errors[-1] + (NOISE * rng.standard_normal() if kind == "noisy" else 0)

    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    study.optimize(objective, run.budget)
    seen = np.array([trial.value for trial in study.get_trials(deepcopy=False)])
    return {"errors": reported_regrets(seen, np.array(errors), checkpoints(run.budget))}
