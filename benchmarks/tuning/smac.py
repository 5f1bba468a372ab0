"""SMAC's HyperparameterOptimizationFacade, by ask and tell."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.tuning.task import Params, Task


def run_smac(task: Task, evaluate: Callable[[Params], float], budget: int, seed: int) -> None:
    from smac import HyperparameterOptimizationFacade, Scenario
    from smac.runhistory import TrialValue

    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            _space(task),
            output_directory=Path(folder),
            deterministic=True,
            n_trials=budget,
            seed=seed,
        )
        smac = HyperparameterOptimizationFacade(
            scenario, lambda config, seed=0: 0.0, logging_level=False
        )
        for _ in range(budget):
            info = smac.ask()
            params = {name: np.asarray(value).item() for name, value in info.config.items()}
            smac.tell(info, TrialValue(evaluate(params)), save=False)


def _space(task: Task) -> Any:
    import ConfigSpace as cs

    space = cs.ConfigurationSpace()
    distributions: dict[str, Any] = task.space
    for name, d in distributions.items():
        if isinstance(d, CategoricalDistribution):
            space.add(cs.Categorical(name, d.choices))
        else:
            kind = cs.Integer if isinstance(d, IntDistribution) else cs.Float
            space.add(kind(name, (d.low, d.high), log=d.log))
    for name, (parent, values) in task.conditions.items():
        space.add(cs.InCondition(space[name], space[parent], list(values)))
    return space
