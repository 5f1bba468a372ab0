"""Our runs of the papers' settings, beside the papers' own figures."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.experiments.selection import DISTINCT_SELECTIONS
from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.problems.cec2005 import BIASES
from benchmarks.report.results import (
    Results,
    bold_lowest,
    cell,
    geometric_mean,
    table,
    verdict,
    where,
)
from benchmarks.report.statistics import rank_table


def published(name: str) -> pd.DataFrame:
    """As errors, with a row for each problem."""
    figures = pd.read_csv(
        Path(__file__).parents[1] / "papers" / f"{name}.csv", comment="#", index_col="problem"
    )
    if name == "eldr":
        return figures
    biases = [BIASES[int(p.split("/")[1])] if p.startswith("cec2005") else 0 for p in figures.index]
    return figures.sub(biases, axis=0).clip(lower=ERROR_FLOOR)


def _dim(problem: str) -> int:
    return int(problem.split("/")[2])


def _label(problem: str) -> str:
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
        low = ratios.index.map(_dim) <= 30
        within, median = ratios[low] <= 2, ratios[low].median()
        target = verdict(within.mean() >= 0.8 and median <= 1.15)
        above = f"{(ratios[~low] <= 2).sum()} of {(~low).sum()}"
        rows.append(
            [
                reproduction.column,
                f"{within.sum()} of {low.sum()}",
                median,
                target,
                above,
                ratios[~low].median(),
            ]
        )
    return table(
        [
            "Algorithm",
            "Within 2x, D <= 30",
            "Median ratio",
            "Target",
            "Within 2x, D > 30",
            "Median ratio",
        ],
        rows,
    )


def _beside_the_paper(reproduction: Reproduction, results: Results) -> str:
    paper, ours = published(reproduction.experiment), reproduction.ours(results)
    ratios, parts = reproduction.ratios(results), []
    for dim in sorted(set(ratios.index.map(_dim))):
        block = paper[[_dim(p) == dim and p in ratios for p in paper.index]].dropna(
            axis=1, how="all"
        )
        block = block[[*block.columns.drop(reproduction.column), reproduction.column]]
        shifted = ours.reindex(block.index.str.replace("classic", "shifted")).where(
            block.index.str.startswith("classic")
        )
        more = {"Ours, shifted": shifted.to_numpy()} if shifted.notna().any() else {}
        rows = [
            [
                _label(p),
                *block.loc[p],
                ours[p],
                cell(ratios[p]) + " !" * int(ratios[p] > 2),
                *(v[i] for v in more.values()),
            ]
            for i, p in enumerate(block.index)
        ]
        parts.append(table([f"D = {dim}", *block.columns, "Ours", "Ratio", *more], rows))
    return "\n\n".join(parts)


def _variants(experiment: str, results: Results) -> str:
    errors = where(results.errors(experiment), r"cec2013/\d+/10").dropna()
    errors = errors.loc[sorted(errors.index, key=lambda row: int(row[0].split("/")[1]))]
    rows = [[_label(problem), *bold_lowest(list(row))] for (problem, _), row in errors.iterrows()]
    rows.append(["Mean rank", *bold_lowest(list(errors.rank(axis=1).mean()))])
    return table(["D = 10", *(name.split()[1] for name in errors.columns)], rows)


def _selection(results: Results) -> str:
    errors, frame = results.errors("selection").dropna(), results.frame("selection")
    rates = frame.groupby("optimizer")[["success_rate", "hit_rate"]].mean()
    ranks = errors.rank(axis=1).mean()
    rows = [
        [
            name,
            ranks[name],
            geometric_mean(errors[name] / errors["success"]),
            *(f"{rate:.1%}" for rate in rates.loc[name]),
        ]
        for name in DISTINCT_SELECTIONS
    ]
    return table(
        [
            "Selection",
            f"Mean rank on {len(errors)} functions",
            "Error relative to success",
            "Success rate",
            "Hit rate",
        ],
        rows,
    )


def _rover(results: Results) -> str:
    costs = where(results.errors("saeda"), "rover")
    return table(
        ["Sampler", "Median cost", "Lowest", "Highest"],
        [[name, c.median(), c.min(), c.max()] for name, c in costs.items()],
    )


def _ranking(results: Results) -> str:
    models = ["sigmoid", "gaussian", "multiquadric", "RBF"]
    ours = results.frame("ranking").groupby(["problem", "budget"])[models].mean()
    rows = [
        [
            _label(p),
            _dim(p),
            int(row.points),
            *(f"{ours.loc[(p, int(row.points)), m]:.2f} ({row[m]:.2f})" for m in models),
            f"({row.RankSVM:.2f})",
        ]
        for p, row in published("eldr").iterrows()
    ]
    return table(["Problem", "d", "Points", *models, "RankSVM"], rows)


def _swarm(results: Results) -> str:
    frame = results.frame("swarm")
    volumes = frame.pivot_table(index="problem", columns="optimizer", values="hypervolume")
    volumes = volumes[["SACBAS", "NSGA-III", "MOEA/D"]]
    rows = []
    for problem, row in volumes.iterrows():
        words = problem.split("/")
        name = (
            f"{words[1]}, {words[2]} objectives, {words[4]}"
            if len(words) > 2
            else f"{words[1]} table"
        )
        rows.append([name, *(f"**{v:.4f}**" if v == row.max() else f"{v:.4f}" for v in row)])
    return (
        table(["Problem", *volumes.columns], rows)
        + "\n\n"
        + rank_table(-np.round(volumes, 4), "SACBAS")
    )


TABLES: dict[str, Callable[[Results], str]] = {
    "papers": _summary,
    **{name: partial(_beside_the_paper, r) for name, r in REPRODUCTIONS.items()},
    "criteria": partial(_variants, "atdsc"),
    "kernels": partial(_variants, "update_success"),
    "selection": _selection,
    "rover": _rover,
    "ranking": _ranking,
    "swarm": _swarm,
}
