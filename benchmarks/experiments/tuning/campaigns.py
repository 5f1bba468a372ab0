"""Replays a table's campaign: results are hidden, and shown as `suggest` asks for their rows."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.experiments.base import Experiment, grid
from benchmarks.runner import Row, Run
from optuna_saea import SurrogateSampler
from optuna_saea.offline import study_from_table, suggest
from optuna_saea.offline.errors import quietly

#: The file under `--data`, its number of inputs, the result's column, and whether more is better.
CAMPAIGNS = {
    "p3ht": ("experiments/p3ht.csv", 5, 5, True),
    "perovskite": ("experiments/perovskite.csv", 3, 3, False),
    "reizman-yield": ("experiments/reizman1.csv", 4, 5, True),
    "reizman-turnover": ("experiments/reizman1.csv", 4, 4, True),
}
N_FIRST, BEST_SHARE = 5, 0.05


def _load(name: str, data: Path | None) -> tuple[pd.DataFrame, np.ndarray]:
    """Inputs, and results to maximise."""
    if data is None:
        raise FileNotFoundError("The campaigns need `--data DIR`, with DIR/experiments.")
    file, n_inputs, result, sign = CAMPAIGNS[name]
    frame = pd.read_csv(data / file, skiprows=[1] * ("reizman" in file))
    frame = frame.drop(columns="NAME", errors="ignore")
    return frame.iloc[:, :n_inputs], frame.iloc[:, result].to_numpy() * (1 if sign else -1)


def measure_campaign(run: Run, data: Path | None) -> Row:
    """The problem is NAME/EXPERIMENTS A ROUND."""
    name, batch = run.problem.split("/")
    return replay(*_load(name, data), int(batch), run.seed)


def replay(inputs: pd.DataFrame, results: np.ndarray, batch: int, seed: int) -> Row:
    """Experiments after the first five, none of which is among the best, until one is."""
    is_best = results >= np.quantile(results, 1 - BEST_SHARE)
    shown = np.zeros(len(results), dtype=bool)
    shown[np.random.default_rng(seed).choice(np.flatnonzero(~is_best), N_FIRST, False)] = True
    count = 0
    while not is_best[shown].any():
        with quietly():
            study = study_from_table(
                inputs.assign(result=np.where(shown, results, np.nan)),
                maximize="result",
                among_blank=True,
                sampler=SurrogateSampler(seed=seed),
            )
            trials = [study.trials[number] for number in suggest(study, batch).index]
        for trial in trials:
            count += not is_best[shown].any()
            shown[trial.user_attrs["row"] - 1] = True
    # The expected place of the first best row in a random order of the others.
    return {"count": count, "random": (len(results) - N_FIRST + 1) / (is_best.sum() + 1)}


EXPERIMENT = Experiment(
    measure_campaign,
    grid((f"{name}/{batch}" for name in CAMPAIGNS for batch in (1, 3)), ["suggest"], 20, 0),
)
