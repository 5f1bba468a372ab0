"""Tables of what a trial's outputs and its cost are worth."""

from __future__ import annotations

from collections.abc import Callable

from benchmarks.calibration.fitting import SOLVERS, TRIALS_PER_PARAMETER
from benchmarks.report.results import OURS, Results, bold_lowest, geometric_mean, table, where
from benchmarks.report.statistics import ratio_with_interval, record
from benchmarks.report.tuning.public import regrets

_LABELS = {"Outputs": "`outputs=`", OURS: "Without it"}
_LOSSES = {
    "squares": "Sum of squares",
    "noisy": "The same, noisy simulator",
    "absolute": "Sum of absolute errors",
    "worst": "Worst error",
}
_COST_PEERS = (OURS, "TPE", "BlendSearch", "CFO")
_COSTS = {
    "own": "The tasks' own",
    "equal": "All the same",
    "dearest": "The best is dearest",
}


def _squares(results: Results) -> str:
    names, rows = ["Outputs", OURS, *SOLVERS, "TPE"], []
    for place, count in enumerate(TRIALS_PER_PARAMETER, 1):
        block = where(results.errors("calibration", tenth=place), "squares/.*")[names]
        rows.append([count, *bold_lowest(list(block.apply(geometric_mean)))])
    return table(["Trials a parameter", *(_LABELS.get(name, name) for name in names)], rows)


def _losses(results: Results) -> str:
    errors, rows = results.errors("calibration", tenth=2), []
    for loss, label in _LOSSES.items():
        block = where(errors, f"{loss}/.*")
        for peer in (name for name in (OURS, "DFO-LS") if name in block):
            ours, theirs = block["Outputs"], block[peer]
            against = "no `outputs=`" if peer == OURS else peer
            rows.append([label, against, ratio_with_interval(theirs, ours), record(ours, theirs)])
    return table(["Loss", "Against", "Times lower", "Won-tied-lost"], rows)


def _equal_time(results: Results) -> str:
    halves, rows = [regrets(results, checkpoint, "equal_time") for checkpoint in (10, 20)], []
    for kind, label in _COSTS.items():
        blocks = [where(errors, f"{kind}/.*") for errors in halves]
        for peer in (name for name in _COST_PEERS if name in blocks[0]):
            ratios = [ratio_with_interval(block[peer], block["Cost"]) for block in blocks]
            rows.append([label, _against(peer), *ratios])
    return table(["Costs", "Against", "Times lower halfway", "At the end"], rows)


def _timeout(results: Results) -> str:
    halves = [results.errors("timeout", tenth=half) for half in (1, 2)]
    rows = [
        [_against(peer), *(ratio_with_interval(h[peer], h["Cost"]) for h in halves)]
        for peer in _COST_PEERS
    ]
    return table(["Against", "Times lower halfway", "At the end"], rows)


def _against(peer: str) -> str:
    return "no `cost=`" if peer == OURS else peer


TABLES: dict[str, Callable[[Results], str]] = {
    "calibration": _squares,
    "calibration_losses": _losses,
    "equal_time": _equal_time,
    "timeout": _timeout,
}
