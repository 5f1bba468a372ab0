"""Ask for a batch, run it anywhere, and tell the results in any order."""

import optuna
from optuna.distributions import FloatDistribution

from optuna_saea import SurrogateSampler

space = {"x": FloatDistribution(-5, 5), "y": FloatDistribution(-5, 5)}


def simulate(x, y):
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


study = optuna.create_study(sampler=SurrogateSampler(seed=0))
for _ in range(8):
    batch = [study.ask(space) for _ in range(8)]
    for trial in batch:
        study.tell(trial, simulate(**trial.params))
print(f"Best value {study.best_value:.2g} at {study.best_params}")
