"""What the samplers lose without each of their parts."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.development.ablation import ABLATED, runs_of
from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.report.results import Results, table
from benchmarks.report.statistics import ratio_with_interval
from benchmarks.runner import run_of


def _ablation(results: Results) -> str:
    errors = {run_of(row): row["error"] for row in results.frame("ablation").to_dict("records")}

    def errors_of(kind: str, parts: str = "") -> pd.Series:
        found = pd.Series([errors[run] for run in runs_of(kind, parts)])
        return found.clip(ERROR_FLOOR, 1 / ERROR_FLOOR)

    rows = []
    for kind, ablated in ABLATED.items():
        for parts in ablated:
            ratios = (errors_of(kind, parts) / errors_of(kind)).clip(0.1, 10)
            rows.append(
                [parts.replace(" -", " and "), kind, ratio_with_interval(ratios, ratios**0)]
            )
    return table(["Without", "Studies", "Ratio"], rows)


TABLES: dict[str, Callable[[Results], str]] = {"ablation": _ablation}
