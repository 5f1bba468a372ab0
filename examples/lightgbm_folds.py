"""LightGBM under five-fold cross-validation, where poor trials stop early. Needs lightgbm."""

import optuna
from lightgbm import LGBMRegressor
from sklearn.datasets import load_diabetes
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import KFold, train_test_split

from optuna_saea import SurrogateSampler, explain, race_cv

x, x_test, y, y_test = train_test_split(
    *load_diabetes(return_X_y=True, as_frame=True), random_state=0
)
folds = KFold(5, shuffle=True, random_state=0)


def make_model(params):
    return LGBMRegressor(**params, subsample_freq=1, n_jobs=1, verbose=-1, random_state=0)


def objective(trial):
    params = {
        "learning_rate": trial.suggest_float("learning_rate", 3e-3, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 64, log=True),
        "min_child_samples": trial.suggest_int("min_child_samples", 2, 60, log=True),
        "colsample_bytree": trial.suggest_float("colsample_bytree", 0.1, 1),
        "subsample": trial.suggest_float("subsample", 0.3, 1),
    }
    model = make_model(params)
    return -race_cv(trial, model, x, y, cv=folds, scoring="neg_root_mean_squared_error")


study = optuna.create_study(sampler=SurrogateSampler(seed=0))
study.optimize(objective, n_trials=60)

predicted = make_model(study.best_params).fit(x, y).predict(x_test)
print(f"Test error {root_mean_squared_error(y_test, predicted):.1f}\n")
print(explain(study))
