"""Tuning over folds, seeds and instances, at equal numbers of runs."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment, grid
from benchmarks.racing.data import PUBLISHED
from benchmarks.racing.learners import LEARNERS
from benchmarks.racing.studies import measure_racing
from benchmarks.racing.tasks import N_SETS

RACE = "Surrogate + race"
PEERS = [
    f"{name}{way}" for name in ("TPE", "Surrogate") for way in ("", " + median", " + Wilcoxon")
]
OTHER_RACERS = ["ATDSC + race", "TPE + race"]
_MODELS = [f"{learner}/{name}" for learner in LEARNERS for name in PUBLISHED]
_FOLDS = [f"folds/{model}" for model in _MODELS]
_WORKERS = [f"workers/{model}" for model in _MODELS]
_SEEDS = [f"seeds/{model}" for model in _MODELS if not model.startswith("svm")]
_INSTANCES = [
    f"instances/{family}/{number}"
    for family in ("solver", "xgboost")
    for number in range(N_SETS // 2, N_SETS)
]

EXPERIMENT = Experiment(
    measure_racing,
    [
        *grid(_FOLDS, [RACE, *PEERS], 6, 200),
        *grid(_FOLDS, ["Random"], 6, 100),
        *grid(_INSTANCES, [RACE, *PEERS, *OTHER_RACERS, "Random"], 3, 600),
        *grid(_SEEDS, [RACE, *PEERS, "Random"], 2, 200),
        *grid(_WORKERS, [RACE, "TPE", "Surrogate"], 6, 100),
    ],
)
