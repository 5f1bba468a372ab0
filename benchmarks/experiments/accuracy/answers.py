"""Whether the answers are true of designs and of a rough simulator, in our studies and in TPE's."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
import optuna

import optuna_saea
from benchmarks.designs import PUBLISHED, dimension, kind_of, make_design
from benchmarks.designs.airfoils import AIRFOILS, PUBLISHED_AIRFOILS
from benchmarks.designs.base import Design, Params, budget_for, meets, suggest
from benchmarks.designs.truth import Neighbourhood
from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

#: Of the ranges: how far the questions lie from the best trial. None is anywhere.
DISTANCES = (0.003, 0.03, 0.1, None)
_N_QUESTIONS, _N_FOR_CIRCUITS = 60, 25  # At each distance.
_MOST_MEASURES = 5
_BAND = 1.645
#: A miss is wild beyond this many deviations and this share of the quantity's spread.
_WILD_DEVIATIONS, _WILD_SHARE = 5, 0.01
_ROUNDING = 1e-9  # Of that spread.


def measure(run: Run, data: Path | None) -> Row:
    design = AIRFOILS.get(run.problem) or make_design(run.problem)
    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    optuna_saea.set_limits(study, design.limits)
    study.optimize(design.measured_objective, run.budget)

    began = time.process_time()
    found = optuna_saea.explain(study)
    row: Row = {"explain_cpu": time.process_time() - began}
    complete = study.get_trials(deepcopy=False, states=[optuna.trial.TrialState.COMPLETE])
    best = min(complete, key=lambda t: (sum(max(c, 0) for c in t.constraints.values()), t.value))
    near = Neighbourhood(design, best.params)
    kind = kind_of(run.problem)
    # The circuits print too few digits for their multipliers to be found.
    if found.recommendations and near.floats and kind != "circuit":
        true_prices = near.secant_prices() if kind == "airfoil" else near.prices()
        row |= _judge_prices(found, true_prices)
    count = _N_FOR_CIRCUITS if kind == "circuit" else _N_QUESTIONS
    return row | _judge_predictions(design, study, _questions(design, near, count, run.seed))


def _judge_prices(found: optuna_saea.Explanation, true_prices: dict[str, float]) -> Row:
    """Each price over the true one, or None without a price; and how many ranges hold it."""
    ratios: list[float | None] = []
    n_held = 0
    for name, true in true_prices.items():
        status = found.limits[name]
        ratios.append(None if status.price is None else status.price / true)
        low, high = getattr(status, "price_range", None) or (math.nan, math.nan)
        n_held += low <= true <= high
    return {"price_ratios": ratios, "n_prices_held": n_held}


def _questions(design: Design, near: Neighbourhood, count: int, seed: int) -> list[Params]:
    rng = np.random.default_rng(seed)
    anywhere = optuna.create_study(sampler=optuna.samplers.RandomSampler(1_000 + seed))
    questions = []
    for distance in np.repeat(np.array(DISTANCES), count):
        if distance is None:
            questions.append(suggest(anywhere.ask(), design.space))
        else:
            point = near.start + distance * rng.standard_normal(len(near.start))
            questions.append(near.params_at(point.clip(1e-9, 1 - 1e-9)))
    return questions


def _judge_predictions(design: Design, study: optuna.Study, questions: list[Params]) -> Row:
    """Counts are by distance. `misses` has each quantity's median errors, over its spread."""
    results = [design.simulate(params) for params in questions]
    counts = np.zeros((3, len(DISTANCES)), dtype=int)
    misses: list[Any] = []
    for name in [None, *list(design.limits)[:_MOST_MEASURES]]:
        truth = [value if name is None else own.get(name, math.nan) for value, own in results]
        predicted = optuna_saea.predict(study, questions, of=name)
        truths, means, deviations = np.reshape(
            [truth, predicted.mean, predicted.std], (3, len(DISTANCES), -1)
        )
        spread = np.ptp(np.nanquantile(truths[-1], [0.1, 0.9])) or 1.0
        errors = np.abs(means - truths)
        is_covered = errors <= _BAND * deviations + _ROUNDING * spread
        is_wild = errors > np.maximum(_WILD_DEVIATIONS * deviations, _WILD_SHARE * spread)
        counts += np.sum([~np.isnan(truths), is_covered, is_wild], axis=2)
        misses += [float(np.nanmedian(own) / spread) for own in errors if not np.isnan(own).all()]

    is_feasible = np.array([meets(design.limits, measures) for _, measures in results])
    is_likely = optuna_saea.predict_feasibility(study, questions) >= 0.9
    return dict(zip(("n_asked", "n_covered", "n_wild"), counts.tolist(), strict=True)) | {
        "misses": misses,
        "n_likely": int(is_likely.sum()),
        "n_likely_and_feasible": int((is_likely & is_feasible).sum()),
    }


_DESIGNS = [problem for problem in PUBLISHED if dimension(problem) <= 15]
EXPERIMENT = Experiment(
    measure,
    [
        *(
            Run(problem, optimizer, seed, budget_for(dimension(problem)))
            for optimizer, n_seeds in (("Surrogate", 2), ("TPE", 1))
            for seed in range(n_seeds)
            for problem in _DESIGNS
        ),
        *(
            Run(problem, optimizer, seed, budget_for(len(AIRFOILS[problem].space)))
            for optimizer, n_seeds in (("Surrogate", 5), ("TPE", 2))
            for seed in range(n_seeds)
            for problem in PUBLISHED_AIRFOILS
        ),
    ],
)
