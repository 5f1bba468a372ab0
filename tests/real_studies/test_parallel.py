import dataclasses
import os
import subprocess
import sys

import numpy as np
import optuna
import pytest
from scipy.spatial.distance import cdist, pdist
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from optuna_saea import ATDSCSampler, UpdateSuccessSampler, explain
from optuna_saea.study import backend, notes
from optuna_saea.surrogates import RBF, process
from tests.helpers import (
    bowl,
    choices_of,
    grid,
    n_below,
    n_distinct,
    open_storage,
    point,
    points_of,
    run,
)


@pytest.mark.slow
def test_threads_repeat_nothing(sampler_class, storage_kind, tmp_path):
    study = run(sampler_class(seed=0), grid, 1, storage=open_storage(storage_kind, tmp_path))
    study.optimize(grid, 35, n_jobs=4)
    assert n_distinct(study.trials) == 36


def test_a_start_up_asked_at_once_is_a_latin_hypercube(sampler_class):
    study = optuna.create_study(sampler=sampler_class(seed=0, n_startup_trials=12))
    points = np.array([point(study.ask(), 3) for _ in range(12)])
    assert (np.sort((points * 12).astype(int), axis=0) == np.arange(12)[:, None]).all()


def test_a_batch_keeps_its_distance(sampler_class):
    study = run(sampler_class(seed=0), bowl, 12)
    done = points_of(study.trials)
    batch = np.array([point(study.ask()) for _ in range(8)])
    assert pdist(batch).min() >= cdist(batch, done).min() / 2
    assert not {"startup", None} & set(choices_of(study)[12:])  # Models would crowd one place.


def test_batches_converge(sampler_class):
    study = optuna.create_study(sampler=sampler_class(seed=0))
    for _ in range(12):
        for trial, value in [(t := study.ask(), bowl(t)) for _ in range(6)][::-1]:
            study.tell(trial, value)
    assert study.best_value < 2e-4
    assert n_below(0.01, study.trials) > 10  # By chance about 2.


def test_an_abandoned_trial_on_the_optimum_blocks_nothing(sampler_class):
    study = optuna.create_study(sampler=sampler_class(seed=0))
    study.enqueue_trial({"x0": 0.3, "x1": 0.3})
    point(study.ask())
    study.ask()
    study.optimize(bowl, 60)
    assert study.best_value < 1e-3
    assert n_below(0.01, study.trials) > 10  # By chance about 2.


def test_a_worker_that_publishes_the_same_point_meanwhile_is_noticed(sampler_class, monkeypatch):
    alone = run(sampler_class(seed=0), grid, 13).trials[-1]
    study = run(sampler_class(seed=0), grid, 12)
    publish = backend.set_system_attr

    def race(*arguments):
        monkeypatch.setattr(backend, "set_system_attr", publish)
        study.add_trial(alone)
        publish(*arguments)

    monkeypatch.setattr(backend, "set_system_attr", race)
    study.optimize(grid, 1)
    assert n_distinct(study.trials) == 14


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_is_limited_only_while_no_objective_can_be_running():
    while_sampling, in_objective = set(), set()

    class Watcher(RBF):
        def fit(self, x, y):
            while_sampling.update(blas_threads())
            return super().fit(x, y)

    def objective(trial):
        value = bowl(trial)
        in_objective.update(blas_threads())
        return value

    with threadpool_limits(2):
        study = run(UpdateSuccessSampler(seed=0, surrogates=[Watcher()]), objective, 10)
        assert (while_sampling, in_objective) == ({1}, {2})
        while_sampling.clear()
        study.optimize(objective, 6, n_jobs=2)
        assert (while_sampling, in_objective) == ({2}, {2})


def test_another_thread_can_limit_blas_after_a_trial():
    script = """
import threading, optuna, threadpoolctl
from optuna_saea import SurrogateSampler

def limit():
    with threadpoolctl.threadpool_limits(3):
        pools = threadpoolctl.threadpool_info()
        print({pool["num_threads"] for pool in pools if pool["user_api"] == "blas"})

optuna.create_study(sampler=SurrogateSampler()).optimize(lambda t: t.suggest_float("x", 0, 1), 2)
thread = threading.Thread(target=limit)
thread.start()
thread.join()
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    found = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert found.strip() == "{3}"


def test_explaining_a_study_leaves_the_other_cores_to_its_workers(monkeypatch):
    study, seen, factorise = run(ATDSCSampler(seed=0), bowl, 12), set(), process._cholesky
    pools = ThreadpoolController().select(user_api="blas").lib_controllers

    def watched(*arguments):
        seen.update(pool.num_threads for pool in pools)
        return factorise(*arguments)

    monkeypatch.setattr(process, "_cholesky", watched)
    with threadpool_limits(2):
        explain(study)
    assert seen == {1}


def test_workers_in_step_do_not_dodge_each_other_for_ever(monkeypatch):
    study = run(ATDSCSampler(seed=0), grid, 12)
    study.ask()
    rival, write = study.trials[-1], notes.write_note

    def mirrored(study, trial, note):
        """The rival makes the same choices, until they are left to chance."""
        write(study, trial, note)
        if note.choice != "untried":
            write(study, rival, dataclasses.replace(note, trial=rival.number))

    monkeypatch.setattr(notes, "write_note", mirrored)
    study.optimize(grid, 1)
    theirs, ours = (notes.read_note(trial).params for trial in study.trials[-2:])
    assert ours != theirs
