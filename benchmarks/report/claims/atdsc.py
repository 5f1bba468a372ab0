"""Whether adapting the training set helps, which sets get chosen, and why some errors differ."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.experiments.papers.atdsc import ADAPTIVE, FIGURE_5, TRACED, VARIANTS
from benchmarks.report.papers import dim_of, label_of, published
from benchmarks.report.results import Results, cell, table, where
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


def _traced(results: Results) -> str:
    runs, paper, rows = _adaptive_runs(results), published("atdsc")["SADE-ATDSC"], []
    for problem in ["cec2013/1/30", *TRACED]:
        own = runs[runs.problem == problem]
        seeds = sorted((row.errors[-1], row.on_bounds) for row in own.itertuples())
        cells = ", ".join(f"{cell(error)} ({count})" for error, count in seeds)
        rows.append([label_of(problem), dim_of(problem), paper[problem], cells])
    return table(["Problem", "D", "Paper's mean", "Our runs (coordinates on a bound)"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "criteria": _criteria,
    "criteria_chosen": _choices,
    "criteria_f27": _figure_5,
    "atdsc_traced": _traced,
}
