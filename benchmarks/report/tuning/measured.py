"""Tables of the measured tables, real training, and asynchronous workers."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.functions.workers import WORKERS
from benchmarks.report.results import OURS, Results, bold_lowest, geometric_mean, table, where
from benchmarks.report.statistics import ratio_with_interval
from benchmarks.report.tuning.public import regrets
from benchmarks.tuning import FAMILIES
from benchmarks.tuning.measured import MEASURED

_CHECKPOINTS = {25: 5, 50: 10, 100: 20}
CLEAR = "plain/(?!hpo_scattered).*"  # Noise dominates the others.


def _others(block: pd.DataFrame) -> list[str]:
    return [name for name in ("ATDSC", "GP", "TPE", "Random") if name in block]


def _over_ours(block: pd.DataFrame) -> list[str]:
    return [ratio_with_interval(block[name], block[OURS]) for name in _others(block)]


def _measured(results: Results) -> str:
    rows = []
    for n_trials, checkpoint in _CHECKPOINTS.items():
        block = where(regrets(results, checkpoint, "measured"), CLEAR)
        rows.append([n_trials, *_over_ours(block)])
    return table(["Trials", *_others(block)], rows)


def _families(results: Results) -> str:
    errors, rows = regrets(results, experiment="measured"), []
    names = [OURS, *_others(errors)]
    for family in MEASURED:
        block = where(errors, f"plain/{family}/.*")[names]
        rows.append([FAMILIES[family], *bold_lowest(list(block.apply(geometric_mean)))])
    return table(["Family", *names], rows)


def _training(results: Results) -> str:
    blocks = {
        f"Validation, {n_trials} trials": regrets(results, _CHECKPOINTS[n_trials], "training")
        for n_trials in (25, 100)
    }
    blocks["Test loss, 100 trials"] = tests = results.frame("training").pivot(
        index=["problem", "seed"], columns="optimizer", values="test_loss"
    )
    rows = [[label, *_over_ours(block)] for label, block in blocks.items()]
    return table(["Split", *_others(tests)], rows)


def _workers(results: Results) -> str:
    blocks = (where(results.errors("workers"), f"workers/{n}/.*").dropna() for n in WORKERS)
    rows = [
        [count, *(geometric_mean(block[name]) for name in (OURS, "TPE"))]
        for count, block in zip(WORKERS, blocks, strict=True)
    ]
    return table(["Workers", OURS, "TPE"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "measured": _measured,
    "measured_families": _families,
    "training": _training,
    "workers": _workers,
}
