"""Real LightGBM on scikit-learn's digits, for equal wall-clock time. A run's budget is seconds."""

from __future__ import annotations

import contextlib
import importlib
import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import FloatDistribution, IntDistribution
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from benchmarks.experiments.base import Experiment, grid
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run
from benchmarks.tuning.task import Params, Task
from benchmarks.tuning.timed import TimeIsUpError, run_flaml
from optuna_saea import SurrogateSampler

OPTIMIZERS = ["Cost", "Surrogate", "TPE", "BlendSearch", "CFO"]


class BoostedDigits(Task):
    """Each seed has its own split."""

    def __init__(self, seed: int) -> None:
        self.conditions = {}
        self.space = {
            "num_rounds": IntDistribution(4, 400, log=True),
            "num_leaves": IntDistribution(2, 64, log=True),
            "learning_rate": FloatDistribution(5e-3, 1, log=True),
            "min_data_in_leaf": IntDistribution(2, 80, log=True),
            "feature_fraction": FloatDistribution(0.1, 1),
            "lambda_l2": FloatDistribution(1e-4, 100, log=True),
        }
        self._data = train_test_split(
            *load_digits(return_X_y=True), test_size=0.5, random_state=seed
        )

    def loss(self, params: Params) -> float:
        import lightgbm

        x, x_valid, y, y_valid = self._data
        settings: dict[str, Any] = params | {
            "objective": "multiclass",
            "num_class": 10,
            "num_threads": 1,
        }
        settings |= {"force_col_wise": True, "verbose": -1}
        booster = lightgbm.train(settings, lightgbm.Dataset(x, y), settings.pop("num_rounds"))
        return float(log_loss(y_valid, booster.predict(x_valid, num_threads=1)))


def measure_timeout(run: Run, data: Path | None) -> Row:
    """The lowest loss among the trials that had ended halfway, and at the end."""
    task = BoostedDigits(run.seed)
    ends: list[float] = []
    losses: list[float] = []
    task.loss(task.decode(np.zeros((1, len(task.space))))[0])  # For the imports.

    def evaluate(params: Params) -> tuple[float, float]:
        if (began := time.perf_counter()) - start >= run.budget:
            raise TimeIsUpError
        losses.append(task.loss(params))
        ends.append(time.perf_counter() - start)
        return losses[-1], time.perf_counter() - began

    with contextlib.suppress(TimeIsUpError):
        if run.optimizer in ("BlendSearch", "CFO"):
            importlib.import_module("flaml.tune")
            start = time.perf_counter()
            run_flaml(run, task, evaluate, run.budget)
        else:
            timed = SurrogateSampler(seed=run.seed, cost="duration")
            sampler = timed if run.optimizer == "Cost" else make_sampler(run.optimizer, run.seed)
            study, start = optuna.create_study(sampler=sampler), time.perf_counter()
            study.optimize(lambda trial: evaluate(task.suggest(trial))[0], timeout=run.budget)
    counts = np.searchsorted(ends, [run.budget / 2, run.budget])
    guessing = math.log(10)
    return {"errors": [min([guessing, *losses[:n]]) for n in counts], "trials": int(counts[1])}


EXPERIMENT = Experiment(measure_timeout, grid(["lightgbm/digits"], OPTIMIZERS, 10, 10))
