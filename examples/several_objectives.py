"""Trade a decision tree's accuracy against its size."""

import optuna
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

from optuna_saea import SurrogateSampler

x_train, x_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def objective(trial):
    tree = DecisionTreeClassifier(
        criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
        max_depth=trial.suggest_int("max_depth", 2, 14),
        ccp_alpha=trial.suggest_float("ccp_alpha", 1e-4, 1e-1, log=True),
        random_state=0,
    ).fit(x_train, y_train)
    return tree.score(x_test, y_test), tree.get_n_leaves()


study = optuna.create_study(directions=["maximize", "minimize"], sampler=SurrogateSampler(seed=0))
study.optimize(objective, n_trials=40)
print("Best trade-offs:")
for trial in sorted(study.best_trials, key=lambda trial: trial.values, reverse=True):
    print(f"  accuracy {trial.values[0]:.3f} with {trial.values[1]:.0f} leaves")
