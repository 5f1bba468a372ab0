"""Designs whose copies must pass, with 1% scatter in every float and a target yield of 95%."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import optuna
from optuna.distributions import FloatDistribution

import optuna_saea
from benchmarks.designs import PUBLISHED, dimension, kind_of, known, make_design
from benchmarks.designs.base import Design, budget_for
from benchmarks.designs.truth import Neighbourhood
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

SCATTER, TARGET = 0.01, 0.95
#: Shares of a limit's size that a user might keep in hand.
MARGINS = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2)
BY_HAND, REFERENCE = "Blanket margin", "Best at the yield"


def neighbourhood(problem: str, params: dict[str, float]) -> Neighbourhood:
    return Neighbourhood(make_design(problem), params, 1e-3 if is_circuit(problem) else 1e-6)


def is_circuit(problem: str) -> bool:
    return kind_of(problem) == "circuit"


def measure(run: Run, data: Path | None) -> Row:
    design = make_design(run.problem)
    n_copies = 300 if is_circuit(run.problem) else 1_000
    optimum = neighbourhood(run.problem, known()[run.problem]["params"])
    relative = dict.fromkeys(optimum.floats, SCATTER)
    if run.optimizer == REFERENCE:
        best = optimum.best_at_yield(TARGET, relative, n_copies)
        return {"value": best if np.isfinite(best) else None}
    if run.optimizer == BY_HAND:
        return _with_blanket_margins(design, optimum, n_copies)

    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    optuna_saea.set_limits(study, design.limits)
    optuna_saea.set_tolerances(study, relative=relative, target_yield=TARGET)
    study.optimize(design.measured_objective, run.budget)
    try:
        found = optuna_saea.recommend(study)
    except ValueError:  # No trial has the yield.
        return {"value": None, "yield": None, "predicted": None}
    near = neighbourhood(run.problem, found.params)
    return {
        "value": found.mean,
        "yield": near.measured_yield(near.start, relative, n_copies),
        "predicted": optuna_saea.predict_feasibility(study, found.params),
    }


def _with_blanket_margins(design: Design, optimum: Neighbourhood, n_copies: int) -> Row:
    """Each is solved on the problem itself from the best known design, with no limit on the runs.

    A limit's size is its bound. For a bound of zero it is the measure's median size at random.
    """
    bounds = np.array([end for ends in design.limits.values() for end in ends if end is not None])
    sizes = np.abs(bounds)
    if not sizes.all():
        points = np.random.default_rng(0).random((50, len(optimum.floats)))
        typical = np.nanmedian([np.abs(optimum.functions(point)[1:]) for point in points], axis=0)
        sizes = np.where(sizes > 0, sizes, typical)
    relative = dict.fromkeys(optimum.floats, SCATTER)
    values, yields = [], []
    for margin in MARGINS:
        point = optimum.minimum(optimum.start, margin * sizes)
        value = float(optimum.functions(point)[0])
        values.append(value if np.isfinite(value) else None)
        yields.append(optimum.measured_yield(point, relative, n_copies))
    return {"values": values, "yields": yields}


def _has_floats(problem: str) -> bool:
    if kind_of(problem) != "textbook":  # All others have, and some take a library to build.
        return True
    return any(isinstance(each, FloatDistribution) for each in make_design(problem).space.values())


def runs(problems: Sequence[str], seeds: int) -> list[Run]:
    """An equality has no yield, and a design without floats no scatter."""
    suited = [
        problem
        for problem in problems
        if kind_of(problem) != "equality" and dimension(problem) <= 15 and _has_floats(problem)
    ]
    tasks = [(REFERENCE, 0), (BY_HAND, 0), *(("Surrogate", seed) for seed in range(seeds))]
    return [Run(p, name, seed, budget_for(dimension(p))) for p in suited for name, seed in tasks]


EXPERIMENT = Experiment(measure, runs(PUBLISHED, 2))
