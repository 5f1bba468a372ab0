"""How well ELDR and the RBF rank unseen points (ELDR paper, Table 2)."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.stats import kendalltau

from benchmarks.experiments.base import CLASSIC_FIVE, Experiment, grid
from benchmarks.problems import make_problem
from benchmarks.problems.base import BoxProblem
from benchmarks.runner import Row, Run
from optuna_saea.surrogates import ELDR, RBF
from optuna_saea.surrogates.eldr import ACTIVATIONS


def measure_ranking(run: Run, data: Path | None) -> Row:
    """`run.budget` random points to train on, and 10 d to test on."""
    problem, rng = make_problem(run.problem, run.seed, data), np.random.default_rng(run.seed)
    assert isinstance(problem, BoxProblem)
    n, dim = run.budget, len(problem.lower)
    x = rng.uniform(problem.lower, problem.upper, (n + 10 * dim, dim))
    y = np.array([problem.function(point) for point in x])
    models = {name: ELDR(activation=name, seed=rng) for name in ACTIVATIONS} | {"RBF": RBF()}
    return {
        name: float(kendalltau(y[n:], model.fit(x[:n], y[:n]).predict(x[n:])).statistic)
        for name, model in models.items()
    }


def _ranking(dim: int, per_dim: int) -> list[Run]:
    problems = [f"classic/{name}/{dim}" for name in CLASSIC_FIVE]
    return grid(
        problems + [f"cec2005/{n}/{dim}" for n in (10, 16, 19)], ["models"], 10, per_dim * dim
    )


EXPERIMENT = Experiment(
    measure_ranking, [run for d in (20, 100) for n in (2, 5) for run in _ranking(d, n)]
)
