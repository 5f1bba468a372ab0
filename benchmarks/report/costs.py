"""Tables of time and memory."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.speed.throughput import STORAGES
from benchmarks.report.results import OURS, Results, cell, table
from benchmarks.tuning import FAMILIES


def milliseconds(results: Results, dim: int) -> pd.Series:
    frame = results.frame("cost")
    chosen = frame.problem.str.match(rf"(bbob|shifted)/\w+/{dim}\b")
    return frame[chosen].groupby("optimizer").ms.mean().sort_values()


def _cost(results: Results) -> str:
    cases = [(f"{dim} floats", milliseconds(results, dim)) for dim in (10, 20, 100)]
    frame = results.frame("cost")
    for problem, block in frame[frame.problem.str.startswith("multi")].groupby("problem"):
        cases.append((f"{problem.split('/')[2]} objectives", block.set_index("optimizer").ms))
    tasks = frame[frame.problem.str.startswith("plain")]
    for family, block in tasks.groupby(tasks.problem.str.split("/").str[1]):
        cases.append((FAMILIES[str(family)], block.groupby("optimizer").ms.mean()))
    rows = [[case, ms[OURS], ms["TPE"], ms[OURS] / ms["TPE"]] for case, ms in cases]
    others = milliseconds(results, 10).drop([OURS, "TPE"])
    listed = ", ".join(f"{name} {cell(ms)}" for name, ms in others.items())
    return f"{table(['Space', OURS, 'TPE', 'Ratio'], rows)}\n\nOthers, with 10 floats: {listed}."


def _history(results: Results) -> str:
    frame = results.frame("history").pivot(index="optimizer", columns="budget", values=["ms", "mb"])
    rows = [[name, short, long, memory] for name, (short, long, _, memory) in frame.iterrows()]
    return table(["Sampler", "ms at 1,000 trials", "ms at 10,000", "Peak MB"], rows)


def _throughput(results: Results) -> str:
    rates = results.frame("throughput").set_index(["problem", "optimizer"]).per_second
    rows = [
        [s, *(rates[f"{s}/{n}", name] for name in ("Surrogate", "Random") for n in (1, 2))]
        for s in STORAGES
    ]
    return table(
        ["Storage", "Surrogate, 1 worker", "2 workers", "Random, 1 worker", "2 workers"], rows
    )


TABLES: dict[str, Callable[[Results], str]] = {
    "cost": _cost,
    "history": _history,
    "throughput": _throughput,
}
