"""One study on a Dask cluster. Give `Client` a scheduler's address to use more machines."""

import optuna
from dask.distributed import Client
from optuna_integration.dask import DaskStorage

from optuna_saea import SurrogateSampler


def objective(trial):
    return sum((trial.suggest_float(f"x{i}", -5, 5) - i) ** 2 for i in range(3))


if __name__ == "__main__":
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        study = optuna.create_study(storage=DaskStorage(), sampler=SurrogateSampler(seed=0))
        client.gather([client.submit(study.optimize, objective, 15, pure=False) for _ in range(2)])
        distinct = {tuple(trial.params.values()) for trial in study.trials}
        print(f"Best value {study.best_value:.2g} after {len(distinct)} distinct trials")
