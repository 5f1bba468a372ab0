"""Hyperparameter tuning on scikit-learn's bundled data, a few milliseconds a trial."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, Trial
from sklearn import datasets, preprocessing
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import ElasticNet, LogisticRegression, SGDClassifier
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from benchmarks.problems.base import best_value

SCALERS = {
    "standard": preprocessing.StandardScaler,
    "minmax": preprocessing.MinMaxScaler,
    "maxabs": preprocessing.MaxAbsScaler,
    "unit": preprocessing.Normalizer,
}


def _log(trial: Trial, name: str, low: float, high: float) -> float:
    return trial.suggest_float(name, low, high, log=True)


def _scaler(trial: Trial) -> Any:
    return SCALERS[trial.suggest_categorical("scaler", list(SCALERS))]()


def _neighbors(trial: Trial, model: Any) -> Any:
    return model(
        trial.suggest_int("n_neighbors", 1, 50, log=True),
        weights=trial.suggest_categorical("weights", ["uniform", "distance"]),
        p=trial.suggest_int("p", 1, 2),
        algorithm="kd_tree",
    )


def _tree(trial: Trial, model: Any, **more: Any) -> Any:
    return model(
        max_depth=trial.suggest_int("max_depth", 1, 14),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        max_features=trial.suggest_float("max_features", 0.1, 1.0),
        random_state=0,
        **more,
    )


def svc(trial: Trial, noise: int) -> Any:
    kernel = trial.suggest_categorical("kernel", ["rbf", "poly", "sigmoid"])
    model = SVC(kernel=kernel, C=_log(trial, "C", 1e-3, 1e3), gamma=_log(trial, "gamma", 1e-5, 10))
    if kernel == "poly":
        model.set_params(degree=trial.suggest_int("degree", 2, 5))
    if kernel != "rbf":
        model.set_params(coef0=trial.suggest_float("coef0", -1, 2))
    return make_pipeline(_scaler(trial), model.set_params(max_iter=2000))


def boosting(trial: Trial, noise: int) -> Any:
    return GradientBoostingRegressor(
        n_estimators=trial.suggest_int("n_estimators", 4, 32, step=2),
        learning_rate=_log(trial, "learning_rate", 1e-2, 1),
        max_depth=trial.suggest_int("max_depth", 1, 6),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        max_features=trial.suggest_categorical("max_features", ["sqrt", None, 0.6]),
        random_state=noise,
    )


def knn(trial: Trial, noise: int) -> Any:
    steps = [_scaler(trial)]
    if trial.suggest_categorical("reduce", [False, True]):
        whiten = trial.suggest_categorical("whiten", [False, True])
        steps.append(PCA(trial.suggest_int("n_components", 1, 25), whiten=whiten, random_state=0))
    return make_pipeline(*steps, _neighbors(trial, KNeighborsClassifier))


def regressors(trial: Trial, noise: int) -> Any:
    family = trial.suggest_categorical("family", ["elastic", "svr", "kernel", "knn", "tree"])
    if family == "elastic":
        ratio = trial.suggest_float("l1_ratio", 0.01, 1)
        model = ElasticNet(_log(trial, "alpha", 1e-4, 10), l1_ratio=ratio, max_iter=200)
    elif family == "svr":
        model = SVR(C=_log(trial, "C", 1e-2, 1e2), gamma=_log(trial, "gamma", 1e-4, 10))
        model.set_params(epsilon=_log(trial, "epsilon", 1e-2, 1), max_iter=3000)
    elif family == "kernel":
        kernel = trial.suggest_categorical("kernel", ["rbf", "laplacian"])
        ridge, width = _log(trial, "ridge", 1e-4, 1e2), _log(trial, "width", 1e-4, 10)
        model = KernelRidge(ridge, kernel=kernel, gamma=width)
    elif family == "knn":
        model = _neighbors(trial, KNeighborsRegressor)
    else:
        model = _tree(trial, DecisionTreeRegressor)
    return make_pipeline(_scaler(trial), model)


def mlp(trial: Trial, noise: int) -> Any:
    model = MLPClassifier(
        (trial.suggest_int("units", 4, 64, log=True),) * trial.suggest_int("layers", 1, 2),
        activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        solver=trial.suggest_categorical("solver", ["adam", "sgd"]),
        learning_rate_init=_log(trial, "learning_rate", 1e-4, 1),
        alpha=_log(trial, "alpha", 1e-6, 10),
        batch_size=trial.suggest_int("batch_size", 40, 200, step=20),
        max_iter=8,
        random_state=noise,
    )
    if model.solver == "sgd":
        model.set_params(momentum=trial.suggest_float("momentum", 0, 0.99))
    return make_pipeline(_scaler(trial), model)


def tree(trial: Trial, noise: int) -> Any:
    return _tree(
        trial,
        DecisionTreeClassifier,
        criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
        splitter=trial.suggest_categorical("splitter", ["best", "random"]),
        ccp_alpha=_log(trial, "ccp_alpha", 1e-5, 0.3),
    )


def sgd(trial: Trial, noise: int) -> Any:
    model = SGDClassifier(
        trial.suggest_categorical("loss", ["log_loss", "modified_huber"]),
        penalty=trial.suggest_categorical("penalty", ["l2", "l1", "elasticnet"]),
        learning_rate=trial.suggest_categorical("schedule", ["optimal", "constant", "invscaling"]),
        alpha=_log(trial, "alpha", 1e-7, 1),
        max_iter=trial.suggest_int("epochs", 2, 30, log=True),
        random_state=noise,
    )
    if model.penalty == "elasticnet":
        model.set_params(l1_ratio=trial.suggest_float("l1_ratio", 0, 1))
    if model.learning_rate != "optimal":
        model.set_params(eta0=_log(trial, "eta0", 1e-4, 10))
    if model.learning_rate == "invscaling":
        model.set_params(power_t=trial.suggest_float("power_t", 0.1, 0.9))
    return make_pipeline(_scaler(trial), model)


def classifiers(trial: Trial, noise: int) -> Any:
    family = trial.suggest_categorical("family", ["logistic", "lda", "knn", "tree"])
    if family == "logistic":
        model = LogisticRegression(C=_log(trial, "C", 1e-4, 1e4), max_iter=25)
    elif family == "lda":
        shrinkage = _log(trial, "shrinkage", 1e-4, 1)
        model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=shrinkage)
    elif family == "knn":
        model = _neighbors(trial, KNeighborsClassifier)
    else:
        model = _tree(trial, DecisionTreeClassifier)
    reduction = PCA(trial.suggest_int("n_components", 2, 60), svd_solver="covariance_eigh")
    return make_pipeline(_scaler(trial), reduction, model)


# Name: the model's builder and its data set. `noise` seeds the three noisy models.
PROBLEMS: dict[str, tuple[Callable[[Trial, int], Any], str]] = {
    "svc-digits": (svc, "digits"),
    "boosting-diabetes": (boosting, "diabetes"),
    "knn-cancer": (knn, "breast_cancer"),
    "regressors-diabetes": (regressors, "diabetes"),
    "mlp-digits": (mlp, "digits"),
    "tree-digits": (tree, "digits"),
    "sgd-cancer": (sgd, "breast_cancer"),
    "classifiers-digits": (classifiers, "digits"),
}
HELD_OUT = tuple(PROBLEMS)[4:]


class TuningProblem:
    """Loss on a hold-out half: squared error, Brier score, or error rate without probabilities."""

    n_objectives = 1

    def __init__(self, name: str, seed: int) -> None:
        self._build, data = PROBLEMS[name]
        self._seed = seed
        self._regression = data == "diabetes"
        x, y = getattr(datasets, f"load_{data}")(return_X_y=True)
        y = (y - y.mean()) / y.std() if self._regression else y
        half = min(len(y) // 2, 300)
        self._split = train_test_split(x, y, train_size=half, test_size=half, random_state=seed)

    def objective(self, trial: Trial) -> float:
        x_train, x_test, y_train, y_test = self._split
        model = self._build(trial, 1000 * self._seed + trial.number)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Short training runs do not converge, by design.
            model.fit(x_train, y_train)
            if self._regression:
                return float(np.mean((model.predict(x_test) - y_test) ** 2))
            if not hasattr(model, "predict_proba"):
                return float(np.mean(model.predict(x_test) != y_test))
            truth = y_test[:, None] == model.classes_
            return float(np.mean(np.sum((model.predict_proba(x_test) - truth) ** 2, axis=1)))

    def error(self, trials: Sequence[FrozenTrial]) -> float:
        return best_value(trials)
