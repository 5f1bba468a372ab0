"""Trials a second on each storage."""

from __future__ import annotations

import contextlib
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend

from benchmarks.experiments.base import Experiment, grid
from benchmarks.optimizers import make_sampler
from benchmarks.problems import make_problem
from benchmarks.runner import Row, Run
from benchmarks.servers import postgresql

STORAGES = ["journal", "sqlite", "postgresql"]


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


EXPERIMENT = Experiment(
    measure_throughput,
    grid((f"{s}/{n}" for s in STORAGES for n in (1, 2)), ["Surrogate", "Random"], 1, 100),
    timed=True,
)
