"""The tasks, named KIND/FAMILY/NAME. A task's loss is its mean over its instances."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy.optimize import OptimizeResult, differential_evolution

from benchmarks.racing.data import load
from benchmarks.racing.learners import LEARNERS, Rows
from benchmarks.tuning.task import Params, Task
from benchmarks.tuning.yahpo import YahpoTask

_N_TRAINING, _N_TEST = 500, 3_000
N_SETS = 8  # Of 30 instances, for each family. The first half is for development.


class MeanTask(Task):
    n_instances: int

    def loss(self, params: Params, instance: int) -> float:
        raise NotImplementedError

    def test_loss(self, params: Params) -> float | None:
        """On rows or seeds that the tuning never saw. None if the mean itself is the aim."""
        return None


class Folds(MeanTask):
    """Five folds of 500 rows, which the seed draws. The test refits on all 500."""

    n_instances = 5

    def __init__(self, learner: str, name: str, seed: int) -> None:
        self._learner = LEARNERS[learner]
        self.space, self.conditions = self._learner.space, {}
        self._x, self._y = load(name)
        rows = np.random.default_rng(seed).permutation(len(self._y))
        self._training, self._test = rows[:_N_TRAINING], rows[_N_TRAINING:][:_N_TEST]

    def loss(self, params: Params, instance: int) -> float:
        is_held_out = np.arange(_N_TRAINING) % self.n_instances == instance
        parts = self._rows(self._training[~is_held_out]), self._rows(self._training[is_held_out])
        return self._learner.loss(params, *parts, 0)

    def test_loss(self, params: Params) -> float:
        return self._learner.loss(params, self._rows(self._training), self._rows(self._test), 0)

    def _rows(self, rows: np.ndarray) -> Rows:
        return self._x[rows], self._y[rows]


class Seeds(Folds):
    """Ten seeds of one training run, each scored on 1,000 rows. The test is ten other seeds."""

    n_instances = 10

    def loss(self, params: Params, instance: int) -> float:
        parts = self._rows(self._training[:300]), self._rows(self._test[:1_000])
        return self._learner.loss(params, *parts, instance)

    def test_loss(self, params: Params) -> float:
        return float(np.mean([self.loss(params, seed) for seed in range(10, 20)]))


class DataSets(MeanTask):
    """One setting of XGBoost for 30 of YAHPO's data sets. No published set is in development."""

    n_instances = 30

    def __init__(self, number: int, data: Path | None) -> None:
        first = YahpoTask("xgboost", "11", data)
        self.space, self.conditions = first.space, first.conditions
        assert data is not None
        codes = json.loads((data / "yahpo/rbv2_xgboost/encoding.json").read_text())["task_id"]
        pool = [name for name in codes if name.isdigit()][number >= N_SETS // 2 :: 2]
        names = np.random.default_rng(number).choice(pool, self.n_instances, replace=False)
        self._tasks = [YahpoTask("xgboost", str(name), data) for name in names]

    def loss(self, params: Params, instance: int) -> float:
        return float(self._tasks[instance].truth([params])[0, 0])


class Solver(MeanTask):
    """SciPy's differential evolution on 30 BBOB problems of two to four parameters.

    The loss is the count of evaluations until it is within 1 of the optimum. A run that has not got
    there after 60 generations or 600 evaluations counts 600 times (1 + log10 of its gap).
    """

    n_instances = 30
    _MOST = 600

    def __init__(self, number: int) -> None:
        import cocoex

        strategies = ["best1bin", "rand1bin", "currenttobest1bin", "best2exp"]
        self.conditions = {}
        self.space = {
            "strategy": CategoricalDistribution(strategies),
            "init": CategoricalDistribution(["latinhypercube", "random"]),
            "popsize": IntDistribution(3, 40, log=True),
            "mutation": FloatDistribution(0.05, 1.5),
            "dither": FloatDistribution(0, 0.45),
            "recombination": FloatDistribution(0, 1),
        }
        rng = np.random.default_rng(number)
        pairs = zip(rng.integers(1, 25, 30).tolist(), rng.integers(2, 5, 30).tolist(), strict=True)
        self._problems = [
            (cocoex.BareProblem("bbob", function, dim, 30 * number + place + 1), dim)
            for place, (function, dim) in enumerate(pairs)
        ]

    def loss(self, params: Params, instance: int) -> float:
        problem, dim = self._problems[instance]
        gaps: list[float] = []

        def evaluate(points: np.ndarray) -> np.ndarray:
            gaps.extend(problem(point) - problem.best_value() for point in points.T.copy())
            return np.array(gaps[-points.shape[1] :])

        def is_over(intermediate_result: OptimizeResult) -> bool:
            return bool(intermediate_result.fun < 1 or len(gaps) >= self._MOST)

        settings = dict(params)
        least = settings.pop("mutation")
        settings |= {"mutation": (least, least + settings.pop("dither")), "seed": instance}
        settings |= {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}
        differential_evolution(evaluate, [(-5, 5)] * dim, maxiter=60, callback=is_over, **settings)
        seen = np.array(gaps[: self._MOST])
        if seen.min() < 1:
            return float((seen < 1).argmax() + 1)
        return float(self._MOST * (1 + np.log10(seen.min())))


def make_task(problem: str, seed: int, data: Path | None) -> MeanTask:
    kind, family, name = problem.split("/")
    if kind == "instances":
        return DataSets(int(name), data) if family == "xgboost" else Solver(int(name))
    return (Seeds if kind == "seeds" else Folds)(family, name, seed)
