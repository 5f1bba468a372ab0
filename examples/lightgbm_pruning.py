"""LightGBM with its pruning callback. Needs lightgbm and optuna-integration."""

import lightgbm
import optuna
from optuna_integration import LightGBMPruningCallback
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from optuna_saea import SurrogateSampler

x, x_test, y, y_test = train_test_split(*load_breast_cancer(return_X_y=True), random_state=0)


def objective(trial):
    params = {
        "learning_rate": trial.suggest_float("learning_rate", 1e-3, 1, log=True),
        "num_leaves": trial.suggest_int("num_leaves", 2, 64, log=True),
        "min_data_in_leaf": trial.suggest_int("min_data_in_leaf", 2, 100, log=True),
        "feature_fraction": trial.suggest_float("feature_fraction", 0.1, 1),
        "lambda_l2": trial.suggest_float("lambda_l2", 1e-4, 100, log=True),
    }
    booster = lightgbm.train(
        params | {"objective": "binary", "verbose": -1, "num_threads": 1},
        lightgbm.Dataset(x, y),
        num_boost_round=100,
        valid_sets=[lightgbm.Dataset(x_test, y_test)],
        callbacks=[LightGBMPruningCallback(trial, "binary_logloss")],
    )
    return booster.best_score["valid_0"]["binary_logloss"]


# The first rounds favour high learning rates, so the pruner waits for a tenth of them.
pruner = optuna.pruners.MedianPruner(n_warmup_steps=10)
study = optuna.create_study(sampler=SurrogateSampler(seed=0), pruner=pruner)
study.optimize(objective, n_trials=40)
pruned = study.get_trials(states=[optuna.trial.TrialState.PRUNED])
print(f"Best log loss {study.best_value:.4f}; {len(pruned)} trials were pruned")
