"""Tunes a small neural network on scikit-learn's digits, with SurrogateSampler and with TPE.

Neither sampler has a seed, so every run is a new draw. It takes about a minute.
"""

import sys
import time
import warnings
from pathlib import Path

import optuna
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from optuna_saea import SurrogateSampler

STORAGE, N_TRIALS = "sqlite:///comparison.db", 60
x, y = load_digits(return_X_y=True)
x_train, x_test, y_train, y_test = train_test_split(x / 16, y, test_size=0.5, random_state=0)


def objective(trial):
    model = MLPClassifier(
        hidden_layer_sizes=[trial.suggest_int("units", 8, 128, log=True)]
        * trial.suggest_int("layers", 1, 3),
        activation=trial.suggest_categorical("activation", ["relu", "tanh", "logistic"]),
        learning_rate_init=trial.suggest_float("learning_rate", 1e-5, 0.3, log=True),
        alpha=trial.suggest_float("alpha", 1e-6, 10, log=True),
        batch_size=trial.suggest_int("batch_size", 16, 256, log=True),
        max_iter=30,
        random_state=0,
    )
    return log_loss(y_test, model.fit(x_train, y_train).predict_proba(x_test))


optuna.logging.set_verbosity(optuna.logging.WARNING)
warnings.simplefilter("ignore", ConvergenceWarning)
started, lines = time.strftime("%Y-%m-%d %H:%M:%S"), []
for sampler in (SurrogateSampler(), optuna.samplers.TPESampler()):  # The one line that differs.
    study = optuna.create_study(storage=STORAGE, study_name=f"{sampler} {started}", sampler=sampler)
    study.optimize(objective, N_TRIALS, show_progress_bar=True)
    best = [min(trial.value for trial in study.trials[:n]) for n in (N_TRIALS // 3, N_TRIALS)]
    lines.append(f"{sampler!s:18}{best[0]:10.4f}{best[1]:11.4f}")

print(f"\n{'Lowest log loss':18}{N_TRIALS // 3:3} trials{N_TRIALS:4} trials", *lines, sep="\n")
print("\nOne run tells little, and either can win it: docs/benchmarks/tuning.md has hundreds.")
tools = Path(sys.executable).parent
print("To see both studies:")
print(f"  {tools / 'pip'} install -q optuna-dashboard && {tools / 'optuna-dashboard'} {STORAGE}")
