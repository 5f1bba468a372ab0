"""Which runs make up the tuning benchmarks, on the published tasks or the development ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from benchmarks.runner import Run
from benchmarks.tuning import DEVELOPMENT, PUBLISHED
from benchmarks.tuning.measured import MEASURED
from benchmarks.tuning.synthetic import FUNCTIONS

N_TRIALS, N_TRAININGS = 100, 30
REGRET_FLOOR = 1e-3
#: Seeds for each task of a family. Families with few tasks get more.
_ALL = {"lcbench": 4, "xgboost": 4, "rpart": 4, "hpolib": 6, "nb201": 6}
_CURVES = {"lcbench": 12, "lightgbm": 8, "network": 8}
TABLES = dict.fromkeys(MEASURED, 16)
TRAININGS = {"lightgbm_split": 8, "network_split": 8}
SEEDS = {
    "plain": _ALL,
    "batches": _ALL,
    "limit": _ALL,
    "front": _ALL,
    "ordered": {"hpolib": 50},
    "unpruned": {"lcbench": 12},
    "median": _CURVES,
    "warmup": {"lcbench": 6},
    "hyperband": _CURVES,
}
#: For the peers that take a minute a run: the first four tasks of each family.
SUBSET = {family: " ".join(PUBLISHED[family].split()[:4]) for family in _ALL}


def tuning_runs(
    kind: str,
    optimizers: Sequence[str],
    tasks: Mapping[str, str] = PUBLISHED,
    seeds: Mapping[str, int] | None = None,
) -> list[Run]:
    seeds = seeds or SEEDS[kind]
    budget = N_TRAININGS if kind in ("unpruned", "median", "warmup", "hyperband") else N_TRIALS
    return [
        Run(f"{kind}/{family}/{task}", optimizer, 100 * seed + place, budget)
        for optimizer in optimizers
        for family, count in seeds.items()
        for place, task in enumerate(tasks[family].split())
        for seed in range(count)
    ]


def synthetic_runs(kind: str, optimizers: Sequence[str], instances: Sequence[int]) -> list[Run]:
    return [
        Run(f"{kind}/{function}/{instance}", optimizer, 100 * instance + function, N_TRIALS)
        for optimizer in optimizers
        for instance in instances
        for function in FUNCTIONS
    ]


def reference_runs() -> list[Run]:
    return [
        Run(f"{family}/{task}", "search", 0, 60_000 if family in _ALL else 900)
        for tasks in (DEVELOPMENT, PUBLISHED)
        for family, names in tasks.items()
        for task in names.split()
        if family not in MEASURED
    ]
