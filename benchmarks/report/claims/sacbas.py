"""The beetle swarm against NSGA-III and MOEA/D, and the choice of its surrogate."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.swarm import PEER_BUDGET, SWARM_BUDGET
from benchmarks.report.results import Results, bold_lowest, table
from benchmarks.report.statistics import friedman, record
from optuna_saea.surrogates.catalogue import AUTO

_PEERS, _SWARMS = ["NSGA-III", "MOEA/D"], {"SACBAS paper": "Not mixing", "SACBAS": "Mixing"}
_EQUAL = {SWARM_BUDGET: "generations", PEER_BUDGET: "evaluations"}


def _volumes(results: Results) -> pd.DataFrame:
    """A problem and its mirror image are one case."""
    frame = results.frame("swarm")
    frame["case"] = [_case(problem) for problem in frame.problem]
    means = frame.pivot_table(index="case", columns=["optimizer", "budget"], values="hypervolume")
    columns = {
        f"{label}, equal {equal}": means[name, budget]
        for budget, equal in _EQUAL.items()
        for name, label in _SWARMS.items()
    }
    return pd.DataFrame(columns | {peer: means[peer, PEER_BUDGET] for peer in _PEERS}).round(4)


def _case(problem: str) -> str:
    family, name, *sizes = problem.split("/")
    return f"{name} table" if family == "table" else f"{name}, {sizes[0]} objectives"


def _swarm(results: Results) -> str:
    volumes = _volumes(results)
    rows = [
        [case, *(f"**{v:.4f}**" if v == row.max() else f"{v:.4f}" for v in row)]
        for case, row in volumes.iterrows()
    ]
    return table(["Problem", *volumes.columns], rows)


def _swarm_summary(results: Results) -> str:
    losses, rows = -_volumes(results), []
    for swarm in losses.columns.drop(_PEERS):
        _, pairs = friedman(losses[[swarm, *_PEERS]])
        tests = [f"{record(losses[swarm], losses[p])}, p = {pairs[swarm, p]:.1g}" for p in _PEERS]
        rows.append([swarm, -losses[swarm].mean(), *tests])
    rows += [[peer, -losses[peer].mean(), "", ""] for peer in _PEERS]
    return table(["Swarm", "Mean hypervolume", *(f"Against {peer}" for peer in _PEERS)], rows)


def _table_models(results: Results) -> str:
    means = results.frame("table_models").groupby(["problem", "optimizer"])[["rmse", "mae"]].mean()
    rows = [
        [name, measure.upper(), *bold_lowest([means[measure][name, model] for model in AUTO])]
        for name in means.index.unique("problem")
        for measure in means.columns
    ]
    return table(["Table", "Error", *AUTO], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "swarm": _swarm,
    "swarm_summary": _swarm_summary,
    "table_models": _table_models,
}
