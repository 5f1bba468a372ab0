"""Tunes a forest for ten seconds, weighing what each trial promises against its run time."""

import optuna
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split

from optuna_saea import SurrogateSampler

x_train, x_valid, y_train, y_valid = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial):
    model = ExtraTreesClassifier(
        n_estimators=trial.suggest_int("trees", 4, 400, log=True),
        max_features=trial.suggest_float("features", 0.02, 1, log=True),
        min_samples_leaf=trial.suggest_int("leaf", 1, 64, log=True),
        random_state=0,
    )
    return log_loss(y_valid, model.fit(x_train, y_train).predict_proba(x_valid))


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=SurrogateSampler(cost="duration"))
study.optimize(objective, timeout=10)
print(f"{len(study.trials)} trials. Log loss {study.best_value:.3f} with {study.best_params}.")
