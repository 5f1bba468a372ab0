"""Tables of the public tuning benchmarks, and of the noisy and sparse sets."""

from __future__ import annotations

from collections.abc import Callable

import pandas as pd

from benchmarks.report.results import (
    OURS,
    Results,
    bold_lowest,
    geometric_mean,
    table,
    where,
)
from benchmarks.report.statistics import ratio_with_interval, record
from benchmarks.tuning import FAMILIES
from benchmarks.tuning.plan import N_TRIALS, REGRET_FLOOR
from benchmarks.tuning.studies import N_CHECKPOINTS, checkpoints

_SIMULATED, _REAL = "lcbench/.*", "(lightgbm|network)/.*"
#: A label, its problems, and the checkpoint.
_STUDIES = [
    ("Plain, 100 trials", "plain/.*", 20),
    ("Plain, 25 trials", "plain/.*", 5),
    ("Batches of 10", "batches/.*", 20),
    ("A size limit", "limit/.*", 20),
    ("Loss against size", "front/.*", 20),
    ("Numbers as choices", "ordered/.*", 20),
    ("LCBench, no pruner", "unpruned/.*", 20),
    ("LCBench, median pruner", f"median/{_SIMULATED}", 20),
    ("The same, 5 warm-up steps", "warmup/.*", 20),
    ("LCBench, Hyperband", f"hyperband/{_SIMULATED}", 20),
    ("Real curves, median pruner", f"median/{_REAL}", 20),
    ("Real curves, Hyperband", f"hyperband/{_REAL}", 20),
]


def regrets(
    results: Results, checkpoint: int = N_CHECKPOINTS, experiment: str = "public"
) -> pd.DataFrame:
    """In percent. Where a run has beaten a task's reference, that run is the new reference."""
    frame = _rebased(results.frame(experiment))
    frame["regret"] = _percent(frame.errors.str[checkpoint - 1], frame.lowest)
    return frame.pivot(index=["problem", "seed"], columns="optimizer", values="regret")


def _rebased(frame: pd.DataFrame) -> pd.DataFrame:
    reference = frame.problem.str.replace(r"^(?!limit|front)\w+", "", regex=True)
    return frame.assign(
        lowest=frame.errors.map(min).groupby(reference).transform("min").clip(upper=0)
    )


def _percent(regret: pd.Series, lowest: pd.Series) -> pd.Series:
    return 100 * ((regret - lowest) / (1 - lowest)).clip(lower=REGRET_FLOOR)


def curves(results: Results, pattern: str, experiment: str = "public") -> pd.DataFrame:
    """A row for each checkpoint, by its percentage of the budget. Slow peers, which lack most
    runs, are left out."""
    blocks = (where(regrets(results, n, experiment), pattern) for n in range(1, N_CHECKPOINTS + 1))
    means = [block.dropna(axis=1).apply(geometric_mean) for block in blocks]
    return pd.DataFrame(means, index=checkpoints(N_TRIALS))


def _studies(results: Results) -> str:
    rows = []
    for label, pattern, checkpoint in _STUDIES:
        block = where(regrets(results, checkpoint), pattern)
        ours, theirs = block[OURS], block["TPE"]
        rows.append([label, ratio_with_interval(theirs, ours), record(ours, theirs)])
    return table(["Study", "TPE", "Won-tied-lost"], rows)


def _families(results: Results) -> str:
    plain, rows, names = where(regrets(results), "plain/.*"), [], [OURS, "ATDSC", "TPE"]
    for family, label in FAMILIES.items():
        if len(block := where(plain, f"plain/{family}/.*")):
            rows.append([label, *bold_lowest(list(block[names].apply(geometric_mean)))])
    return table(["Family", *names], rows)


def _other_peers(results: Results) -> str:
    synthetic = results.errors("synthetic", tenth=N_CHECKPOINTS)
    plain, early = (where(regrets(results, checkpoint), "plain/.*") for checkpoint in (20, 5))
    blocks = [
        ("Plain, 100 trials", plain, ["ATDSC", "GP", "SMAC"]),
        ("Plain, 25 trials", early, ["ATDSC", "GP"]),
        ("Noisy", where(synthetic, "noisy/.*"), ["GP", "TPE"]),
        ("Sparse", where(synthetic, "sparse/.*"), ["TPE"]),
    ]
    rows = [
        [label, peer, ratio_with_interval(b[peer], b[OURS]), record(b[OURS], b[peer])]
        for label, b, peers in blocks
        for peer in peers
    ]
    return table(["Study", "Peer", "Ratio", "Won-tied-lost"], rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "public_studies": _studies,
    "public_families": _families,
    "other_peers": _other_peers,
}
