"""Designs under one or two uncertain loads, with a target yield of 95%.

Problems are named like "loaded/vessel/2": the design, and how many loads scatter.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

import optuna_saea
from benchmarks.designs import PUBLISHED, dimension, known, member_of
from benchmarks.designs.base import budget_for
from benchmarks.designs.loads import RESPONSES, SCATTERS, loaded_design
from benchmarks.designs.truth import Neighbourhood
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

TARGET = 0.95
_N_COPIES = 10_000


def measure(run: Run, data: Path | None) -> Row:
    _, member, count = run.problem.split("/")
    scatters = dict(list(SCATTERS.items())[: int(count)])
    nominal = dict.fromkeys(scatters, 1.0)
    design = loaded_design(member)
    asked = replace(
        design, space=design.space | dict.fromkeys(scatters, FloatDistribution(0.5, 1.5))
    )

    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    optuna_saea.set_limits(study, design.limits)
    optuna_saea.set_tolerances(study, relative=scatters, nominal=nominal, target_yield=TARGET)
    study.optimize(asked.measured_objective, run.budget)
    n_probes = sum(not nominal.items() <= trial.params.items() for trial in study.trials)
    try:
        found = optuna_saea.recommend(study)
    except ValueError:  # No trial has the yield.
        return {"value": None, "yield": None, "predicted": None, "best": None, "probes": n_probes}
    near = Neighbourhood(design, found.params)
    unloaded = Neighbourhood(design, known()[f"design/textbook/{member}"]["params"] | nominal)
    best = min(each.best_under_loads(TARGET, scatters, _N_COPIES) for each in (near, unloaded))
    return {
        "value": found.mean,
        "yield": near.measured_yield(near.start, scatters, _N_COPIES),
        "predicted": found.feasibility,
        "best": best if np.isfinite(best) else None,
        "probes": n_probes,
    }


def runs(problems: Sequence[str], seeds: int) -> list[Run]:
    return [
        Run(f"loaded/{member_of(p)}/{count}", "Surrogate", seed, budget_for(dimension(p)))
        for seed in range(seeds)
        for p in problems
        if member_of(p) in RESPONSES
        for count in (1, 2)
    ]


EXPERIMENT = Experiment(measure, runs(PUBLISHED, 5))
