"""Seeded proposals of every sampler over the features, as checksums.

A change that only moves code keeps them all: `python -m benchmarks compare` names those that differ
from the baseline's. Rounding differs between machines, so make both sides on one.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna

from benchmarks.experiments.base import Experiment
from benchmarks.programs.program import CrashError
from benchmarks.programs.scenario import LIMITS, Scenario
from benchmarks.runner import Row, Run
from optuna_saea import report_measures, set_limits, set_tolerances
from optuna_saea.registry import SAMPLERS

_BUDGET = 40
_BATCH = 4
_EPOCHS = 5
_SPACE: dict[str, Any] = dict.fromkeys("abc", optuna.distributions.FloatDistribution(0.1, 1))
#: The ways in which an objective may report how far a constraint is exceeded.
_CONSTRAINTS: dict[str, Callable[[float], float]] = {
    "constraint": float,
    "flag": lambda excess: float(excess > 0),
    "clipped": lambda excess: max(excess, 0),
    "penalty": lambda excess: 1e9 if excess > 0.1 else excess,
}
_ARGUMENTS: dict[str, dict[str, Any]] = {
    "rule": {"known_constraints": lambda p: [p["a"] - p["b"]], "search_space": _SPACE},
    "allowed": {"allowed": lambda p: p["a"] + p["c"] > 0.8, "search_space": _SPACE},
    "outputs": {"outputs": "errors"},
    "outputs+limits": {"outputs": "errors"},
    "cost": {"cost": "seconds"},
}
_ONLY_FOR = {
    "outputs": ["Surrogate"],
    "outputs+limits": ["Surrogate"],
    "cost": ["Surrogate"],
    "front": ["Surrogate", "SACBAS"],
    "front+limits": ["Surrogate", "SACBAS"],
}
_FEATURES = [
    *("floats", "mixed", "noise", "failures", "pruner", "batches", "fixed", "rule", "allowed"),
    *("limits", "limits+mixed", "limits+noise", "limits+pruner", "limits+batches", "limits+fixed"),
    *("limits+tolerances", *_CONSTRAINTS, *_ONLY_FOR),
]


def measure(run: Run, data: Path | None) -> Row:
    sampler = SAMPLERS[run.optimizer](seed=run.seed, **_ARGUMENTS.get(run.problem, {}))
    features = set(run.problem.split("+"))
    directions: Any = ["minimize"] * (2 if "front" in features else 1)
    study = optuna.create_study(sampler=sampler, directions=directions)
    if run.problem.startswith("scenario/"):
        _run_scenario(study, int(run.problem.split("/")[1]), run.budget)
    else:
        _run_features(study, features, run.budget)
    proposals = [sorted(trial.params.items()) for trial in study.trials]
    return {"checksum": zlib.crc32(repr(proposals).encode())}


def _run_scenario(study: optuna.Study, seed: int, budget: int) -> None:
    scenario = Scenario(seed, edit_at=budget // 2)
    for number in range(budget):
        scenario.declare(study, number)
        study.enqueue_trial(scenario.fixed(number))
        study.optimize(scenario.objective, 1, catch=(CrashError,))


def _run_features(study: optuna.Study, features: set[str], budget: int) -> None:
    if "limits" in features:
        set_limits(study, {"stress": (None, 4), "ratio": (0.5, 2)})
    if "tolerances" in features:
        set_tolerances(study, relative={"a": 0.01, "b": 0.02})
    while (count := len(study.trials)) < budget:
        if "fixed" in features:
            study.enqueue_trial({"c": 0.2 if count < budget // 2 else 0.6})
        if "batches" not in features:
            study.optimize(lambda trial: _objective(trial, features), 1)
            continue
        trials = [study.ask(_SPACE) for _ in range(_BATCH)]
        for trial in trials:
            study.tell(trial, _objective(trial, features))


def _objective(trial: optuna.Trial, features: set[str]) -> Any:
    a, b, c = (trial.suggest_float(name, 0.1, 1) for name in _SPACE)
    noise = 0.05 * np.random.default_rng(trial.number).normal() * ("noise" in features)
    errors = [a - 0.2, 2 * (b - a * a), c - 0.4 + noise]
    if "mixed" in features:
        errors.append(trial.suggest_int("n", 1, 6) / 6 - a)
        errors.append(0.1 * len(trial.suggest_categorical("kind", ["x", "yy", "zzz"])))
    value = float(np.square(errors).sum())
    trial.set_user_attr("errors", errors)
    trial.set_user_attr("seconds", math.exp(3 * a))
    if "limits" in features:
        report_measures(trial, {"stress": c / (a * b * b) + noise, "ratio": a / b})
    for name in features & _CONSTRAINTS.keys():
        trial.set_constraint(name, _CONSTRAINTS[name](0.8 - a - b))
    if "failures" in features and a + b < 0.6:
        return math.nan
    for epoch in range(_EPOCHS * ("pruner" in features)):
        trial.report(value + 1 / (1 + epoch), epoch)
        if trial.should_prune():
            raise optuna.TrialPruned
    return (value, 1 - a + c) if "front" in features else value


EXPERIMENT = Experiment(
    measure,
    [
        Run(problem, name, 0, _BUDGET)
        for problem in [*_FEATURES, *(f"scenario/{seed}" for seed in range(len(LIMITS)))]
        for name in _ONLY_FOR.get(problem, SAMPLERS)
    ],
)
