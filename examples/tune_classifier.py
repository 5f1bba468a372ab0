"""Tunes a support vector machine on scikit-learn's digits. Run it again to add more trials."""

import optuna
from sklearn.datasets import load_digits
from sklearn.model_selection import cross_val_score
from sklearn.svm import SVC

from optuna_saea import ATDSCSampler

x, y = load_digits(return_X_y=True)


def objective(trial):
    model = SVC(
        C=trial.suggest_float("C", 1e-2, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-6, 1e-1, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "poly"]),
    )
    if model.kernel == "poly":
        model.set_params(degree=trial.suggest_int("degree", 2, 5))
    return cross_val_score(model, x, y, cv=3).mean()


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(
    study_name="digits",
    storage="sqlite:///digits.db",
    load_if_exists=True,
    direction="maximize",
    sampler=ATDSCSampler(seed=0),
)
study.optimize(objective, n_trials=40, show_progress_bar=True)
print(f"Best accuracy {study.best_value:.4f} with {study.best_params}")
