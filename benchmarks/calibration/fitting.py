"""A simulator with its data, and the optimisers that fit it. Problems are named LOSS/SIMULATOR."""

from __future__ import annotations

import contextlib
import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from scipy.optimize import least_squares

from benchmarks.calibration.simulators import DEVELOPMENT, PUBLISHED
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run
from benchmarks.tuning.studies import reported_regrets
from optuna_saea import SurrogateSampler

TRIALS_PER_PARAMETER = (5, 10, 15)
FLOOR = 1e-4
#: "noisy" is the sum of squares, of a simulator with as much noise as the data.
COMBINE: dict[str, Any] = {
    "squares": None,
    "noisy": None,
    "absolute": lambda errors: np.abs(errors).sum(),
    "worst": lambda errors: np.abs(errors).max(),
}
_NOISE = 0.02  # Of the curve's root mean square.
_FAILED = 1e3  # What a least-squares solver is told of each error in a failed run.


class _BudgetSpentError(Exception):
    pass


class Fitting:
    """The seed draws the true parameters, away from the centre, and the data's noise."""

    def __init__(self, run: Run) -> None:
        self._kind, name = run.problem.split("/")
        self.simulator, self._budget = (DEVELOPMENT | PUBLISHED)[name], run.budget
        self._rng = rng = np.random.default_rng([run.seed, 1])
        self.dim = self.simulator.dim
        curve = np.full(1, np.nan)
        while np.isnan(curve).any():
            truth = 0.5 + rng.choice([-1, 1], self.dim) * rng.uniform(0.1, 0.35, self.dim)
            curve = self._curve(truth)
        self._scale = float(np.sqrt(np.mean(curve**2)))
        self._data = curve / self._scale + rng.normal(0, _NOISE, len(curve))
        fit = least_squares(
            lambda x: np.nan_to_num(self._errors(x), nan=_FAILED), truth, bounds=(0, 1)
        )
        self.lowest = 2 * float(fit.cost)
        #: Each run's loss, as it was seen and without the simulator's noise.
        self.losses: list[tuple[float, float]] = []

    def _curve(self, point: np.ndarray) -> np.ndarray:
        run, ranges, levels = self.simulator
        floats = [
            low * (high / low) ** x if low > 0 else low + (high - low) * x
            for (low, high), x in zip(ranges, point, strict=False)
        ]
        level = [levels[min(int(point[-1] * len(levels)), len(levels) - 1)]] if levels else []
        with np.errstate(all="ignore"):
            return run(np.array(floats), *level)

    def _errors(self, point: np.ndarray) -> np.ndarray:
        return np.asarray(self._curve(point) / self._scale - self._data)

    def evaluate(self, point: np.ndarray) -> np.ndarray:
        if len(self.losses) == self._budget:
            raise _BudgetSpentError
        exact = self._errors(point)
        seen = exact + self._rng.normal(0, _NOISE * (self._kind == "noisy"), len(exact))
        combine = COMBINE[self._kind] or (lambda errors: errors @ errors)
        self.losses.append((float(combine(seen)), float(combine(exact))))
        return np.asarray(seen)

    def objective(self, trial: optuna.Trial) -> float:
        point, levels = [], self.simulator.levels
        for i, (low, high) in enumerate(self.simulator.ranges):
            x = trial.suggest_float(f"p{i}", low, high, log=low > 0)
            point.append(
                np.log(x / low) / np.log(high / low) if low > 0 else (x - low) / (high - low)
            )
        if levels:
            level: Any = (
                trial.suggest_int("level", levels[0], levels[-1])
                if isinstance(levels, range)
                else trial.suggest_categorical("level", levels)
            )
            point.append((levels.index(level) + 0.5) / len(levels))
        trial.set_user_attr("errors", self.evaluate(np.array(point)).tolist())
        return self.losses[-1][0]


def _dfo_ls(errors: Callable[..., np.ndarray], start: np.ndarray, noisy: bool) -> None:
    import dfols

    logging.getLogger("dfols").setLevel(logging.ERROR)
    bounds = np.zeros(len(start)), np.ones(len(start))
    dfols.solve(errors, start, bounds=bounds, rhoend=1e-5, objfun_has_noise=noisy)


def _least_squares(errors: Callable[..., np.ndarray], start: np.ndarray, noisy: bool) -> None:
    least_squares(errors, start, bounds=(0, 1), diff_step=0.05 if noisy else 1e-5, ftol=1e-5)


SOLVERS = {"DFO-LS": _dfo_ls, "least_squares": _least_squares}


def measure_fit(run: Run, data: Path | None) -> Row:
    """The reported trial's sum of squares above the lowest, as a share of it, or its other loss."""
    fitting, kind = Fitting(run), run.problem.split("/")[0]
    if run.optimizer in SOLVERS:
        rng = np.random.default_rng(run.seed)
        with contextlib.suppress(_BudgetSpentError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            while True:
                SOLVERS[run.optimizer](
                    lambda x: np.nan_to_num(fitting.evaluate(x), nan=_FAILED),
                    rng.uniform(0.1, 0.9, fitting.dim),
                    kind == "noisy",
                )
    else:
        sampler = (
            SurrogateSampler(seed=run.seed, outputs="errors", combine=COMBINE[kind])
            if run.optimizer == "Outputs"
            else make_sampler(run.optimizer, run.seed)
        )
        optuna.create_study(sampler=sampler).optimize(fitting.objective, run.budget)
    seen, losses = np.nan_to_num(fitting.losses, nan=np.inf).T
    if COMBINE[kind] is None:
        losses = np.maximum(losses / fitting.lowest - 1, FLOOR)
    return {
        "errors": reported_regrets(seen, losses, [n * fitting.dim for n in TRIALS_PER_PARAMETER])
    }
