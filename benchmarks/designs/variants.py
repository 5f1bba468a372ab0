"""Designs that tell less. The error is the gap of the best truly feasible trial."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna
from optuna.distributions import FloatDistribution
from optuna.trial import Trial

from benchmarks.designs import make_design
from benchmarks.designs.base import Design, Params, Space, set_constraints, suggest
from benchmarks.designs.studies import score
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

_SCATTER = 0.01  # The standard deviation of a float, as a share of its range.


def _scattered(params: Params, space: Space, rng: np.random.Generator) -> Params:
    copy = dict(params)
    for name, each in space.items():
        if isinstance(each, FloatDistribution):
            value = params[name] + rng.normal(0, _SCATTER * (each.high - each.low))
            copy[name] = float(np.clip(value, each.low, each.high))
    return copy


def _measure(run: Run, objective: Callable[[Trial, Design], float]) -> Row:
    """The problem's name has a prefix, as in "noisy_design/textbook/spring"."""
    design = make_design(run.problem.split("_", 1)[1])
    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    return score(
        design,
        run.budget,
        lambda scored: study.optimize(lambda trial: objective(trial, scored), run.budget),
    )


def measure_noisy(run: Run, data: Path | None) -> Row:
    """The measures come from a copy of the design whose floats scatter. The objective is exact."""
    unscored = make_design(run.problem.removeprefix("noisy_"))
    rng = np.random.default_rng(run.seed)

    def objective(trial: Trial, design: Design) -> float:
        params = suggest(trial, design.space)
        value, _ = design.simulate(params)
        _, measures = unscored.simulate(_scattered(params, design.space, rng))
        if not measures:
            return math.nan
        set_constraints(trial, design.limits, measures)
        return value

    return _measure(run, objective)


def measure_pruned(run: Run, data: Path | None) -> Row:
    """A trial that breaks a constraint is pruned, and gives no value."""

    def objective(trial: Trial, design: Design) -> float:
        value = design.objective(trial)
        if max(trial.constraints.values(), default=0) > 0:
            raise optuna.TrialPruned
        return value

    return _measure(run, objective)
