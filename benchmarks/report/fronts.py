"""Problems with several objectives."""

from __future__ import annotations

import re
from collections.abc import Callable

import pandas as pd

from benchmarks.problems.multi import MULTI
from benchmarks.report.results import (
    OURS,
    Results,
    bold_lowest,
    table,
    where,
)
from benchmarks.report.statistics import record

_MULTI_PEERS = ["GP", "TPE", "NSGA-II", "NSGA-III"]
_SACBAS = ["SACBAS", "SACBAS paper"]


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


def _records(results: Results) -> str:
    """Each pair is compared on the instances that both ran."""

    rows = []
    for peer in (*_MULTI_PEERS, "SACBAS"):
        by_problem = {name: b[[OURS, peer]].dropna().mean() for name, b in _fronts(results).items()}
        means = pd.DataFrame(by_problem).T.dropna()
        lost = (re.sub(r"/(\d+)/.*", r" (\1)", n) for n in means.index[means[peer] < means[OURS]])
        rows.append([peer, record(means[OURS], means[peer]), ", ".join(lost)])
    return table(["Peer", "Won-tied-lost", "Lost on (objectives)"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "multi": _multi,
    "fronts": _records,
}
