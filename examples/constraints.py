"""The can with the least metal that holds 330 ml. A constraint is met at or below zero."""

import math

import optuna

from optuna_saea import SurrogateSampler


def objective(trial):
    radius, height = trial.suggest_float("radius", 1, 10), trial.suggest_float("height", 1, 20)
    trial.set_constraint("volume", 330 - math.pi * radius**2 * height)
    return 2 * math.pi * radius * (radius + height)


study = optuna.create_study(sampler=SurrogateSampler(seed=0))
study.optimize(objective, n_trials=50)
print(f"Best area {study.best_value:.1f} (the optimum is 264.4) at {study.best_params}")
