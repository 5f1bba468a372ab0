"""A limit that is tightened, on the designs of up to 15 parameters."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna

import optuna_saea
from benchmarks.designs import PUBLISHED, dimension, kind_of, known, make_design
from benchmarks.designs.base import Design, budget_for
from benchmarks.designs.truth import Neighbourhood
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

_TIGHTENING = 0.02  # Of the ranges, by which a limit moves towards the feasible side.


def measure(run: Run, data: Path | None) -> Row:
    design = make_design(run.problem)
    tighter = _tightened(design, known()[run.problem]["params"])
    if tighter is None:
        return {}
    study = _study_of(design, run.optimizer, run.seed)
    study.optimize(design.measured_objective, run.budget)
    optuna_saea.set_limits(study, tighter.limits)
    study.optimize(design.measured_objective, run.budget // 4)
    fresh = _study_of(tighter, run.optimizer, run.seed + 100)
    fresh.optimize(design.measured_objective, run.budget // 2)
    return {"continued": _best(study), "fresh": _best(fresh)}


def _study_of(design: Design, optimizer: str, seed: int) -> optuna.Study:
    study = optuna.create_study(sampler=make_sampler(optimizer, seed))
    optuna_saea.set_limits(study, design.limits)
    return study


def _best(study: optuna.Study) -> float | None:
    try:
        return float(optuna_saea.recommend(study).mean)
    except ValueError:  # Nothing is feasible.
        return None


def _tightened(design: Design, optimum: dict[str, Any]) -> Design | None:
    """With the limit moved that is nearest to the best known design. A window moves whole."""
    near = Neighbourhood(design, optimum)
    if not near.floats:
        return None
    steepness = np.linalg.norm(near.slopes(near.start)[1:], axis=1)
    distances = -near.functions(near.start)[1:] / np.where(steepness > 0, steepness, np.nan)
    nearest = int(np.nanargmin(distances))
    side, name = near.names[nearest].split("_", 1)
    shift = _TIGHTENING * steepness[nearest] * (1 if side == "min" else -1)
    low, high = (None if end is None else end + shift for end in design.limits[name])
    return dataclasses.replace(design, limits=design.limits | {name: (low, high)})


def runs(problems: Sequence[str], seeds: int) -> list[Run]:
    """The circuits print too few digits for their gradients to be found."""
    suited = [p for p in problems if kind_of(p) != "circuit" and dimension(p) <= 15]
    return [
        Run(problem, "Surrogate", seed, budget_for(dimension(problem)))
        for seed in range(seeds)
        for problem in suited
    ]


EXPERIMENT = Experiment(measure, runs(PUBLISHED, 2))
