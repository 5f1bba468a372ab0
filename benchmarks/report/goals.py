"""Constrained problems, and those with several objectives."""

from __future__ import annotations

import re
from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.constrained import CONSTRAINED
from benchmarks.problems.multi import MULTI
from benchmarks.report.results import (
    OURS,
    Results,
    bold_lowest,
    table,
    where,
)
from benchmarks.report.statistics import record

_CONSTRAINED_PEERS, _MULTI_PEERS = ["GP", "TPE"], ["GP", "TPE", "NSGA-II", "NSGA-III"]
_SACBAS = ["SACBAS", "SACBAS paper"]


def _medians(results: Results) -> pd.DataFrame:
    medians = results.errors("constrained")[[OURS, *_CONSTRAINED_PEERS]].groupby("problem").median()
    return medians.loc[[f"constrained/{name}" for name in CONSTRAINED]]


def _constrained(results: Results) -> str:
    medians = _medians(results)
    rows = [[name.split("/")[1], *bold_lowest(list(row))] for name, row in medians.iterrows()]
    return table(["Problem", *medians.columns], rows)


def _fronts(results: Results) -> dict[str, pd.DataFrame]:
    errors, names = results.errors("multi"), [OURS, *_SACBAS, *_MULTI_PEERS]
    return {name: where(errors, f"multi/{name}/.*").reindex(columns=names) for name in MULTI}


def _multi(results: Results) -> str:
    blocks = _fronts(results)
    rows = [
        [*name.split("/")[:2], MULTI[name], *bold_lowest(list(block.mean()))]
        for name, block in blocks.items()
    ]
    return table(["Problem", "Objectives", "Trials", OURS, *_SACBAS, *_MULTI_PEERS], rows)


def _goals(results: Results) -> str:
    """Each pair is compared on the instances that both ran."""

    def row(kind: str, peer: str, means: pd.DataFrame) -> list[str]:
        lost = means.index[means[peer] < means[OURS]].str.removeprefix("constrained/")
        names = (re.sub(r"/(\d+)/.*", r" (\1)", name) for name in lost)
        return [kind, peer, record(means[OURS], means[peer]), ", ".join(names)]

    rows = [row("Constraints", peer, _medians(results)) for peer in _CONSTRAINED_PEERS]
    for peer in (*_MULTI_PEERS, "SACBAS"):
        means = {name: b[[OURS, peer]].dropna().mean() for name, b in _fronts(results).items()}
        rows.append(row("Fronts", peer, pd.DataFrame(means).T.dropna()))
    return table(["Problems", "Peer", "Won-tied-lost", "Lost on (objectives)"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "constrained": _constrained,
    "multi": _multi,
    "goals": _goals,
}
