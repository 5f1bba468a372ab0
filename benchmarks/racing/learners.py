"""Three learners that fit a few hundred rows in about 10 ms. Each gives its loss on other rows."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVC

from benchmarks.tuning.task import Params
from benchmarks.tuning.training import SPACES

Rows = tuple[np.ndarray, np.ndarray]


class Learner(NamedTuple):
    space: dict[str, BaseDistribution]
    loss: Callable[[Params, Rows, Rows, int], float]  #: Of training rows, other rows and a seed.


def _boosting(params: Params, train: Rows, held_out: Rows, seed: int) -> float:
    import lightgbm

    settings = params | {"bagging_freq": 1, "max_bin": 31, "num_threads": 1, "verbose": -1}
    settings |= {"force_col_wise": True, "seed": seed}
    booster = lightgbm.Booster(settings, lightgbm.Dataset(*train, params=settings))
    for _ in range(45):
        booster.update()
    return float(np.mean((booster.predict(held_out[0], num_threads=1) - held_out[1]) ** 2))


def _network(params: Params, train: Rows, held_out: Rows, seed: int) -> float:
    settings = dict(params)
    sizes = (settings.pop("units"),) * settings.pop("layers")
    network = MLPRegressor(hidden_layer_sizes=sizes, max_iter=10, random_state=seed, **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network.fit(*train)
    return float(np.mean((network.predict(held_out[0]) - held_out[1]) ** 2))


def _classifier(params: Params, train: Rows, held_out: Rows, seed: int) -> float:
    """The error rate on whether the target is above its mean, from the most correlated columns."""
    settings = dict(params)
    x, y = train
    strengths = np.abs((y - y.mean()) @ x) / (x.std(axis=0) + 1e-9)
    count = int(np.ceil(settings.pop("columns") * x.shape[1]))
    kept = np.argsort(-strengths, kind="stable")[:count]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = SVC(coef0=1.0 * (params["kernel"] == "poly"), max_iter=2_000, **settings)
        model.fit(x[:, kept], y > 0)
    return float(np.mean(model.predict(held_out[0][:, kept]) != (held_out[1] > 0)))


LEARNERS = {
    "lightgbm": Learner(SPACES["lightgbm"], _boosting),
    "network": Learner(SPACES["network"], _network),
    "svm": Learner(
        {
            "C": FloatDistribution(1e-2, 1e3, log=True),
            "gamma": FloatDistribution(1e-4, 3, log=True),
            "kernel": CategoricalDistribution(["rbf", "poly", "sigmoid"]),
            "columns": FloatDistribution(0.05, 1),
        },
        _classifier,
    ),
}
