"""Whether adapting the training set helps, and which sets get chosen."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.experiments.atdsc import ADAPTIVE, FIGURE_5, VARIANTS
from benchmarks.report.papers import dim_of
from benchmarks.report.results import Results, table, where
from benchmarks.report.statistics import rivals_table
from optuna_saea.algorithms.papers.atdsc import CRITERIA


def _criteria(results: Results) -> str:
    errors = results.errors("atdsc")[VARIANTS].dropna()
    blocks = {dim: where(errors, rf"cec2013/\d+/{dim}") for dim in (10, 30)}
    return "\n\n".join(
        rivals_table(f"D = {dim}", block, ADAPTIVE) for dim, block in blocks.items() if len(block)
    )


def _shares(runs: pd.DataFrame) -> list[str]:
    counts = np.sum(runs.choices.tolist(), axis=(0, 1))
    return [f"{share:.0%}" for share in counts / counts.sum()]


def _adaptive_runs(results: Results) -> pd.DataFrame:
    frame = results.frame("atdsc")
    return frame[frame.optimizer == ADAPTIVE]


def _choices(results: Results) -> str:
    runs = _adaptive_runs(results)
    by_dim = runs.drop_duplicates("problem").groupby(runs.problem.map(dim_of))
    return table(["D", *CRITERIA], [[dim, *_shares(own)] for dim, own in by_dim])


def _figure_5(results: Results) -> str:
    runs, errors = _adaptive_runs(results), where(results.errors("atdsc"), FIGURE_5)[VARIANTS]
    rows = [
        ["Mean error", *errors.mean()],
        ["Chosen", "", *_shares(runs[runs.problem == FIGURE_5])],
    ]
    return table(["F27, D = 50", "adaptive", *CRITERIA], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "criteria": _criteria,
    "criteria_chosen": _choices,
    "criteria_f27": _figure_5,
}
