"""What `StopWhenSettled` saves and gives up, at its defaults."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment
from benchmarks.tuning.beliefs import measure_stopping, plain_runs

_SEEDS = {"hpolib": 2, "nb201": 2, "lcbench": 1, "xgboost": 1, "rpart": 1, "gpu_kernels": 1}

EXPERIMENT = Experiment(
    measure_stopping, plain_runs(_SEEDS | {"software": 1}, ["Surrogate", "TPE"], 200)
)
