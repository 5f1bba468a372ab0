"""Under noise the best value is partly luck. `recommend` weighs every trial."""

import numpy as np
import optuna

from optuna_saea import SurrogateSampler, recommend

rng = np.random.default_rng(0)


def true_loss(params):
    return 1 + (params["x"] - 0.3) ** 2 + (params["y"] - 0.6) ** 2


def objective(trial):
    params = {name: trial.suggest_float(name, 0, 1) for name in "xy"}
    return true_loss(params) + rng.normal(0, 0.05)


study = optuna.create_study(sampler=SurrogateSampler(seed=0))
study.optimize(objective, n_trials=60)
best = recommend(study)
print(f"Recommended: {best.mean:.3f} +/- {best.std:.3f}, and truly {true_loss(best.params):.3f}")
print(f"Best value: {study.best_value:.3f}, but truly {true_loss(study.best_params):.3f}")
