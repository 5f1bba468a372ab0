"""The samplers without each of their parts, and without pairs of them, on the development tasks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks import designs
from benchmarks.designs.base import LEAST_GAP, MOST_GAP, budget_for
from benchmarks.designs.studies import measure_design, measure_front
from benchmarks.designs.variants import measure_noisy, measure_pruned
from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment
from benchmarks.experiments.design import design_fronts, limits
from benchmarks.experiments.functions import workers
from benchmarks.optimizers.parts import without
from benchmarks.problems.multi import MULTI
from benchmarks.problems.suites import RUGGED, SMOOTH
from benchmarks.runner import Row, Run
from benchmarks.tuning import DEVELOPMENT, plan
from benchmarks.tuning.studies import measure_tuning
from benchmarks.tuning.synthetic import measure_synthetic

#: For each kind of study, the parts that are there for it. " -" joins two that go together.
ABLATED = {
    "smooth": ["local_ei", "rotation", "warp", "reach of the data"],
    "small": ["trust region"],
    "rugged": ["ripples"],
    "short": ["centroid"],
    "long": ["restarts"],
    "noisy": ["noise"],
    "bowls": ["smooth start", "outliers"],
    "tours": ["global_ei", "plateaus"],
    "choices": ["swaps"],
    "conditional": ["branch", "swaps"],
    "pruned": ["trust in reports"],
    "workers": ["crowds of workers"],
    "fronts": ["exploring fronts", "heavy tails"],
    "designs": [
        "constrained",
        "scales of responses",
        "new descents",
        "restoration",
        "infeasible iterates",
        "restoration -infeasible iterates",
        "least radius",
    ],
    "trusses": ["restoration", "margins", "restoration -margins", "least radius"],
    "120 bars": ["restoration"],
    "pruned designs": ["search for feasibility"],
    "design fronts": ["ends of a front"],
    "noisy designs": ["specification for noise"],
    "tightened designs": ["thinning of old trials"],
    "branched": ["oblique conditions"],
    "ATDSC, smooth": ["releases from bounds"],
    "ATDSC, choices": ["swaps"],
    "ATDSC, designs": ["stretched steps"],
}
_INSTANCES = [1, 2, 3, *range(12, 29)]
_DESIGNS = [name for name in designs.DEVELOPMENT if designs.kind_of(name) != "truss"]
_TRUSSES = [name for name in designs.DEVELOPMENT if designs.kind_of(name) == "truss"]
_INEQUALITIES = [name for name in _DESIGNS if designs.kind_of(name) in ("classic", "textbook")]


def _bbob(functions: list[int], dim: int, n_instances: int, budget: int, name: str) -> list[Run]:
    return [
        Run(f"bbob/{function}/{dim}/{instance}", name, 100 * instance + function, budget)
        for instance in _INSTANCES[:n_instances]
        for function in functions
    ]


def _designs(problems: Sequence[str], n_seeds: int, name: str) -> list[Run]:
    return [
        Run(problem, name, seed, budget_for(designs.dimension(problem)))
        for problem in problems
        for seed in range(n_seeds)
    ]


def _as(variant: str, runs: list[Run]) -> list[Run]:
    return [replace(run, problem=f"{variant}_{run.problem}") for run in runs]


def runs_of(kind: str, parts: str = "") -> list[Run]:
    """The runs of one kind of study, without these parts."""
    name, _, kind = kind.rpartition(", ")
    name = name or "Surrogate"
    if parts:
        name += f" -{parts}"
    return {
        "smooth": _bbob(SMOOTH, 5, 8, 100, name),
        "small": _bbob(SMOOTH, 3, 8, 100, name),
        "rugged": _bbob(RUGGED, 5, 8, 100, name),
        "short": _bbob(RUGGED, 20, 5, 60, name),
        "long": _bbob(RUGGED, 2, 3, 300, name),
        "noisy": plan.synthetic_runs("noisy", [name], _INSTANCES[:6]),
        "bowls": [
            Run(f"bowl/{bowl}/{seed}", name, seed, 60)
            for bowl in ("unlucky", "diverging")
            for seed in range(30)
        ],
        "tours": [Run(f"tour/{seed}", name, seed, 80) for seed in range(40)],
        "choices": [Run(f"choice/{seed}", name, seed, 100) for seed in range(40)],
        "conditional": plan.tuning_runs("plain", [name], DEVELOPMENT, {"xgboost": 6}),
        "pruned": plan.tuning_runs("median", [name], DEVELOPMENT, {"lcbench": 4}),
        "workers": workers.runs([name], [64], _INSTANCES[:1]),
        "fronts": [
            Run(f"multi/{each}/{instance}", name, instance, budget)
            for instance in _INSTANCES[:2]
            for each, budget in MULTI.items()
        ],
        "designs": _designs(_DESIGNS, 4, name),
        "trusses": _designs(_TRUSSES, 9, name),
        # A published problem, since no development one has so many limits that bind.
        "120 bars": _designs(["design/truss/120"], 4, name),
        "design fronts": design_fronts.runs([name], designs.DEVELOPMENT_FRONTS, 8),
        "noisy designs": _as("noisy", _designs(_INEQUALITIES, 6, name)),
        "pruned designs": _as("pruned", _designs(_INEQUALITIES, 2, name)),
        "branched": [Run(f"branched/{seed}", name, seed, 80) for seed in range(24)],
        "tightened designs": [
            replace(run, problem=f"tightened/{run.problem}", optimizer=name)
            for run in limits.runs(_INEQUALITIES, 3)
        ],
    }[kind]


def _after_tightening(run: Run) -> float:
    """The gap between the continued study and the better of it and a new study."""
    row = limits.measure(replace(run, problem=run.problem.removeprefix("tightened/")), None)
    if row.get("continued") is None:
        return MOST_GAP
    lowest = min(value for value in row.values() if value is not None)
    return float(max((row["continued"] - lowest) / abs(lowest), LEAST_GAP))


def _error(run: Run, data: Path | None) -> float:
    family, kind, *_ = run.problem.split("/")
    if family == "tightened":
        return _after_tightening(run)
    if family in ("plain", "median"):
        return float(max(measure_tuning(run, data)["errors"][-1], plan.REGRET_FLOOR))
    measures = {
        "noisy": measure_synthetic,
        "workers": workers.measure_workers,
        "design": measure_front if kind == "front" else measure_design,
        "noisy_design": measure_noisy,
        "pruned_design": measure_pruned,
    }
    return float(measures.get(family, measure_quality)(run, data)["errors"][-1])


def measure_ablation(run: Run, data: Path | None) -> Row:
    """The optimiser's name may end in parts, as in "Surrogate -centroid"."""
    name, *parts = run.optimizer.split(" -")
    with without(parts):
        return {"error": _error(replace(run, optimizer=name), data)}


EXPERIMENT = Experiment(
    measure_ablation,
    [
        run
        for kind, ablated in ABLATED.items()
        for parts in ("", *ablated)
        for run in runs_of(kind, parts)
    ],
)
