"""The optimisers that we compare with."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import optuna

from benchmarks.problems.base import BoxProblem

SAMPLERS: dict[str, Callable[..., optuna.samplers.BaseSampler]] = {
    "TPE": optuna.samplers.TPESampler,
    "GP": optuna.samplers.GPSampler,
    "CMA-ES": optuna.samplers.CmaEsSampler,
    "NSGA-II": partial(optuna.samplers.NSGAIISampler, population_size=20),
    "NSGA-III": partial(optuna.samplers.NSGAIIISampler, population_size=20),
    "Random": optuna.samplers.RandomSampler,
}


class _BudgetSpentError(Exception):
    pass


def _lq_cma_es(function: Callable[[np.ndarray], float], dim: int, budget: int, seed: int) -> None:
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    cma.fmin_lq_surr2(function, lambda: rng.uniform(0.1, 0.9, dim), 0.2, options, restarts=99)


def _dycors(function: Callable[[np.ndarray], float], dim: int, budget: int, seed: int) -> None:
    vars(np).setdefault("int", int)  # pySOT still uses this alias.
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    np.random.seed(seed)  # noqa: NPY002 - pySOT draws from the global generator.
    problem = OptimizationProblem()
    problem.dim, problem.lb, problem.ub = dim, np.zeros(dim), np.ones(dim)
    problem.int_var, problem.cont_var = np.array([], dtype=int), np.arange(dim)
    controller = SerialController(function)
    controller.strategy = DYCORSStrategy(
        max_evals=budget,
        opt_prob=problem,
        exp_design=SymmetricLatinHypercube(dim, 2 * (dim + 1)),
        surrogate=RBFInterpolant(dim, problem.lb, problem.ub),
    )
    controller.run()


def _pybads(function: Callable[[np.ndarray], float], dim: int, budget: int, seed: int) -> None:
    from pybads import BADS

    rng = np.random.default_rng(seed)
    while True:  # Until the budget ends.
        options = {"display": "off", "random_seed": int(rng.integers(2**31))}
        options |= {"uncertainty_handling": False, "max_fun_evals": budget + 1}
        bounds = (np.full(dim, bound) for bound in (0, 1, 0.1, 0.9))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            BADS(function, rng.uniform(0.1, 0.9, dim), *bounds, options=options).optimize()


OUTSIDE_OPTUNA = {"PyBADS": _pybads, "lq-CMA-ES": _lq_cma_es, "DYCORS": _dycors}


def run_outside_optuna(name: str, problem: BoxProblem, budget: int, seed: int) -> np.ndarray:
    """The error after each evaluation."""
    values: list[float] = []

    def function(unit: np.ndarray) -> float:
        if len(values) == budget:
            raise _BudgetSpentError
        values.append(
            problem.function(problem.lower + unit.ravel() * (problem.upper - problem.lower))
        )
        return values[-1]

    with contextlib.suppress(_BudgetSpentError):
        OUTSIDE_OPTUNA[name](function, len(problem.lower), budget, seed)
    return np.minimum.accumulate(values) - problem.optimum
