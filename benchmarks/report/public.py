"""Tables of the public tuning benchmarks, and of the noisy and sparse sets."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.report.results import (
    OURS,
    Results,
    bold_lowest,
    geometric_mean,
    table,
    verdict,
    where,
)
from benchmarks.report.statistics import ratio_with_interval, record
from benchmarks.tuning import FAMILIES
from benchmarks.tuning.plan import N_TRIALS, REGRET_FLOOR
from benchmarks.tuning.studies import N_CHECKPOINTS, checkpoints

RELEASED = "0.1.0"
_SIMULATED, _REAL = "lcbench/.*", "(lightgbm|network)/.*"
#: A label, its problems, the checkpoint, and the target: a ratio to TPE, or a share of runs won.
_STUDIES: list[tuple[str, str, int, float | str | None]] = [
    ("Plain, 100 trials", "plain/.*", 20, None),
    ("Plain, 25 trials", "plain/.*", 5, 2.5),
    ("Batches of 10", "batches/.*", 20, "85%"),
    ("A size limit", "limit/.*", 20, "85%"),
    ("Loss against size", "front/.*", 20, "85%"),
    ("Numbers as choices", "ordered/.*", 20, "85%"),
    ("LCBench, no pruner", "unpruned/.*", 20, None),
    ("LCBench, median pruner", f"median/{_SIMULATED}", 20, 2),
    ("LCBench, the same with 5 warm-up steps", "warmup/.*", 20, None),
    ("LCBench, Hyperband", f"hyperband/{_SIMULATED}", 20, 2),
    ("Real curves, median pruner", f"median/{_REAL}", 20, 1),
    ("Real curves, Hyperband", f"hyperband/{_REAL}", 20, 1),
]


def regrets(results: Results, checkpoint: int = N_CHECKPOINTS) -> pd.DataFrame:
    """In percent. Where a run has beaten a task's reference, that run is the new reference."""
    frame = _rebased(results)
    frame["regret"] = _percent(frame.errors.str[checkpoint - 1], frame.lowest)
    return frame.pivot(index=["problem", "seed"], columns="optimizer", values="regret")


def _rebased(results: Results) -> pd.DataFrame:
    frame = results.frame("public")
    reference = frame.problem.str.replace(r"^(?!limit|front)\w+", "", regex=True)
    return frame.assign(
        lowest=frame.errors.map(min).groupby(reference).transform("min").clip(upper=0)
    )


def _percent(regret: pd.Series, lowest: pd.Series) -> pd.Series:
    return 100 * ((regret - lowest) / (1 - lowest)).clip(lower=REGRET_FLOOR)


def curves(results: Results, pattern: str) -> pd.DataFrame:
    """A row for each checkpoint, by its percentage of the budget; runs that some lack are out."""
    blocks = (where(regrets(results, part), pattern) for part in range(1, N_CHECKPOINTS + 1))
    means = [block[[OURS, RELEASED, "TPE"]].dropna().apply(geometric_mean) for block in blocks]
    return pd.DataFrame(means, index=checkpoints(N_TRIALS))


def _trials_to_match(results: Results, pattern: str) -> str:
    means = curves(results, pattern)
    matched = means.index[means[OURS] <= means["TPE"].iloc[-1]]
    return str(matched[0]) if len(matched) else "over 100"


def _studies(results: Results) -> str:
    rows = []
    for label, pattern, checkpoint, target in _STUDIES:
        block = where(regrets(results, checkpoint), pattern)[[OURS, RELEASED, "TPE"]].dropna()
        ours, theirs = block[OURS], block["TPE"]
        if isinstance(target, str):
            goal = f"{target} won: {verdict(100 * (ours < theirs).mean() >= int(target[:-1]))}"
        else:
            goal = (
                f"{target} x: {verdict(geometric_mean(theirs / ours) >= target)}" if target else ""
            )
        means = bold_lowest(list(block.apply(geometric_mean)))
        rows.append([label, *means, ratio_with_interval(theirs, ours), record(ours, theirs), goal])
    header = ["Study", OURS, RELEASED, "TPE", "Times below TPE", "Won-tied-lost", "Target"]
    return table(header, rows)


def _families(results: Results) -> str:
    plain, rows = where(regrets(results), "plain/.*"), []
    for family, label in [*FAMILIES.items(), (r"\w+", "All")]:
        if len(block := where(plain, pattern := f"plain/{family}/.*")):
            means = bold_lowest(list(block[[OURS, RELEASED, "TPE"]].apply(geometric_mean)))
            gain = ratio_with_interval(block[RELEASED], block[OURS])
            rows.append([label, len(block), *means, gain, _trials_to_match(results, pattern)])
    header = ["Family", "Runs", OURS, RELEASED, "TPE", f"Times below {RELEASED}"]
    met = verdict(geometric_mean(plain[RELEASED] / plain[OURS]) >= 1.5)
    text = table([*header, "Trials to match TPE's 100"], rows)
    return f"{text}\n\nThe target of 1.5 times below {RELEASED} is {met}."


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


def _synthetic(kind: str, target: float, rivals: list[str]) -> Callable[[Results], str]:
    def make(results: Results) -> str:
        block = where(results.errors("synthetic", tenth=N_CHECKPOINTS), f"{kind}/.*")
        least = min(geometric_mean(block[rival] / block[OURS]) for rival in rivals)
        goal = f"The target of {target} times below {' and '.join(rivals)} is"
        return f"{_against(block, 'Error')}\n\n{goal} {verdict(least >= target)}."

    return make


def _beliefs(results: Results) -> str:
    plain = _rebased(results).dropna(subset="recommended")
    for name, values in (("best", plain.errors.str[-1]), ("recommended", plain.recommended)):
        plain[name] = _percent(values, plain.lowest)
    noisy = results.frame("synthetic").dropna(subset="recommended")
    noisy["best"] = noisy.errors.str[-1].clip(lower=ERROR_FLOOR)
    blocks = {
        "Noisy set": noisy[noisy.optimizer == OURS],
        "Noisy set, TPE's studies": noisy[noisy.optimizer == "TPE"],
    }
    for family, label in FAMILIES.items():
        blocks[label] = plain[plain.problem.str.contains(f"/{family}/")]
    rows = [
        [
            label,
            len(block),
            ratio_with_interval(block.recommended, block.best),
            *(f"{np.mean(block[key]):.0%}" for key in ("covered", "covered_next")),
        ]
        for label, block in blocks.items()
        if len(block)
    ]
    header = ["Studies", "Runs", "`recommend`'s regret over `best_trial`'s"]
    return table([*header, "Covered: random points", "Covered: next trials"], rows)


def _headline(results: Results) -> str:
    rows = []
    for label, pattern, checkpoint, _ in (_STUDIES[index] for index in (0, 1, 2, 3, 7, 10)):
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
    "noisy": _synthetic("noisy", 1.5, ["TPE", "GP"]),
    "sparse": _synthetic("sparse", 5, [RELEASED]),
    "beliefs": _beliefs,
}
