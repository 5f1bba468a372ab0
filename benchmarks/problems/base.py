"""What the runner needs to know about a problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from optuna.trial import FrozenTrial, Trial

ERROR_FLOOR = 1e-8


class Problem(Protocol):
    @property
    def n_objectives(self) -> int: ...

    def objective(self, trial: Trial) -> Any:
        """The function to minimise, as `study.optimize` takes it."""

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        """How far these trials leave the problem from solved."""


def suggest_point(trial: Trial, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    bounds = zip(lower.tolist(), upper.tolist(), strict=True)
    return np.array([trial.suggest_float(f"x{i}", *pair) for i, pair in enumerate(bounds)])


def best_value(trials: Sequence[FrozenTrial]) -> float:
    """The lowest value among feasible trials, infinite when there is none."""
    feasible = (t for t in trials if all(c <= 0 for c in t.constraints.values()))
    return min((t.value for t in feasible if t.value is not None), default=np.inf)


@dataclass(frozen=True)
class BoxProblem:
    """One objective on a box."""

    function: Callable[[np.ndarray], float]
    lower: np.ndarray
    upper: np.ndarray
    optimum: float = 0.0
    n_objectives: int = 1

    @classmethod
    def cube(
        cls, function: Callable[[np.ndarray], float], dim: int, bound: float, optimum: float = 0.0
    ) -> BoxProblem:
        return cls(function, np.full(dim, -bound), np.full(dim, bound), optimum)

    def objective(self, trial: Trial) -> float:
        return float(self.function(suggest_point(trial, self.lower, self.upper)))

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return best_value(trials) - self.optimum
