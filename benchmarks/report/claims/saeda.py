"""What SA-EDA's results owe to our prior and to the bounds, and the rover problem."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.papers.saeda import TRACED
from benchmarks.report.papers import dim_of, label_of, published
from benchmarks.report.results import Results, table, where

_PRESET = "SAEDA paper"


def _medians(results: Results) -> pd.DataFrame:
    return results.errors("saeda").groupby("problem").median()


def _prior(results: Results) -> str:
    paper, medians = published("saeda")["SA-EDA"], _medians(results)
    worst = results.errors("saeda")[_PRESET].groupby("problem").max()
    rows = [
        [
            f"{label_of(p)}, D = {dim_of(p)}",
            paper[p],
            medians[_PRESET][p],
            worst[p],
            medians[f"{_PRESET}, no prior"][p],
        ]
        for p in TRACED
    ]
    header = ["Problem", "Paper", "Ours", "Our worst seed", "Without the prior"]
    return table(header, rows)


def _bounds(results: Results) -> str:
    paper, ours = published("saeda")["SA-EDA"], _medians(results)[_PRESET]
    rows = [
        [
            dim,
            paper[f"classic/yllf10/{dim}"],
            *(ours[f"classic/{name}/{dim}"] for name in ("yllf10", "yllf10_standard")),
        ]
        for dim in (20, 50)
    ]
    return table(["YLL F10, D", "Paper", "Ours, bound 5.12", "Ours, bound 32"], rows)


def _rover(results: Results) -> str:
    costs = where(results.errors("saeda"), "rover")
    return table(
        ["Sampler", "Median cost", "Lowest", "Highest"],
        [[name, c.median(), c.min(), c.max()] for name, c in costs.items()],
    )


TABLES: dict[str, Callable[[Results], str]] = {
    "saeda_prior": _prior,
    "saeda_bounds": _bounds,
    "rover": _rover,
}
