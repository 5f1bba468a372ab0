import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler

from optuna_saea import StopWhenSettled
from optuna_saea.belief.progress import Progress
from tests.helpers import open_storage

PRUNED, FAILED = "pruned", math.nan
START = [10.0] * 10


def n_run(outcomes, study=None, n_jobs=1, **arguments):
    """A negative outcome is an infeasible one."""

    def objective(trial):
        if (outcome := outcomes[trial.number]) is PRUNED:
            trial.report(-trial.number, 0)
            raise optuna.TrialPruned
        trial.set_constraint("c", -np.min(outcome) if outcome is not FAILED else 0)
        return outcome

    directions = ["minimize"] * (1 if outcomes[0] is PRUNED else np.size(outcomes[0]))
    study = study or optuna.create_study(sampler=RandomSampler(), directions=directions)
    callback = pickle.loads(pickle.dumps(StopWhenSettled(**{"patience": 5} | arguments)))
    study.optimize(
        objective, len(outcomes) - len(study.trials), n_jobs=n_jobs, callbacks=[callback]
    )
    return len(study.trials)


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        ([3.0] * 30, 6),
        ([9, 8, 7, 6, 5, 4, *[4] * 20], 11),
        ([9, 8, *[PRUNED] * 20], 7),
        ([9, 8, *range(-1, -20, -1)], 7),
        ([9, 8, *[FAILED] * 10, *[8] * 10], 17),
        ([*[-1] * 8, *[PRUNED] * 8, *[math.inf] * 8, *[5] * 10], 30),
    ],
    ids=["flat", "falling", "pruned", "infeasible", "failed", "no result yet"],
)
def test_which_trials_count(outcomes, expected):
    assert n_run(outcomes) == expected


def test_the_tolerance_is_a_share_of_the_gain(caplog):
    outcomes = [*START, *(5 - 0.01 * np.arange(40))]
    assert n_run(outcomes, patience=10, tolerance=0.02) == 21
    assert "last 10 trials brought 2% of its gain, and the tolerance is 2%" in caplog.text
    assert n_run(outcomes, patience=10, tolerance=0.01) == 50


@pytest.mark.parametrize("first", [[1e3], [1e9] * 5 + [20] + [1e9] * 4])
def test_wild_first_values_do_not_dwarf_later_gains(first):
    outcomes = [*first, *(10 - 0.1 * np.arange(30))]
    assert n_run(outcomes, patience=10) == len(outcomes)


@pytest.mark.parametrize("n_objectives", [2, pytest.param(6, marks=pytest.mark.slow)])
def test_a_front_that_only_fills_in_is_still_gaining(n_objectives):
    ends = (1.1 - np.eye(n_objectives)).tolist()
    filling = [[0.9 - 0.05 * step] * n_objectives for step in range(12)]
    outcomes = [*ends, *filling, *[[2.0] * n_objectives] * 10]
    assert n_run(outcomes) == n_objectives + 12 + 5


def test_the_share_is_that_of_the_hypervolume():
    study = optuna.create_study(directions=["minimize", "maximize"])
    for values in [*[[1, -1]] * 10, [0, -1], [1, 0], [0.5, -0.5]]:
        study.tell(study.ask(), values)
    assert Progress(study).share_of_last(1) == pytest.approx(0.25 / (0.25 + 2 * 0.1))


def test_a_slow_trial_counts_from_when_it_ends():
    study = optuna.create_study(direction="maximize")
    slow = study.ask()
    for _ in range(10):
        study.tell(study.ask(), 1)
    study.tell(slow, 2)
    assert n_run([1] * 30, study) == 16


@pytest.mark.slow
def test_a_resumed_study_with_several_workers(storage_kind, tmp_path):
    arguments = {"storage": open_storage(storage_kind, tmp_path), "study_name": "s"}
    assert n_run([1] * 4, optuna.create_study(**arguments)) == 4
    assert 6 <= n_run([1] * 40, optuna.load_study(**arguments), n_jobs=2) < 40


@pytest.mark.parametrize("bad", [{"patience": 0}, {"patience": 2.5}, {"tolerance": -1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        StopWhenSettled(**bad)
