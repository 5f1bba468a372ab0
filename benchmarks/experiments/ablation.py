"""SurrogateSampler without each of its parts, on the development tasks."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from pathlib import Path

from benchmarks import designs
from benchmarks.designs.base import budget_for
from benchmarks.designs.studies import measure_design
from benchmarks.error_curves import measure_quality
from benchmarks.experiments import workers
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers.parts import PARTS, without
from benchmarks.problems.multi import MULTI
from benchmarks.problems.suites import RUGGED, SMOOTH
from benchmarks.runner import Row, Run
from benchmarks.tuning import DEVELOPMENT, plan
from benchmarks.tuning.studies import measure_tuning
from benchmarks.tuning.synthetic import measure_synthetic

_INSTANCES = [1, 2, 3, *range(12, 29)]
_MEASURES = {
    "plain": measure_tuning,
    "median": measure_tuning,
    "noisy": measure_synthetic,
    "workers": workers.measure_workers,
    "design": measure_design,
}


def _bbob(functions: list[int], dim: int, n_instances: int, budget: int, name: str) -> list[Run]:
    return [
        Run(f"bbob/{function}/{dim}/{instance}", name, 100 * instance + function, budget)
        for instance in _INSTANCES[:n_instances]
        for function in functions
    ]


def _designs(name: str) -> list[Run]:
    """With a third of the usual budget, since most runs reach the gap's floor by its end."""
    return [
        Run(problem, name, seed, budget_for(designs.dimension(problem)) // 3)
        for problem in designs.DEVELOPMENT
        if designs.kind_of(problem) != "truss"
        for seed in range(3)
    ]


def runs_by_kind(name: str) -> dict[str, list[Run]]:
    return {
        "smooth": _bbob(SMOOTH, 5, 8, 100, name),
        "rugged": _bbob(RUGGED, 5, 8, 100, name),
        "short": _bbob(RUGGED, 20, 5, 60, name),
        "small": _bbob(SMOOTH, 3, 8, 100, name),
        "noisy": plan.synthetic_runs("noisy", [name], _INSTANCES[:6]),
        "bowls": [
            Run(f"bowl/{kind}/{seed}", name, seed, 60)
            for kind in ("unlucky", "diverging")
            for seed in range(30)
        ],
        "tours": [Run(f"tour/{seed}", name, seed, 80) for seed in range(40)],
        "conditional": plan.tuning_runs("plain", [name], DEVELOPMENT, {"xgboost": 6}),
        "pruned": plan.tuning_runs("median", [name], DEVELOPMENT, {"lcbench": 4}),
        "workers": workers.runs([name], [64], _INSTANCES[:1]),
        "fronts": [
            Run(f"multi/{each}/{instance}", name, instance, budget)
            for instance in _INSTANCES[:2]
            for each, budget in MULTI.items()
        ],
        "designs": _designs(name),
    }


def measure_ablation(run: Run, data: Path | None) -> Row:
    """The optimiser's name may end in a part, as in "Surrogate -centroid"."""
    name, _, part = run.optimizer.partition(" -")
    measure = _MEASURES.get(run.problem.split("/")[0], measure_quality)
    with without(part) if part else contextlib.nullcontext():
        error = measure(replace(run, optimizer=name), data)["errors"][-1]
    return {"error": max(error, plan.REGRET_FLOOR) if measure is measure_tuning else error}


EXPERIMENT = Experiment(
    measure_ablation,
    [
        *(run for runs in runs_by_kind("Surrogate").values() for run in runs),
        *(
            run
            for name, part in PARTS.items()
            for run in runs_by_kind(f"Surrogate -{name}")[part.kind]
        ),
    ],
)
