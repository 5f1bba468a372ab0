"""Designs whose studies are harder to read. The error is the gap of the best feasible trial."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.trial import FrozenTrial, Trial

from benchmarks.designs import known, make_design
from benchmarks.designs.base import Params, meets, set_constraints, suggest
from benchmarks.error_curves import error_curve, new_study
from benchmarks.runner import Row, Run

_SCATTER = 0.002  # The standard deviation of a float, as a share of its range.
#: The branch begins this far from the best known design, and is feasible only from the second on.
_BRANCH_BEGINS, _BRANCH_FEASIBLE = 0.05, 0.3


class _Variant:
    n_objectives = 1

    def __init__(self, kind: str, member: str, instance: int) -> None:
        name = f"design/{kind}/{member}"
        self._design = make_design(name)
        self._optimum = known()[name]["params"]
        self._rng = np.random.default_rng(instance)
        self._floats = {
            key: each
            for key, each in self._design.space.items()
            if isinstance(each, FloatDistribution)
        }

    def _is_feasible(self, params: Params) -> bool:
        return meets(self._design.limits, self._design.simulate(params)[1])

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        complete = [t for t in trials if t.state == optuna.trial.TrialState.COMPLETE]
        values = [trial.values[0] for trial in complete if self._is_feasible(trial.params)]
        return self._design.gap(min(values, default=math.inf))


class NoisyDesign(_Variant):
    """The measures come from a copy of the design whose floats scatter. The objective is exact."""

    def objective(self, trial: Trial) -> float:
        params = suggest(trial, self._design.space)
        copy = dict(params)
        for name, each in self._floats.items():
            scattered = params[name] + self._rng.normal(0, _SCATTER * (each.high - each.low))
            copy[name] = float(np.clip(scattered, each.low, each.high))
        _, measures = self._design.simulate(copy)
        if not measures:
            return math.nan
        set_constraints(trial, self._design.limits, measures)
        return self._design.simulate(params)[0]


class BranchedDesign(_Variant):
    """One more constraint is set only beyond a random plane, as after `if x + y > 1`."""

    def __init__(self, kind: str, member: str, instance: int) -> None:
        super().__init__(kind, member, instance)
        normal = self._rng.standard_normal(len(self._floats))
        self._normal = normal / np.linalg.norm(normal)

    def _distance(self, params: Params) -> float:
        offsets = [
            (params[name] - self._optimum[name]) / (each.high - each.low)
            for name, each in self._floats.items()
        ]
        return float(self._normal @ offsets)

    def _is_feasible(self, params: Params) -> bool:
        is_barred = _BRANCH_BEGINS < self._distance(params) < _BRANCH_FEASIBLE
        return not is_barred and super()._is_feasible(params)

    def objective(self, trial: Trial) -> float:
        value = self._design.objective(trial)
        distance = self._distance(trial.params)
        if distance > _BRANCH_BEGINS:
            trial.set_constraint("branch", _BRANCH_FEASIBLE - distance)
        return value


def measure_variant(run: Run, data: Path | None) -> Row:
    """The problem is named like "noisy_design/textbook/spring"."""
    family, kind, member = run.problem.split("/")
    variant = NoisyDesign if family == "noisy_design" else BranchedDesign
    problem = variant(kind, member, run.seed)
    study = new_study(run, problem)
    study.optimize(problem.objective, run.budget)
    return error_curve(problem, study)
