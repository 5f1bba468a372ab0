"""Tuning over folds, seeds and instances."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from benchmarks.experiments.tuning.racing import OTHER_RACERS, PEERS, RACE
from benchmarks.racing.learners import LEARNERS
from benchmarks.report.results import Results, bold_lowest, table
from benchmarks.report.statistics import difference_with_interval, ratio_with_interval
from benchmarks.tuning.plan import REGRET_FLOOR
from benchmarks.tuning.studies import checkpoints

_MEDIANS = {"losses": "median", "test_losses": "test_median"}
_LEARNERS = dict(zip(LEARNERS, ("LightGBM", "Network", "SVM, by accuracy"), strict=True))


def regrets(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """In percent, and at most 100. It has a row for each problem, seed and count of runs, and a
    column for each optimiser."""
    frame = frame[frame[column].notna()]
    # The seed draws a table's rows, but the instances are the same for every seed.
    draws = frame.seed.astype(str).where(~frame.problem.str.startswith("instances"), "")
    frame = frame.assign(
        task=frame.problem.str.replace("workers", "folds") + "/" + draws,
        runs=frame.budget.map(checkpoints),
    )
    medians = frame.groupby("task")[_MEDIANS[column]].median()
    frame = frame.explode(["runs", column])
    losses = frame[column].astype(float)
    lowest = losses.groupby(frame.task).transform("min")
    shares = (losses - lowest) / (frame.task.map(medians) - lowest).clip(1e-12)
    frame = frame.assign(regret=100 * shares.fillna(1).clip(upper=1))
    return frame.pivot(index=["problem", "seed", "runs"], columns="optimizer", values="regret")


def _after(every: pd.DataFrame, pattern: str, runs: int) -> pd.DataFrame:
    block = every.xs(runs, level="runs")
    return block[block.index.get_level_values("problem").str.match(pattern)]


def _by_optimiser(
    columns: dict[str, pd.DataFrame], names: Sequence[str], last: Sequence[str], title: str
) -> str:
    """A column of mean regrets for each block, and then the `last` column, with this `title`."""
    cells = [bold_lowest([block[name].mean() for name in names]) for block in columns.values()]
    return table(["Optimiser", *columns, title], list(zip(names, *cells, last, strict=True)))


def _behind(block: pd.DataFrame, names: Sequence[str]) -> list[str]:
    return ["" if n == RACE else difference_with_interval(block[n], block[RACE]) for n in names]


def _folds(results: Results) -> str:
    frame = results.frame("racing")
    tuned, tested = regrets(frame, "losses"), regrets(frame, "test_losses")
    columns = {f"Folds, {runs}": _after(tuned, "folds", runs) for runs in (100, 200)}
    columns |= {f"Test, {runs}": _after(tested, "folds", runs) for runs in (50, 100, 200)}
    names = [RACE, *PEERS]
    return _by_optimiser(
        columns, names, _behind(columns["Test, 100"], names), "Behind on the test, 100"
    )


def _learners(results: Results) -> str:
    tested = regrets(results.frame("racing"), "test_losses")
    rows = []
    for learner, label in _LEARNERS.items():
        blocks = (_after(tested, f"folds/{learner}", runs) for runs in (100, 200))
        rows.append([label, *(_behind(block, ["TPE"])[0] for block in blocks)])
    return table(["TPE is behind by", "After 100 fits", "After 200"], rows)


def _instances(results: Results) -> str:
    tuned = regrets(results.frame("racing"), "losses")
    columns = {f"{runs} runs": _after(tuned, "instances", runs) for runs in (150, 300, 600)}
    names = [RACE, *OTHER_RACERS, *PEERS]
    floored = columns["300 runs"].clip(100 * REGRET_FLOOR)
    ratios = ["" if n == RACE else ratio_with_interval(floored[n], floored[RACE]) for n in names]
    return _by_optimiser(columns, names, ratios, "Ratio, 300 runs")


def _seeds_and_workers(results: Results) -> str:
    frame = results.frame("racing")
    tuned, tested = regrets(frame, "losses"), regrets(frame, "test_losses")
    blocks = {
        "Ten seeds, 200 runs": _after(tuned, "seeds", 200),
        "On ten other seeds": _after(tested, "seeds", 200),
        "Eight workers, 100 fits": _after(tuned, "workers", 100),
        "On the test rows": _after(tested, "workers", 100),
    }
    names = [RACE, *PEERS]
    rows = []
    for label, block in blocks.items():
        cells = bold_lowest(block[names].mean().tolist())
        rows.append([label, *cells])
    return table(["Study", *names], rows)


def _headline(results: Results) -> str:
    tested = regrets(results.frame("racing"), "test_losses")
    curves = tested[tested.index.get_level_values("problem").str.startswith("folds")]
    means = curves.groupby("runs").mean()[[RACE, "TPE"]].dropna()
    # From which on it stays as good, so that one lucky checkpoint does not count.
    is_matched = np.maximum.accumulate(means[RACE].to_numpy()[::-1])[::-1] <= means.TPE.iloc[-1]
    fits = means.index[is_matched][0] if is_matched.any() else "over 200"
    return (
        f"Under five-fold cross-validation, `SurrogateSampler` with `race_cv` needs **{fits} model "
        "fits** for the test score that TPE reaches in 200."
    )


def _cost(results: Results) -> str:
    frame = results.frame("race_cost")
    frame = frame.assign(count=frame.problem.astype(int)).sort_values(["count", "budget"])
    rows = frame[["count", "budget", "trials", "proposal_ms", "decision_ms"]].itertuples(
        index=False
    )
    return table(["Instances", "Reports", "Trials", "A proposal, ms", "A decision, ms"], list(rows))


TABLES: dict[str, Callable[[Results], str]] = {
    "racing_folds": _folds,
    "racing_learners": _learners,
    "racing_instances": _instances,
    "racing_seeds_and_workers": _seeds_and_workers,
    "racing_headline": _headline,
    "race_cost": _cost,
}
