"""Whether success is the better way to choose a surrogate."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.experiments.papers.selection import COMPARED
from benchmarks.report.results import Results, table, where
from benchmarks.report.statistics import rivals_table


def _kernels(results: Results) -> str:
    errors = where(results.errors("update_success"), r"cec2013/\d+/10").dropna()
    return rivals_table("D = 10", errors, "UpdateSuccess paper")


def _selection(results: Results) -> str:
    errors = results.errors("selection")[COMPARED].dropna()
    rates = results.frame("selection").groupby("optimizer")[["success_rate", "hit_rate"]].mean()
    rows = [[name, *(f"{rate:.1%}" for rate in rates.loc[name])] for name in errors.columns]
    rates_table = table(["Selection", "Success rate", "Hit rate"], rows)
    return f"{rivals_table('Selection', errors, 'success')}\n\n{rates_table}"


TABLES: dict[str, Callable[[Results], str]] = {"kernels": _kernels, "selection": _selection}
