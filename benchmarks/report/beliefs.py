"""Tables of `recommend`, `predict` and `StopWhenSettled`."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from benchmarks.report.results import OURS, Results, table
from benchmarks.report.statistics import ratio_with_interval
from benchmarks.tuning import FAMILIES
from benchmarks.tuning.measured import MEASURED
from benchmarks.tuning.plan import REGRET_FLOOR

_SAMPLERS = [OURS, "TPE"]
_TRAINING = "Real training, fixed seed"
_GROUPS = (
    {"noisy": "Noisy set"}
    | FAMILIES
    | dict.fromkeys(MEASURED, "Measured tables")
    | dict.fromkeys(["lightgbm_split", "network_split"], _TRAINING)
)


def _blocks(results: Results) -> Iterator[tuple[str, str, pd.DataFrame]]:
    frame = results.frame("beliefs")
    groups = frame.problem.str.split("/").str[0].map(_GROUPS)
    for label in dict.fromkeys(_GROUPS.values()):
        for sampler in _SAMPLERS:
            if len(block := frame[(groups == label) & (frame.optimizer == sampler)]):
                yield label, sampler, block


def _ratio(pairs: pd.Series, floor: float = 0) -> str:
    """The second of each pair over the first."""
    first, second = (pairs.str[index].clip(lower=floor) for index in (0, 1))
    return "1" if (first == second).all() else ratio_with_interval(second, first)


def _share(counts: pd.Series) -> str:
    return f"{counts.str[0].sum() / counts.str[1].sum():.0%}"


def _beliefs(results: Results) -> str:
    rows = [
        [
            label,
            sampler,
            f"{block.departed.sum()} of {len(block)}",
            _ratio(block.regrets, REGRET_FLOOR),
            _share(block["random"]),
            _share(block["next"]),
        ]
        for label, sampler, block in _blocks(results)
    ]
    header = ["Studies", "Sampler", "Departs", "Regret ratio", "Covered: random", "Covered: next"]
    ratio = _ratio(results.frame("beliefs").test_losses.dropna())
    return (
        f"{table(header, rows)}\n\nOn real training's test split, the ratio of losses is {ratio}."
    )


def _stopping(results: Results) -> str:
    frame, rows = results.frame("stopping"), []
    for sampler in _SAMPLERS:
        if (block := frame[frame.optimizer == sampler]).empty:
            continue
        stopped, half, whole = (100 * np.array(block.regrets.tolist())).T
        run = block.trials.mean()
        rows.append(
            [
                sampler,
                len(block),
                f"{run:.0f} ({1 - run / block.budget.mean():.0%} saved)",
                *(f"{round(np.mean(regret - whole), 2) + 0:.2f}" for regret in (stopped, half)),
                f"{np.max(stopped - whole):.1f}",
            ]
        )
    header = [
        "Sampler",
        "Runs",
        "Trials run",
        "Regret given up",
        "By a fixed 100",
        "In the worst run",
    ]
    return table(header, rows)


TABLES: dict[str, Callable[[Results], str]] = {
    "recommend_and_predict": _beliefs,
    "stopping": _stopping,
}
