"""Choose a model and its own parameters in one study."""

import optuna
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR

from optuna_saea import SurrogateSampler

x, y = load_diabetes(return_X_y=True)


def objective(trial):
    family = trial.suggest_categorical("family", ["ridge", "svr", "neighbors"])
    if family == "ridge":
        model = Ridge(trial.suggest_float("alpha", 1e-4, 1e2, log=True))
    elif family == "svr":
        model = SVR(C=trial.suggest_float("C", 1, 1e3, log=True))
        model.set_params(gamma=trial.suggest_float("gamma", 0.1, 100, log=True))
    else:
        model = KNeighborsRegressor(trial.suggest_int("n_neighbors", 1, 50))
    return cross_val_score(model, x, y, cv=3).mean()


study = optuna.create_study(direction="maximize", sampler=SurrogateSampler(seed=0))
study.optimize(objective, n_trials=40)
print(f"Best R2 {study.best_value:.3f} with {study.best_params}")
