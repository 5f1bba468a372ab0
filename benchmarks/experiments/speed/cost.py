"""A trial's CPU, ours and the peers' in turn."""

from __future__ import annotations

import dataclasses
import time
from pathlib import Path

import numpy as np
import optuna
from threadpoolctl import threadpool_limits

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, grid
from benchmarks.experiments.functions import multi
from benchmarks.experiments.functions.bbob import BBOB_PEERS, PAPER_SAMPLERS
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run
from benchmarks.tuning import make_task, plan

_TEN_FLOATS = ["bbob/8/10/4", "bbob/15/10/4"]


def measure_cost(run: Run, data: Path | None) -> Row:
    """The whole trial, Optuna's share included; the objectives take microseconds."""
    if run.problem.startswith("plain/"):
        return _tuning_cost(run, data)
    measure_quality(dataclasses.replace(run, budget=min(run.budget, 30)), data)  # For the imports.
    with threadpool_limits(1):
        start = time.process_time()
        measure_quality(run, data)
        return {"ms": 1e3 * (time.process_time() - start) / run.budget}


def _tuning_cost(run: Run, data: Path | None) -> Row:
    """Without the time that the task takes to answer."""
    task, rng = make_task(*run.problem.split("/")[1:], data), np.random.default_rng(run.seed)
    for budget in (min(run.budget, 30), run.budget):  # The first is for the imports.
        study, spent = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed)), 0.0
        for _ in range(budget):
            start = time.process_time()
            params = task.suggest(trial := study.ask())
            spent += time.process_time() - start
            study.tell(trial, task.observe(params, rng)[0])
    return {"ms": 1e3 * spent / run.budget}


EXPERIMENT = Experiment(
    measure_cost,
    [
        *grid(_TEN_FLOATS, ["Surrogate", "TPE"], 12, 200),
        *grid(
            _TEN_FLOATS, [each for each in (*PAPER_SAMPLERS, *BBOB_PEERS) if each != "TPE"], 1, 200
        ),
        *grid(["bbob/15/20/4"], ["Surrogate", "TPE"], 4, 400),
        *grid(["shifted/rosenbrock/100"], ["Surrogate", "TPE"], 1, 1000),
        *(run for run in multi.runs(["Surrogate", "TPE"], [4]) if "dtlz2" in run.problem),
        *grid(
            (f"plain/{family}/{names.split()[0]}" for family, names in plan.SUBSET.items()),
            ["Surrogate", "TPE"],
            3,
            100,
        ),
    ],
    timed=True,
)
