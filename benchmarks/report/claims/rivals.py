"""The two DE papers' significance tests, beside our repeats of them."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.experiments.papers import rivals, selection
from benchmarks.report.results import Results, table
from benchmarks.report.statistics import significant_record

#: Against SAHO at D = 10: the optimiser, its evaluations, and the paper's won-tied-lost.
_AGAINST_SAHO = [
    ("SADE-ATDSC", "ATDSC paper", 300, "8-13-7"),
    ("SADE-ATDSC", "ATDSC paper", 500, "10-13-5"),
    ("Update success", "UpdateSuccess paper", 500, "12-11-5"),
]
_AGAINST_RMSE = "12-13-3"  # Table 6 of Update success, at D = 30 and 500 evaluations.


def _records(results: Results) -> str:
    rows = []
    for label, optimizer, n_evaluations, published in _AGAINST_SAHO:
        errors = results.errors("rivals", tenth=10 * n_evaluations // rivals.BUDGET)
        is_paired = optimizer == "ATDSC paper"
        found = significant_record(errors[optimizer], errors["SAHO paper"], is_paired)
        rows.append([f"{label} against SAHO", 10, n_evaluations, found, published])
    errors = results.errors("selection")
    found = significant_record(errors["success"], errors["rmse"], is_paired=False)
    rows.append(["Choosing by success against RMSE", 30, selection.BUDGET, found, _AGAINST_RMSE])
    return table(["Won-tied-lost", "D", "Evaluations", "Ours", "Paper"], rows)


TABLES: dict[str, Callable[[Results], str]] = {"records": _records}
