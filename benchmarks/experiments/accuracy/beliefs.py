"""`recommend` against `best_trial`, and how often `predict`'s intervals hold the truth."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment
from benchmarks.tuning.beliefs import measure_beliefs, plain_runs

_SAMPLERS = ["Surrogate", "TPE"]
_SEEDS = {"noisy": 1, "lcbench": 2, "xgboost": 2, "rpart": 4, "hpolib": 6, "nb201": 6}
_MEASURED = {"gpu_kernels": 2, "software": 2, "chemistry": 2, "materials": 2, "hpo_scattered": 2}

EXPERIMENT = Experiment(
    measure_beliefs,
    [
        *plain_runs(_SEEDS | _MEASURED, _SAMPLERS, 100),
        *plain_runs({"lightgbm_split": 4, "network_split": 4}, _SAMPLERS, 60),
    ],
)
