import signal
import subprocess
import sys

import optuna
import pytest
from optuna.trial import TrialState

from tests.helpers import SAMPLERS, grid, mixed, n_distinct, open_storage, params_of, run
from tests.real_studies.workers import load


@pytest.fixture(params=[pytest.param("sqlite", marks=pytest.mark.slow), "journal"])
def cluster(request, tmp_path):
    """A storage with a study for each sampler, and a way to start workers on it."""
    storage = open_storage(request.param, tmp_path)
    for cls in SAMPLERS:
        optuna.create_study(study_name=cls.__name__, storage=storage)

    def start(job, *arguments):
        command = [sys.executable, "-m", "tests.real_studies.workers", job, request.param]
        return subprocess.Popen([*command, tmp_path, *arguments], cwd=request.config.rootpath)

    return storage, start


@pytest.mark.slow
def test_new_processes_resume_exactly(cluster):
    storage, start = cluster
    for n_trials in ("3", "11", "6"):
        assert start("resume", n_trials).wait() == 0
    for cls in SAMPLERS:
        assert params_of(load(storage, cls)) == params_of(run(cls(seed=3), mixed, 20)), cls


@pytest.mark.slow
def test_workers_with_one_seed_cover_a_grid_around_a_killed_one(cluster):
    storage, start = cluster
    assert start("die").wait() == -signal.SIGKILL
    workers = [start("share", "22") for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    for cls in SAMPLERS:
        study = load(storage, cls)
        assert study.trials[2].state == TrialState.RUNNING
        assert n_distinct(study.get_trials(states=[TrialState.COMPLETE])) == 46, cls
        study.optimize(grid, 13)
        assert n_distinct(study.get_trials(states=[TrialState.COMPLETE])) == 59, cls
