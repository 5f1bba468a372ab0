"""ZDT, DTLZ and WFG from pymoo, on the unit cube, with their optima moved."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import moocore
import numpy as np
from optuna.trial import FrozenTrial, Trial
from scipy.stats import qmc

from benchmarks.problems.base import suggest_point

REFERENCE = 1.1
#: NAME/OBJECTIVES/VARIABLES, and trials.
MULTI = {
    **{f"{name}/2/8": 120 for name in ("zdt1", "zdt2", "zdt3", "dtlz2", "wfg4", "wfg7")},
    **{f"{name}/3/8": 150 for name in ("dtlz2", "dtlz7", "wfg7")},
    **dict.fromkeys(("dtlz2/5/10", "dtlz7/5/10", "wfg4/5/12"), 200),
}


class MultiProblem:
    """`variant` is "plain", "mirrored" (every other variable runs backwards), or an instance
    number that seeds a shift of the optimum to a random inner point."""

    def __init__(self, name: str, n_objectives: int, dim: int, variant: str | int) -> None:
        from pymoo.problems import get_problem

        sizes = {"n_var": dim} if name.startswith("zdt") else {"n_var": dim, "n_obj": n_objectives}
        self._problem = get_problem(name, **sizes)
        self._name, self._variant = name, variant
        self.n_objectives, self.dim = n_objectives, dim
        # The first variables place a point along the front; the rest set its distance from it.
        self._n_position = self._problem.k if name.startswith("wfg") else n_objectives - 1
        if name.startswith("wfg"):
            self._best_distance = 0.35
        elif name in ("zdt4", "dtlz1", "dtlz2", "dtlz3", "dtlz4", "dtlz5"):
            self._best_distance = 0.5
        else:
            self._best_distance = 0.0
        if isinstance(variant, int):
            self._shift = np.random.default_rng(variant).uniform(0.15, 0.85, dim - self._n_position)

    def function(self, points: np.ndarray) -> np.ndarray:
        moved = np.array(points, dtype=float)
        if self._variant != "plain":
            moved[:, 1::2] = 1 - moved[:, 1::2]
        if isinstance(self._variant, int):
            moved[:, self._n_position :] = self._bend(moved[:, self._n_position :])
        return self._evaluate(moved)

    def _bend(self, distance: np.ndarray) -> np.ndarray:
        shift, best = self._shift, self._best_distance
        if best == 0:
            return np.abs(distance - shift) / np.maximum(shift, 1 - shift)
        below, above = distance / shift * best, 1 - (1 - distance) / (1 - shift) * (1 - best)
        return np.where(distance < shift, below, above)

    def _evaluate(self, unit: np.ndarray) -> np.ndarray:
        lower, upper = self._problem.xl, self._problem.xu
        return np.asarray(self._problem.evaluate(lower + unit * (upper - lower)))

    @cached_property
    def _front(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The ideal point, extent and hypervolume of a dense sample of the true front."""
        points = np.full((4096, self.dim), self._best_distance)
        position = qmc.Sobol(self._n_position, seed=0).random(len(points))
        points[:, : self._n_position] = position**0.01 if self._name == "dtlz4" else position
        front = moocore.filter_dominated(self._evaluate(points))
        ideal, extent = front.min(axis=0), np.ptp(front, axis=0)
        return ideal, extent, moocore.hypervolume((front - ideal) / extent, ref=REFERENCE)

    @property
    def ideal(self) -> np.ndarray:
        return self._front[0]

    def missing_hypervolume(self, values: np.ndarray) -> float:
        ideal, extent, whole = self._front
        return 1 - moocore.hypervolume((values - ideal) / extent, ref=REFERENCE) / whole

    def objective(self, trial: Trial) -> list[float]:
        point = suggest_point(trial, np.zeros(self.dim), np.ones(self.dim))
        return list(self.function(point[None])[0])

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return self.missing_hypervolume(np.array([t.values for t in trials]))
