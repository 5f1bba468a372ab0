"""A trial's CPU and the peak memory after a long history."""

from __future__ import annotations

import multiprocessing
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import optuna
from threadpoolctl import threadpool_limits

from benchmarks.error_curves import new_study
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import OURS
from benchmarks.problems import make_problem
from benchmarks.problems.base import BoxProblem
from benchmarks.runner import Row, Run


def measure_history(run: Run, data: Path | None) -> Row:
    """In a new process, so that the peak memory is this study's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_after_history, run).result()


def _after_history(run: Run) -> Row:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem = make_problem(run.problem)
    assert isinstance(problem, BoxProblem)
    study, dim = new_study(run, problem), len(problem.lower)
    space = {f"x{i}": optuna.distributions.FloatDistribution(-5, 5) for i in range(dim)}
    for x in np.random.default_rng(0).uniform(-5, 5, (run.budget, dim)):
        params = dict(zip(space, x.tolist(), strict=True))
        study.add_trial(
            optuna.create_trial(params=params, distributions=dict(space), value=problem.function(x))
        )
    with threadpool_limits(1):
        study.optimize(problem.objective, 1)  # This one reads the whole history.
        start = time.process_time()
        study.optimize(problem.objective, 30)
        ms = 1e3 * (time.process_time() - start) / 30
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return {"ms": ms, "mb": int(peak) / 1024}


EXPERIMENT = Experiment(
    measure_history,
    [Run("bbob/15/10/4", name, 0, size) for name in OURS for size in (1_000, 10_000)],
    timed=True,
)
