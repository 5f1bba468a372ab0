"""A flat branch that looks better than another until that one is tuned."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from optuna.trial import FrozenTrial, Trial

from benchmarks.problems.base import best_value, suggest_point


class DecoyProblem:
    n_objectives = 1

    def __init__(self, instance: int) -> None:
        self._centre = np.random.default_rng(instance).uniform(0.2, 0.8, 3)

    def objective(self, trial: Trial) -> float:
        if trial.suggest_categorical("branch", ["flat", "bowl"]) == "flat":
            return 1 + trial.suggest_float("idle", 0, 1) / 100
        return float(
            30 * np.sum((suggest_point(trial, np.zeros(3), np.ones(3)) - self._centre) ** 2)
        )

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return best_value(trials)
