"""Our runs of the papers' settings, beside the papers' own figures."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.problems.cec2005 import BIASES
from benchmarks.report.results import Results, cell, table


def published(name: str) -> pd.DataFrame:
    """As errors, with a row for each problem."""
    figures = pd.read_csv(
        Path(__file__).parents[1] / "papers" / f"{name}.csv", comment="#", index_col="problem"
    )
    if name == "eldr":
        return figures
    biases = [BIASES[int(p.split("/")[1])] if p.startswith("cec2005") else 0 for p in figures.index]
    return figures.sub(biases, axis=0).clip(lower=ERROR_FLOOR)


def dim_of(problem: str) -> int:
    return int(problem.split("/")[2])


def label_of(problem: str) -> str:
    family, name, _ = problem.split("/")
    return f"F{name}" if family.startswith("cec") else name


@dataclass(frozen=True)
class Reproduction:
    experiment: str
    column: str  #: In the paper's table.
    optimizer: str
    average: str = "mean"

    def ours(self, results: Results) -> pd.Series:
        errors = results.errors(self.experiment)[self.optimizer].dropna()
        return errors.groupby("problem").agg(self.average)

    def ratios(self, results: Results) -> pd.Series:
        return (self.ours(results) / published(self.experiment)[self.column]).dropna()


REPRODUCTIONS = {
    "atdsc": Reproduction("atdsc", "SADE-ATDSC", "ATDSC paper"),
    "update_success": Reproduction("update_success", "Update success", "UpdateSuccess paper"),
    "saeda": Reproduction("saeda", "SA-EDA", "SAEDA paper", "median"),
    "saho": Reproduction("saho", "SAHO", "SAHO paper"),
    "eldr_saho": Reproduction("saho", "ELDR-SAHO", "ELDRSAHO paper"),
}


def _summary(results: Results) -> str:
    rows = []
    for reproduction in REPRODUCTIONS.values():
        ratios = reproduction.ratios(results)
        counts = [(ratios < 1 / 2).sum(), ratios.between(1 / 2, 2).sum(), (ratios > 2).sum()]
        rows.append([reproduction.column, *counts, ratios.median()])
    header = ["Algorithm", "Under half", "Within 2x", "Over twice", "Median ratio"]
    return table(header, rows)


def _marked(ratio: float) -> str:
    return cell(ratio) if 1 / 2 <= ratio <= 2 else f"**{cell(ratio)}**"


def _beside_the_paper(reproduction: Reproduction, results: Results) -> str:
    paper, ours = published(reproduction.experiment), reproduction.ours(results)
    ratios, parts = reproduction.ratios(results), []
    for dim in sorted(set(ratios.index.map(dim_of))):
        block = paper[[dim_of(p) == dim and p in ratios for p in paper.index]].dropna(
            axis=1, how="all"
        )
        block = block[[*block.columns.drop(reproduction.column), reproduction.column]]
        shifted = ours.reindex(block.index.str.replace("classic", "shifted")).where(
            block.index.str.startswith("classic")
        )
        more = {"Ours, shifted": shifted.to_numpy()} if shifted.notna().any() else {}
        rows = [
            [
                label_of(p),
                *block.loc[p],
                ours[p],
                _marked(ratios[p]),
                *(v[i] for v in more.values()),
            ]
            for i, p in enumerate(block.index)
        ]
        parts.append(table([f"D = {dim}", *block.columns, "Ours", "Ratio", *more], rows))
    return "\n\n".join(parts)


TABLES: dict[str, Callable[[Results], str]] = {
    "papers": _summary,
    **{name: partial(_beside_the_paper, r) for name, r in REPRODUCTIONS.items()},
}
