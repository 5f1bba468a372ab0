"""Tables of time and memory."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.experiments.throughput import STORAGES
from benchmarks.report.results import Results, table, verdict
from benchmarks.tuning import FAMILIES

# The most CPU a trial that each sampler may take, in TPESampler's.
_LIMITS = {"Surrogate": 1.5, "ATDSC": 2, "UpdateSuccess": 2, "SAEDA": 2, "SAHO": 5, "ELDRSAHO": 5}


def milliseconds(results: Results, dim: int) -> pd.Series:
    frame = results.frame("cost")
    chosen = frame.problem.str.match(rf"(bbob|shifted)/\w+/{dim}\b")
    return frame[chosen].groupby("optimizer").ms.mean().sort_values()


def _cost(results: Results) -> str:
    cases = [
        (f"D = {dim}", milliseconds(results, dim), limits)
        for dim, limits in ((10, _LIMITS), (20, _LIMITS), (100, {"Surrogate": 3}))
    ]
    frame = results.frame("cost")
    for problem, block in frame[frame.problem.str.startswith("multi")].groupby("problem"):
        cases.append(
            (f"{problem.split('/')[2]} objectives", block.set_index("optimizer").ms, {"SACBAS": 3})
        )
    tasks = frame[frame.problem.str.startswith("plain")]
    for family, block in tasks.groupby(tasks.problem.str.split("/").str[1]):
        cases.append((FAMILIES[str(family)], block.groupby("optimizer").ms.mean(), _LIMITS))
    rows = []
    for case, times, limits in cases:
        for name, ms in times.items():
            of_gp = ms / times["GP"] if "GP" in times else float("nan")
            target = ""
            if name in limits:
                too_slow = ms > limits[name] * times["TPE"] or (name == "Surrogate" and of_gp > 0.1)
                target = f"{limits[name]} x TPE: {verdict(not too_slow)}"
            rows.append([case, name, ms, ms / times["TPE"], of_gp, target])
    return table(["Case", "Optimiser", "ms a trial", "Over TPE's", "Over GP's", "Target"], rows)


def _history(results: Results) -> str:
    frame = results.frame("history").pivot(index="optimizer", columns="budget", values=["ms", "mb"])
    rows = [
        [name, short, long, long / short, memory, verdict(long <= 3 * short and memory < 500)]
        for name, (short, long, _, memory) in frame.iterrows()
    ]
    return table(
        [
            "Sampler",
            "ms at 1,000 trials",
            "ms at 10,000",
            "Ratio",
            "Peak MB",
            "Within 3 x and 500 MB",
        ],
        rows,
    )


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
