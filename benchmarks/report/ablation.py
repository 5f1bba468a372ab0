"""What SurrogateSampler loses without each of its parts."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.experiments.ablation import runs_by_kind
from benchmarks.optimizers.parts import PARTS
from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.report.results import OURS, Results, table
from benchmarks.report.statistics import ratio_with_interval


def _ablation(results: Results) -> str:
    errors = results.frame("ablation").pivot(
        index=["problem", "seed", "budget"], columns="optimizer", values="error"
    )
    errors = errors.clip(ERROR_FLOOR, 1 / ERROR_FLOOR)
    rows, runs = [], runs_by_kind(OURS)
    for name, part in PARTS.items():
        block = errors.loc[[(run.problem, run.seed, run.budget) for run in runs[part.kind]]]
        ratios = (block[f"{OURS} -{name}"] / block[OURS]).clip(0.1, 10)
        rows.append([name, part.kind, ratio_with_interval(ratios, ratios**0)])
    return table(["Without", "Studies", "Ratio"], rows)


TABLES: dict[str, Callable[[Results], str]] = {"ablation": _ablation}
