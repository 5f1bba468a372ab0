"""The CPU of a proposal and of a race's decision, as the reports grow. The problem is the count of
instances, and the budget counts reports."""

from __future__ import annotations

import time
from pathlib import Path
from unittest import mock

import numpy as np
import optuna

from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run
from optuna_saea import race
from optuna_saea.racing.field import Field

_DIM = 10
_TIMED_SHARE = 0.25  # The last of the reports.


def measure_race_cost(run: Run, data: Path | None) -> Row:
    """A decision bears all of the race's CPU, the reading of the study and the reports included."""
    rng = np.random.default_rng(run.seed)
    count = int(run.problem)
    centres = rng.normal(0.3, 0.1, (count, _DIM))
    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    n_reports = 0
    # For each trial: the proposal's seconds, the race's, and its decisions.
    costs: list[tuple[float, float, int]] = []

    def objective(trial: optuna.Trial) -> float:
        def evaluate(instance: int) -> float:
            nonlocal n_reports
            n_reports += 1
            return float(np.sum((x - centres[instance]) ** 2) + rng.normal(0, 0.02))

        start = time.process_time()
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(_DIM)])
        proposed = time.process_time()
        decide.reset_mock()
        try:
            return race(trial, evaluate, count)
        finally:
            if n_reports > (1 - _TIMED_SHARE) * run.budget:
                costs.append((proposed - start, time.process_time() - proposed, decide.call_count))

    with mock.patch.object(
        Field, "chance_to_win", autospec=True, side_effect=Field.chance_to_win
    ) as decide:
        while n_reports < run.budget:
            study.optimize(objective, 1)
    proposing, racing, n_decisions = np.sum(costs, axis=0).tolist()
    return {
        "trials": len(study.trials),
        "proposal_ms": 1e3 * proposing / len(costs),
        "decision_ms": 1e3 * racing / max(n_decisions, 1),
    }


EXPERIMENT = Experiment(
    measure_race_cost,
    [
        Run(str(count), "Surrogate", 0, budget)
        for count, budgets in ((5, (200, 2_000, 4_000)), (30, (2_000,)), (1_000, (10_000,)))
        for budget in budgets
    ],
    timed=True,
)
