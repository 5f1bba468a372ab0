"""Tables of the public tuning benchmarks, and of the noisy and sparse sets."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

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
    ("LCBench, the same with 5 warm-up steps", "warmup/.*", 20),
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


def curves(results: Results, pattern: str) -> pd.DataFrame:
    """A row for each checkpoint, by its percentage of the budget; runs that some lack are out."""
    blocks = (where(regrets(results, part), pattern) for part in range(1, N_CHECKPOINTS + 1))
    means = [block[[OURS, "TPE"]].dropna().apply(geometric_mean) for block in blocks]
    return pd.DataFrame(means, index=checkpoints(N_TRIALS))


def _trials_to_match(results: Results, pattern: str) -> str:
    means = curves(results, pattern)
    matched = means.index[means[OURS] <= means["TPE"].iloc[-1]]
    return str(matched[0]) if len(matched) else "over 100"


def _studies(results: Results) -> str:
    rows = []
    for label, pattern, checkpoint in _STUDIES:
        block = where(regrets(results, checkpoint), pattern)[[OURS, "TPE"]].dropna()
        ours, theirs, means = block[OURS], block["TPE"], list(block.apply(geometric_mean))
        rows.append(
            [label, *bold_lowest(means), ratio_with_interval(theirs, ours), record(ours, theirs)]
        )
    return table(["Study", OURS, "TPE", "Times below TPE", "Won-tied-lost"], rows)


def _families(results: Results) -> str:
    plain, rows, names = where(regrets(results), "plain/.*"), [], [OURS, "ATDSC", "TPE"]
    names = [name for name in names if name in plain]
    for family, label in [*FAMILIES.items(), (r"\w+", "All")]:
        if len(block := where(plain, pattern := f"plain/{family}/.*")):
            means = bold_lowest(list(block[names].apply(geometric_mean)))
            rows.append([label, len(block), *means, _trials_to_match(results, pattern)])
    return table(["Family", "Runs", *names, f"Trials for {OURS} to match TPE's 100"], rows)


def _slow_peers(results: Results) -> str:
    block = where(regrets(results), "plain/.*")[[OURS, "GP", "SMAC", "TPE"]].dropna()
    return _against(block, "Regret")


def _against(block: pd.DataFrame, measure: str) -> str:
    rows = []
    for peer in block.columns.drop(OURS):
        ours, theirs = (column for _, column in block[[OURS, peer]].dropna().items())
        means = geometric_mean(theirs), geometric_mean(ours)
        rows.append([peer, *means, ratio_with_interval(theirs, ours), record(ours, theirs)])
    return table(["Peer", measure, "Ours", "Times lower", "Won-tied-lost"], rows)


def _synthetic(kind: str, results: Results) -> str:
    return _against(where(results.errors("synthetic", tenth=N_CHECKPOINTS), f"{kind}/.*"), "Error")


def _headline(results: Results) -> str:
    rows = []
    for label, pattern, checkpoint in (_STUDIES[index] for index in (0, 1, 2, 3, 7, 10)):
        block = where(regrets(results, checkpoint), pattern)[[OURS, "TPE"]]
        rows.append([label, len(block), *(f"{geometric_mean(block[n]):.2g}%" for n in block)])
    text = table(["Study", "Runs", "`SurrogateSampler`", "`TPESampler`"], rows)
    matched = _trials_to_match(results, "plain/.*")
    return f"{text}\n\nIn plain studies it takes **{matched} trials** to match TPE's 100."


TABLES: dict[str, Callable[[Results], str]] = {
    "public_headline": _headline,
    "public_studies": _studies,
    "public_families": _families,
    "public_slow_peers": _slow_peers,
    "noisy": partial(_synthetic, "noisy"),
    "sparse": partial(_synthetic, "sparse"),
}
