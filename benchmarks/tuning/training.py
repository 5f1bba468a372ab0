"""Real learning curves on scikit-learn's bundled data: LightGBM, and a small network."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from sklearn import datasets
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPRegressor

from benchmarks.tuning.task import Params, Task

_Predict = Callable[[np.ndarray], Any]
_ROUNDS_AN_EPOCH = 3
SPACES: dict[str, dict[str, BaseDistribution]] = {
    "lightgbm": {
        "learning_rate": FloatDistribution(5e-3, 1, log=True),
        "num_leaves": IntDistribution(2, 32, log=True),
        "min_data_in_leaf": IntDistribution(2, 80, log=True),
        "feature_fraction": FloatDistribution(0.1, 1),
        "bagging_fraction": FloatDistribution(0.3, 1),
        "lambda_l1": FloatDistribution(1e-4, 10, log=True),
        "lambda_l2": FloatDistribution(1e-4, 100, log=True),
    },
    "network": {
        "learning_rate_init": FloatDistribution(1e-4, 0.3, log=True),
        "alpha": FloatDistribution(1e-5, 10, log=True),
        "units": IntDistribution(4, 64, log=True),
        "layers": IntDistribution(1, 2),
        "batch_size": IntDistribution(32, 200, log=True),
        "activation": CategoricalDistribution(["relu", "tanh", "logistic"]),
    },
}


class TrainingTask(Task):
    """The loss is the squared error on a validation split. Digits are told apart as odd or even.

    A family whose name ends in "_split" keeps a third of the rows back as a test split.
    """

    n_epochs = 15

    def __init__(self, family: str, name: str) -> None:
        model, self.has_test = family.removesuffix("_split"), family.endswith("_split")
        self.space, self.conditions = SPACES[model], {}
        self._train = self._boost if model == "lightgbm" else self._descend
        x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        y = y % 2 if name == "digits" else y
        x, y = (x - x.mean(axis=0)) / (x.std(axis=0) + 1e-9), (y - y.mean()) / y.std()
        if self.has_test:
            x, self._x_test, y, self._y_test = train_test_split(
                x, y, test_size=1 / 3, random_state=0
            )
        half = min(len(y) // 2, 300)
        self._x, self._x_valid, self._y, self._y_valid = train_test_split(
            x, y, train_size=half, test_size=half, random_state=0
        )

    def truth(self, configurations: Sequence[Params]) -> np.ndarray:
        models = (list(self._train(params))[-1] for params in configurations)
        return np.array([(_loss(model(self._x_valid), self._y_valid), 1.0) for model in models])

    def curve(self, params: Params) -> Iterator[float]:
        for predict in self._train(params):
            yield _loss(predict(self._x_valid), self._y_valid)

    def test_loss(self, params: Params) -> float:
        *_, predict = self._train(params)
        return _loss(predict(self._x_test), self._y_test)

    def _boost(self, params: Params) -> Iterator[_Predict]:
        import lightgbm

        settings = params | {"bagging_freq": 1, "max_bin": 31, "num_threads": 1, "verbose": -1}
        settings |= {"force_col_wise": True, "seed": 0}
        booster = lightgbm.Booster(settings, lightgbm.Dataset(self._x, self._y, params=settings))
        for _ in range(self.n_epochs):
            for _ in range(_ROUNDS_AN_EPOCH):
                booster.update()
            yield partial(booster.predict, num_threads=1)

    def _descend(self, params: Params) -> Iterator[_Predict]:
        settings = dict(params)
        sizes = (settings.pop("units"),) * settings.pop("layers")
        network = MLPRegressor(hidden_layer_sizes=sizes, random_state=0, **settings)
        for _ in range(self.n_epochs):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                network.partial_fit(self._x, self._y)
            yield network.predict


def _loss(predicted: np.ndarray, actual: np.ndarray) -> float:
    return float(np.mean((predicted - actual) ** 2))
