import numpy as np
from optuna.trial import TrialState

from optuna_saea import race
from tests.helpers import point

LEVELS = np.random.default_rng(0).normal(size=100)


def loss(x, instance):
    """A bowl whose bottom and level move with the instance, and which is rough."""
    roughness = 0.002 * np.sin(1e3 * x.sum() + instance)
    return float(
        np.sum((x - 0.3 - 0.03 * LEVELS[instance + 50]) ** 2) + LEVELS[instance] + roughness
    )


class Raced:
    """An objective that keeps a list of its runs."""

    def __init__(self, count=5, dim=2, report=lambda value, instance: value, result=float):
        self.count, self.dim, self.report, self.result = count, dim, report, result
        self.runs = []

    def __call__(self, trial):
        x = point(trial, self.dim)

        def evaluate(instance):
            self.runs.append((*x, instance))
            return self.report(loss(x, instance), instance)

        return self.result(race(trial, evaluate, self.count))

    def mean(self, params):
        x = np.array([params[f"x{i}"] for i in range(self.dim)])
        return np.mean([self.report(loss(x, k), k) for k in range(self.count)])


def distance(params):
    """Of the two-parameter bowl, from about its bottom."""
    return np.hypot(params["x0"] - 0.3, params["x1"] - 0.3)


def stopped(study):
    return study.get_trials(states=[TrialState.PRUNED])


def complete(study):
    return study.get_trials(states=[TrialState.COMPLETE])
