"""CPU for a trial as the limits grow in number. Problems are named by that number."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import optuna

import optuna_saea
from benchmarks.experiments.base import Experiment, grid
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

COUNTS = (10, 100, 1_000, 3_000)
TOLERANCED = "Surrogate, tolerances"
_DIM = 10


def measure(run: Run, data: Path | None) -> Row:
    """Ten floats, and limits that are curved surfaces around the middle of their ranges."""
    slopes = np.random.default_rng(run.seed).standard_normal((int(run.problem), _DIM))
    names = [f"m{index}" for index in range(len(slopes))]

    def objective(trial: optuna.Trial) -> float:
        point = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(_DIM)])
        measures = np.exp(slopes @ (point - 0.5))
        optuna_saea.report_measures(trial, dict(zip(names, measures.tolist(), strict=True)))
        return float(point.sum())

    study = optuna.create_study(sampler=make_sampler(run.optimizer.split(",")[0], run.seed))
    optuna_saea.set_limits(study, dict.fromkeys(names, (None, 2.0)))
    if run.optimizer == TOLERANCED:
        optuna_saea.set_tolerances(study, relative={f"x{i}": 0.01 for i in range(_DIM)})
    began = time.process_time()
    study.optimize(objective, run.budget)
    return {"cpu": (time.process_time() - began) / run.budget}


EXPERIMENT = Experiment(
    measure, grid(map(str, COUNTS), ["Surrogate", TOLERANCED, "TPE"], 1, 60), timed=True
)
