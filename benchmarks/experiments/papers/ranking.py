"""How well and how fast each model ranks unseen points (ELDR paper, Table 2 and Figure 4)."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import kendalltau
from sklearn.svm import LinearSVC

from benchmarks.experiments.base import CLASSIC_FIVE, Experiment, grid
from benchmarks.problems import make_problem
from benchmarks.problems.base import BoxProblem
from benchmarks.runner import Row, Run
from optuna_saea.surrogates import ELDR, RBF
from optuna_saea.surrogates.eldr import ACTIVATIONS


class RankSVM:
    """A linear SVM on the differences between all pairs of points."""

    def fit(self, x: np.ndarray, y: np.ndarray) -> RankSVM:
        self._spread = x.std(axis=0)
        first, second = np.triu_indices(len(x), 1)
        self._svm = LinearSVC(dual=False, fit_intercept=False)
        self._svm.fit((x[first] - x[second]) / self._spread, y[first] > y[second])
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(self._svm.decision_function(x / self._spread))


class Sample:
    """`run.budget` random points to train on, and 10 d to test on."""

    def __init__(self, run: Run, data: Path | None, rng: np.random.Generator) -> None:
        problem = make_problem(run.problem, data)
        assert isinstance(problem, BoxProblem)
        n, self.dim = run.budget, len(problem.lower)
        x = rng.uniform(problem.lower, problem.upper, (n + 10 * self.dim, self.dim))
        y = np.array([problem.function(point) for point in x])
        self.training, self._test = (x[:n], y[:n]), (x[n:], y[n:])

    def tau(self, fitted: Any) -> float:
        x, y = self._test
        return float(kendalltau(y, fitted.predict(x)).statistic)


def measure_ranking(run: Run, data: Path | None) -> Row:
    """Each model's Kendall's tau, and the CPU time of its fit."""
    rng = np.random.default_rng(run.seed)
    sample = Sample(run, data, rng)
    models: dict[str, Any] = {name: ELDR(activation=name, seed=rng) for name in ACTIVATIONS}
    models |= {"RBF": RBF(), "RankSVM": RankSVM()}
    row: Row = {}
    for name, model in models.items():
        start = time.process_time()
        model.fit(*sample.training)
        row |= {f"{name} ms": 1e3 * (time.process_time() - start), name: sample.tau(model)}
    return row


def ranking_runs(n_samples: int) -> list[Run]:
    names = [*(f"classic/{n}" for n in CLASSIC_FIVE), *(f"cec2005/{n}" for n in (10, 16, 19))]
    return [
        run
        for dim in (20, 100)
        for per_dim in (2, 5)
        for run in grid((f"{name}/{dim}" for name in names), ["models"], n_samples, per_dim * dim)
    ]


EXPERIMENT = Experiment(measure_ranking, ranking_runs(10))
