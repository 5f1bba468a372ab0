"""The table of replayed campaigns."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.report.results import Results, table


def _campaigns(results: Results) -> str:
    rows = []
    for problem, block in results.frame("campaigns").groupby("problem"):
        ours, random = block["count"], block["random"].mean()
        slower = f"{(ours > random).sum()} of {len(ours)}"
        share = ours.mean() / random
        rows.append([*str(problem).split("/"), ours.mean(), random, share, slower])
    header = ["Table", "Experiments a round", "Ours", "Random order", "Ratio"]
    return table([*header, "Seeds slower than random"], rows)


TABLES: dict[str, Callable[[Results], str]] = {"campaigns": _campaigns}
