"""Small objectives that mislead a model: bad luck, divergence, plateaus, choices and branches."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import optuna
from optuna.trial import FrozenTrial, Trial

from benchmarks.problems.base import best_value, suggest_point
from optuna_saea import recommend

_NOISE, _N_TOWNS, _N_CHOICES = 0.01, 7, 5


class NoisyBowl:
    """Four floats. An "unlucky" run is 10 worse, 15 times in 100. A "diverging" one gives 3 to 1e6
    once its first parameter is a little past the optimum. The error is the reported trial's."""

    n_objectives = 1

    def __init__(self, kind: str, instance: int) -> None:
        self._kind, self._rng = kind, np.random.default_rng(instance)
        self._centre = self._rng.uniform(0.25, 0.6, 4)
        self._true: dict[int, float] = {}

    def objective(self, trial: Trial) -> float:
        x, rng = suggest_point(trial, np.zeros(4), np.ones(4)) - self._centre, self._rng
        self._true[trial.number] = loss = float(x @ x)
        if self._kind == "diverging" and x[0] > 0.15:
            return float(np.exp(rng.uniform(np.log(3), np.log(1e6))))
        return loss + rng.normal(0, _NOISE) + 10 * (self._kind == "unlucky" and rng.random() < 0.15)

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return float(self._true[min(trials, key=lambda trial: trial.values).number])


class Tour:
    """The length of a path through towns in the order of seven floats."""

    n_objectives = 1

    def __init__(self, instance: int) -> None:
        self._towns = np.random.default_rng(instance).random((_N_TOWNS, 2))
        self._shortest = self._length(np.array([*itertools.permutations(range(_N_TOWNS))])).min()

    def _length(self, order: np.ndarray) -> np.ndarray:
        legs = self._towns[order] - self._towns[np.roll(order, 1, axis=-1)]
        return np.asarray(np.linalg.norm(legs, axis=-1).sum(axis=-1))

    def objective(self, trial: Trial) -> float:
        keys = suggest_point(trial, np.zeros(_N_TOWNS), np.ones(_N_TOWNS))
        return float(self._length(np.argsort(keys)))

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return max(best_value(trials) / self._shortest - 1, 0) + 0.01  # Many runs reach 0.


class ChoiceOfBowls:
    """Four floats and a choice, of which each has its own bowl and its own floor."""

    n_objectives = 1

    def __init__(self, instance: int) -> None:
        rng = np.random.default_rng(instance)
        self._centres = rng.uniform(0.2, 0.8, 4) + rng.normal(0, 0.1, (_N_CHOICES, 4))
        self._floors = rng.permutation(np.linspace(0, 0.1, _N_CHOICES))

    def objective(self, trial: Trial) -> float:
        choice = trial.suggest_categorical("choice", range(_N_CHOICES))
        x = suggest_point(trial, np.zeros(4), np.ones(4)) - self._centres[choice]
        return float(x @ x + self._floors[choice])

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return best_value(trials) + 0.01  # Every run that finds the right choice reaches 0.


class BranchedBowl:
    """Four floats, and a constraint that is set only beyond a random plane beside the optimum, as
    after `if x + y > 1`. The error is that of the trial which `recommend` gives."""

    n_objectives = 1

    def __init__(self, instance: int) -> None:
        rng = np.random.default_rng(instance)
        self._centre = rng.uniform(0.3, 0.6, 4)
        normal = rng.standard_normal(4)
        self._normal = normal / np.linalg.norm(normal)

    def objective(self, trial: Trial) -> float:
        x = suggest_point(trial, np.zeros(4), np.ones(4)) - self._centre
        distance = float(self._normal @ x)
        if distance > 0.02:
            trial.set_constraint("heat", 0.3 - distance)
        return float(x @ x)

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        study = optuna.create_study()
        study.add_trials(trials)
        try:
            return float(recommend(study, noisy=False).mean)
        except ValueError:  # No trial counts as feasible.
            return 1.0
