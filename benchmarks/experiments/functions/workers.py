"""BBOB with asynchronous workers, on a simulated clock."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from optuna.study import Study
from optuna.trial import Trial

from benchmarks.error_curves import error_curve, new_study
from benchmarks.experiments.base import Experiment
from benchmarks.problems import make_problem
from benchmarks.runner import Row, Run

N_TRIALS, WORKERS = 320, (8, 32, 64)


def run_with_workers(
    study: Study,
    objective: Callable[[Trial], Any],
    n_trials: int,
    n_workers: int,
    rng: np.random.Generator,
) -> None:
    """Run times are log-normal."""
    now = 0.0
    running: list[tuple[float, float, Trial]] = []
    for _ in range(n_trials):
        if len(running) == n_workers:
            now, value, trial = heapq.heappop(running)
            study.tell(trial, value)
        trial = study.ask()
        heapq.heappush(running, (now + rng.lognormal(0, 0.5), objective(trial), trial))
    for _, value, trial in running:
        study.tell(trial, value)


def measure_workers(run: Run, data: Path | None) -> Row:
    """The problem's name is workers/COUNT/ and then a problem's."""
    _, count, name = run.problem.split("/", 2)
    problem = make_problem(name, data)
    study = new_study(run, problem)
    rng = np.random.default_rng(run.seed)
    run_with_workers(study, problem.objective, run.budget, int(count), rng)
    return error_curve(problem, study)


def runs(optimizers: Sequence[str], workers: Sequence[int], instances: Sequence[int]) -> list[Run]:
    return [
        Run(f"workers/{count}/bbob/{f}/10/{instance}", optimizer, 100 * instance + f, N_TRIALS)
        for optimizer in optimizers
        for count in workers
        for instance in instances
        for f in range(1, 25)
    ]


EXPERIMENT = Experiment(
    measure_workers, [*runs(["Surrogate", "TPE"], WORKERS, [4]), *runs(["Surrogate"], [64], [5, 6])]
)
