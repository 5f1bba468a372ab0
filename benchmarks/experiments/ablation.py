"""SurrogateSampler without each of its parts, on the development tasks."""

from __future__ import annotations

from pathlib import Path

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers.parts import PARTS
from benchmarks.problems.multi import MULTI
from benchmarks.problems.suites import RUGGED, SMOOTH
from benchmarks.runner import Row, Run
from benchmarks.tuning import DEVELOPMENT, plan
from benchmarks.tuning.studies import measure_tuning
from benchmarks.tuning.synthetic import measure_synthetic

_INSTANCES = [1, 2, 3, *range(12, 29)]
_CONSTRAINED = ["g1", "g2", "g8", "g12", "g19", "cantilevered_beam"]
_TUNING = {"lcbench": 8, "xgboost": 8, "rpart": 4, "hpolib": 12, "nb201": 20}


def _bbob(
    functions: list[int], n_instances: int, budget: int, name: str, dim: int = 5
) -> list[Run]:
    return [
        Run(f"bbob/{function}/{dim}/{instance}", name, 100 * instance + function, budget)
        for instance in _INSTANCES[:n_instances]
        for function in functions
    ]


def runs_by_kind(name: str) -> dict[str, list[Run]]:
    return {
        "smooth": _bbob(SMOOTH, 20, 100, name),
        "rugged": _bbob(RUGGED, 20, 100, name),
        "wide": _bbob(RUGGED, 10, 200, name, dim=10),
        "long": _bbob(RUGGED, 4, 600, name, dim=10),
        "constrained": [
            Run(f"constrained/{each}", name, seed, 100)
            for each in _CONSTRAINED
            for seed in range(16)
        ],
        "noisy": plan.synthetic_runs("noisy", [name], _INSTANCES[:10]),
        "tuning": plan.tuning_runs("plain", [name], DEVELOPMENT, _TUNING),
        "plateaus": plan.tuning_runs("plain", [name], DEVELOPMENT, {"rpart": 12, "lcbench": 8}),
        "decoys": [Run(f"decoy/{seed}", name, seed, 80) for seed in range(60)],
        "pruned": plan.tuning_runs("median", [name], DEVELOPMENT, {"lcbench": 6}),
        "fronts": [
            Run(f"multi/{each}/{instance}", name, instance, budget)
            for instance in _INSTANCES[:4]
            for each, budget in MULTI.items()
        ],
    }


_RUNS = [run for runs in runs_by_kind("Surrogate").values() for run in runs] + [
    run
    for name, part in PARTS.items()
    for kind in part.kinds.split()
    for run in runs_by_kind(f"Surrogate -{name}")[kind]
]


def measure_ablation(run: Run, data: Path | None) -> Row:
    family = run.problem.split("/")[0]
    if family == "noisy":
        found = measure_synthetic(run, data)
    elif family in ("plain", "median"):
        found = measure_tuning(run, data)
        return {"error": max(found["errors"][-1], plan.REGRET_FLOOR)}
    else:
        found = measure_quality(run, data)
    return {"error": found["errors"][-1]}


EXPERIMENT = Experiment(measure_ablation, list(dict.fromkeys(_RUNS)))
