"""How well each surrogate predicts the SACBAS paper's tables (its Table 4).

Problems are named TABLE/SETTING. The paper does not say how it set its models. So they run
"untuned", with defaults on the raw columns, and "tuned", on scaled columns with the settings that
an inner cross-validation chooses.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from benchmarks.experiments.base import Experiment, grid
from benchmarks.problems.tables import TABLES, table_study
from benchmarks.runner import Row, Run
from optuna_saea.surrogates import RBF, Surrogate
from optuna_saea.surrogates.catalogue import NAMED, REGRESSORS, fit_copy
from optuna_saea.surrogates.model_tree import ModelTree
from optuna_saea.surrogates.validation import cross_validate, mae, rmse

SETTINGS = ("untuned", "tuned")
_FOLDS = 5
_INNER_FOLDS = 3
_NORMAL_IQR = 1.349
_network = partial(RBF, kernel="gaussian")
#: Each model's default, and then the settings to tune among. Kriging tunes itself.
_MODELS: dict[str, tuple[Callable[..., Surrogate], list[dict[str, Any]]]] = {
    "kriging": (NAMED["kriging"], [{}]),
    "rbf_network": (
        partial(_network, epsilon=1.0, smoothing=1e-3),
        [{"epsilon": e, "smoothing": s} for e in (0.3, 1.0, 2.0) for s in (1e-4, 1e-2)],
    ),
    "gaussian_svr": (SVR, [{"C": c, "gamma": g} for c in (1, 10, 100) for g in (0.1, 1)]),
    "linear_svr": (partial(SVR, kernel="linear"), [{"C": c} for c in (0.1, 1, 10)]),
    "tree": (DecisionTreeRegressor, [{"min_samples_leaf": n} for n in (1, 2, 5, 10)]),
    "model_tree": (ModelTree, [{"smoothing": k} for k in (0, 15)]),
}


def _untuned(
    name: str, x: np.ndarray, y: np.ndarray, new: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    make, _ = _MODELS[name]
    spread = float(np.ptp(np.quantile(y, [0.25, 0.75]))) / _NORMAL_IQR
    defaults: dict[str, dict[str, Any]] = {
        # MATLAB's, in which the paper was written.
        "linear_svr": {"epsilon": spread / 10, "tol": spread / 10},
        "gaussian_svr": {"epsilon": spread / 10, "C": spread, "gamma": 1.0},
        "tree": {"random_state": int(rng.integers(2**31))},
    }
    model = make(**defaults.get(name, {}))
    centre = x.mean(axis=0)  # It changes no model, but a linear SVR converges far sooner.
    model.fit(x - centre, y)
    return model.predict(new - centre)


def _tuned(
    name: str, x: np.ndarray, y: np.ndarray, new: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    make, settings = _MODELS[name]
    low, extent = x.min(axis=0), np.ptp(x, axis=0)
    x, new = (x - low) / extent, (new - low) / extent
    groups = np.arange(x.shape[1])
    folds = rng.permutation(len(y)) % _INNER_FOLDS

    def inner_error(setting: dict[str, Any]) -> float:
        return rmse(y, cross_validate(make(**setting), x, y, groups, folds, rng))

    best = min(settings, key=inner_error) if len(settings) > 1 else settings[0]
    return fit_copy(make(**best), x, y, groups, rng).predict(new)


def measure_models(run: Run, data: Path | None) -> Row:
    """Cross-validated errors over those of predicting the mean, averaged over the objectives."""
    table, setting = run.problem.split("/")
    trials = table_study(table, data).trials
    x = pd.DataFrame([trial.params for trial in trials]).to_numpy(float)
    rng = np.random.default_rng(run.seed)
    folds = rng.permutation(len(x)) % _FOLDS
    predict = _tuned if setting == "tuned" else _untuned
    errors = []
    for y in np.transpose([trial.values for trial in trials]):
        guesses, means = np.empty((2, len(y)))
        for fold in range(_FOLDS):
            is_new = folds == fold
            guesses[is_new] = predict(run.optimizer, x[~is_new], y[~is_new], x[is_new], rng)
            means[is_new] = y[~is_new].mean()
        errors.append([loss(y, guesses) / loss(y, means) for loss in (rmse, mae)])
    return dict(zip(("rmse", "mae"), np.mean(errors, axis=0).tolist(), strict=True))


_PROBLEMS = [f"{table}/{setting}" for table in TABLES for setting in SETTINGS]
EXPERIMENT = Experiment(measure_models, grid(_PROBLEMS, REGRESSORS, 3, 0))
