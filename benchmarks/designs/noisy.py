"""Designs whose measures are noisy. The error is the gap of the best truly feasible trial."""

from __future__ import annotations

import math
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


def measure_noisy(run: Run, data: Path | None) -> Row:
    """The measures come from a copy of the design whose floats scatter. The objective is exact."""
    design = make_design(run.problem.removeprefix("noisy_"))
    rng = np.random.default_rng(run.seed)

    def objective(trial: Trial, scored: Design) -> float:
        params = suggest(trial, design.space)
        value, _ = scored.simulate(params)
        _, measures = design.simulate(_scattered(params, design.space, rng))
        if not measures:
            return math.nan
        set_constraints(trial, design.limits, measures)
        return value

    def optimise(scored: Design) -> None:
        study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
        study.optimize(lambda trial: objective(trial, scored), run.budget)

    return score(design, run.budget, optimise)
