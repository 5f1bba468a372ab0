"""Time and memory: a trial's CPU, its growth with the history, and trials a second on storages."""

from __future__ import annotations

import contextlib
import dataclasses
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend
from threadpoolctl import threadpool_limits

from benchmarks.optimizers import make_sampler
from benchmarks.problems import make_problem
from benchmarks.problems.base import BoxProblem
from benchmarks.quality import measure_quality, new_study
from benchmarks.runner import Row, Run
from benchmarks.servers import postgresql
from benchmarks.tuning import make_task

STORAGES = ["journal", "sqlite", "postgresql"]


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


def _open(address: str) -> optuna.storages.BaseStorage:
    if "://" in address:
        return optuna.storages.get_storage(address)
    return optuna.storages.JournalStorage(JournalFileBackend(address))


def _work(address: str, run: Run, n_trials: int) -> None:
    sampler = make_sampler(run.optimizer, run.seed)
    study = optuna.load_study(study_name="speed", storage=_open(address), sampler=sampler)
    study.optimize(make_problem("bbob/15/10/4").objective, n_trials)


def measure_throughput(run: Run, data: Path | None) -> Row:
    """The problem's name is STORAGE/WORKERS. The objective has ten parameters and takes no time."""
    kind, workers = run.problem.split("/")[0], int(run.problem.split("/")[1])
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        if kind == "postgresql":
            address = stack.enter_context(postgresql())
        else:
            address = f"sqlite:///{folder}/study.db" if kind == "sqlite" else f"{folder}/study.log"
        study = optuna.create_study(study_name="speed", storage=_open(address))
        with ProcessPoolExecutor(workers) as pool:
            for job in [
                pool.submit(_work, address, run, run.budget // workers) for _ in range(workers)
            ]:
                job.result()
        ends = sorted(t.datetime_complete for t in study.trials if t.datetime_complete)
    return {"per_second": (len(ends) - 1) / (ends[-1] - ends[0]).total_seconds()}
