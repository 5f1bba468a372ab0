"""What SurrogateSampler loses without each of its parts."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.experiments.ablation import runs_by_kind
from benchmarks.optimizers.parts import PARTS
from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.report.results import (
    OURS,
    Results,
    table,
)
from benchmarks.report.statistics import ratio_with_interval


def _ablation(results: Results) -> str:
    errors = results.frame("ablation").pivot(
        index=["problem", "seed", "budget"], columns="optimizer", values="error"
    )
    errors = errors.clip(ERROR_FLOOR, 1 / ERROR_FLOOR)
    rows, runs = [], runs_by_kind(OURS)
    for name, part in PARTS.items():
        effects = []
        for kind in part.kinds.split():
            block = errors.reindex([(run.problem, run.seed, run.budget) for run in runs[kind]])
            pair = block.reindex(columns=[f"{OURS} -{name}", OURS])
            if pair.isna().any(axis=None):
                effects.append(f"{kind}: not run")
                continue
            ratios = (pair.iloc[:, 0] / pair[OURS]).clip(0.1, 10)
            effects.append(f"{kind}: {ratio_with_interval(ratios, ratios**0)}")
        rows.append([f"`{name}`", "; ".join(effects)])
    counts = ", ".join(f"{kind} {len(own)}" for kind, own in runs.items())
    return f"{table(['Without', 'Error, over that with it'], rows)}\n\nPaired runs: {counts}."


TABLES: dict[str, Callable[[Results], str]] = {"ablation": _ablation}
