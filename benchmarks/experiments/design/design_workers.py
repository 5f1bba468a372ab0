"""The small designs with eight asynchronous workers, on a simulated clock."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import optuna

from benchmarks.designs import PUBLISHED, kind_of, make_design
from benchmarks.designs.studies import score
from benchmarks.experiments.base import Experiment
from benchmarks.experiments.design.designs import runs
from benchmarks.experiments.functions.workers import run_with_workers
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

N_WORKERS = 8


def measure(run: Run, data: Path | None) -> Row:
    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    rng = np.random.default_rng(run.seed)
    return score(
        make_design(run.problem),
        run.budget,
        lambda design: run_with_workers(study, design.objective, run.budget, N_WORKERS, rng),
    )


_PROBLEMS = [name for name in PUBLISHED if kind_of(name) in ("classic", "textbook")]
EXPERIMENT = Experiment(measure, runs(["Surrogate", "TPE"], _PROBLEMS, 2))
