"""The beetle swarm against NSGA-III and MOEA/D, and the choice of its surrogate."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.experiments.papers.swarm import evaluations
from benchmarks.experiments.papers.table_models import SETTINGS
from benchmarks.report.results import Results, bold_lowest, table
from benchmarks.report.statistics import friedman, record
from optuna_saea.surrogates.catalogue import REGRESSORS

_PEERS, _SWARMS = ["NSGA-III", "MOEA/D"], {"SACBAS paper": "Not mixing", "SACBAS": "Mixing"}


def _volumes(results: Results) -> pd.DataFrame:
    frame = results.frame("swarm")
    frame["case"] = [_case(problem) for problem in frame.problem]
    is_equal = frame.budget == frame.problem.map(evaluations)
    frame["equal"] = is_equal.map({True: "evaluations", False: "generations"})
    means = frame.pivot_table(index="case", columns=["optimizer", "equal"], values="hypervolume")
    columns = {
        f"{label}, equal {equal}": means[name, equal]
        for equal in ("generations", "evaluations")
        for name, label in _SWARMS.items()
    }
    return pd.DataFrame(columns | {peer: means[peer, "evaluations"] for peer in _PEERS}).round(3)


def _case(problem: str) -> str:
    family, name, *sizes = problem.split("/")
    return f"{name} table" if family == "table" else f"{name}, {sizes[0]} objectives"


def _swarm(results: Results) -> str:
    volumes = _volumes(results)
    rows = [
        [case, *(f"**{v:.3f}**" if v == row.max() else f"{v:.3f}" for v in row)]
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


def _table_models(measure: str, results: Results) -> str:
    means = results.frame("table_models").groupby(["problem", "optimizer"])[measure].mean()
    rows = [
        [
            f"{name}, {setting}",
            *bold_lowest(means[f"{name}/{setting}"][list(REGRESSORS)].tolist(), 2),
        ]
        for setting in SETTINGS
        for name in ("energy", "slump", "stock")
    ]
    return table([measure.upper(), *REGRESSORS], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "swarm": _swarm,
    "swarm_summary": _swarm_summary,
    "table_models": partial(_table_models, "rmse"),
    "table_models_mae": partial(_table_models, "mae"),
}
