"""The answers on limits, and a limit that is tightened, on the designs of up to 15 parameters."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import optuna

import optuna_saea
from benchmarks.designs import PUBLISHED, dimension, kind_of, known, make_design
from benchmarks.designs.base import Design, budget_for, meets, suggest
from benchmarks.designs.truth import Neighbourhood
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

#: Of the ranges: how far the questions lie from the recommended trial. None is anywhere.
_DISTANCES = (0.003, 0.03, 0.1, 0.3, None)
_N_QUESTIONS = 300
_TIGHTENING = 0.02  # Of the ranges, by which a limit moves towards the feasible side.


def measure(run: Run, data: Path | None) -> Row:
    design = make_design(run.problem)
    study = _study_of(design, run.optimizer, run.seed)
    study.optimize(design.measured_objective, run.budget)
    row = _judge_answers(design, study, np.random.default_rng(run.seed))

    if (tighter := _tightened(design, known()[run.problem]["params"])) is not None:
        optuna_saea.set_limits(study, tighter.limits)
        study.optimize(design.measured_objective, run.budget // 4)
        fresh = _study_of(tighter, run.optimizer, run.seed + 100)
        fresh.optimize(design.measured_objective, run.budget // 2)
        row |= {"continued": _best(study), "fresh": _best(fresh)}
    return row


def _study_of(design: Design, optimizer: str, seed: int) -> optuna.Study:
    study = optuna.create_study(sampler=make_sampler(optimizer, seed))
    optuna_saea.set_limits(study, design.limits)
    return study


def _best(study: optuna.Study) -> float | None:
    try:
        return float(optuna_saea.recommend(study).mean)
    except ValueError:  # Nothing is feasible.
        return None


def _judge_answers(design: Design, study: optuna.Study, rng: np.random.Generator) -> Row:
    found = optuna_saea.explain(study)
    if not found.recommendations:
        return {}
    near = Neighbourhood(design, found.recommendations[0].params)
    true_prices = near.prices() if near.floats else {}
    ratios = [(found.limits[name].price or 0) / true for name, true in true_prices.items()]

    anywhere = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    questions: list[Any] = []
    for distance in _DISTANCES * (_N_QUESTIONS // len(_DISTANCES)):
        if distance is None:
            questions.append(suggest(anywhere.ask(), design.space))
        else:
            point = near.start + distance * rng.standard_normal(len(near.start))
            questions.append(near.params_at(point.clip(1e-9, 1 - 1e-9)))
    measures = [design.simulate(params)[1] for params in questions]
    is_feasible = np.array([meets(design.limits, each) for each in measures])
    is_likely = optuna_saea.predict_feasibility(study, questions) >= 0.9

    name = next(iter(design.limits))
    predicted = optuna_saea.predict(study, questions, of=name)
    misses = np.abs(predicted.mean - [each.get(name, math.nan) for each in measures])
    return {
        "price_ratios": ratios,
        "n_likely": int(is_likely.sum()),
        "n_likely_and_feasible": int((is_likely & is_feasible).sum()),
        "n_feasible": int(is_feasible.sum()),
        "coverage": float(np.mean((misses <= 1.645 * predicted.std)[~np.isnan(misses)])),
    }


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
    """The circuits print too few digits for their multipliers to be found."""
    suited = [p for p in problems if kind_of(p) != "circuit" and dimension(p) <= 15]
    return [
        Run(problem, "Surrogate", seed, budget_for(dimension(problem)))
        for seed in range(seeds)
        for problem in suited
    ]


EXPERIMENT = Experiment(measure, runs(PUBLISHED, 2))
