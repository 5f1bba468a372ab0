"""One worker of a shared study. Start any number, on any machines that reach the database:

    python postgresql_worker.py postgresql+psycopg2://user@host/database --trials 100

A trial whose worker dies is failed after the grace period, and another worker runs it again.
"""

import argparse
import time

import optuna
import sqlalchemy
from optuna.storages import RDBStorage, RetryHeartbeatStaleTrialCallback
from optuna.trial import TrialState

from optuna_saea import SurrogateSampler

parser = argparse.ArgumentParser()
parser.add_argument("url")
parser.add_argument("--trials", type=int, default=100, help="in the whole study")
parser.add_argument("--seconds", type=float, default=0.2, help="that a trial takes")
parser.add_argument("--heartbeat", type=int, default=60, help="seconds between signs of life")
arguments = parser.parse_args()


def objective(trial):
    x = [trial.suggest_float(f"x{i}", -5, 5) for i in range(4)]
    time.sleep(arguments.seconds)
    return sum((value - i) ** 2 for i, value in enumerate(x))


# Workers that start together would all create Optuna's tables. A lock makes them take turns.
with sqlalchemy.create_engine(arguments.url, poolclass=sqlalchemy.NullPool).begin() as connection:
    connection.execute(sqlalchemy.text("SELECT pg_advisory_xact_lock(hashtext('optuna'))"))
    storage = RDBStorage(
        arguments.url,
        heartbeat_interval=arguments.heartbeat,
        grace_period=3 * arguments.heartbeat,
        heartbeat_stale_trial_callback=RetryHeartbeatStaleTrialCallback(max_retry=2),
    )
    study = optuna.create_study(
        study_name="shared", storage=storage, load_if_exists=True, sampler=SurrogateSampler(seed=0)
    )
enough = optuna.study.MaxTrialsCallback(arguments.trials, states=(TrialState.COMPLETE,))
study.optimize(objective, callbacks=[enough])
print(f"Best value {study.best_value:.2g}")
