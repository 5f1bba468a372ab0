import math
import pickle
from datetime import datetime, timedelta

import moocore
import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import PartialFixedSampler, RandomSampler, TPESampler

from optuna_saea import StopWhenSettled, SurrogateSampler
from optuna_saea.answers.progress import Progress
from optuna_saea.answers.view import StudyView
from optuna_saea.operators.hypervolume import estimate_hypervolume
from tests.helpers import bowl, open_storage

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
    assert Progress(StudyView(study)).share_of(study.trials[-1:]) == pytest.approx(
        0.25 / (0.25 + 2 * 0.1)
    )


def test_a_slow_trial_counts_from_when_it_ends():
    study = optuna.create_study(direction="maximize")
    slow, *quick = (study.ask() for _ in range(11))
    for trial in (slow, *quick):
        trial.set_constraint("c", -1)
    for trial in quick:
        study.tell(trial, 1)
    study.tell(slow, 2)
    assert n_run([1] * 30, study) == 16


@pytest.mark.slow
def test_a_resumed_study_with_several_workers(storage_kind, tmp_path):
    arguments = {"storage": open_storage(storage_kind, tmp_path), "study_name": "s"}
    assert n_run([1] * 4, optuna.create_study(**arguments)) == 4
    assert 6 <= n_run([1] * 40, optuna.load_study(**arguments), n_jobs=2) < 40


def n_run_with(sampler, objective, n_trials, study=None, **arguments):
    study = study or optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials, callbacks=[StopWhenSettled(**arguments)])
    return sum(trial.state.is_finished() for trial in study.trials)


def test_a_loss_that_falls_by_orders_has_not_settled():
    start, falling = 1e6 * (10 - np.arange(10)), 0.8 ** np.arange(30)
    assert n_run([*start, *falling, *[1] * 20]) == 10 + 30 + 2
    assert n_run([*start, *10 + falling]) == 16


@pytest.mark.parametrize("kind", [SurrogateSampler, TPESampler])
def test_a_start_up_uses_no_patience(kind):
    sampler = kind(seed=0, n_startup_trials=30)
    assert 35 <= n_run_with(sampler, lambda t: 1 + bowl(t), 60, patience=5, tolerance=0.5) < 40


def test_a_flat_objective_settles_although_the_design_goes_on():
    assert n_run_with(SurrogateSampler(seed=0), lambda t: 0 * bowl(t), 30, patience=10) == 11


def test_patience_starts_anew_when_a_range_is_widened():
    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    before = n_run_with(None, lambda t: 5 - t.suggest_float("x", 0, 1), 60, study, patience=10)
    assert before < 60
    after = n_run_with(
        None, lambda t: 5 - min(t.suggest_float("x", 0, 2), 1), 60, study, patience=10
    )
    assert after == before + 10


def test_patience_starts_anew_when_a_value_is_fixed_or_set_free():
    ours, counts = SurrogateSampler(seed=0), [0]
    study = optuna.create_study(sampler=ours)
    for sampler in (ours, PartialFixedSampler({"x0": 0.9}, ours), ours):
        study.sampler = sampler
        counts.append(n_run_with(None, lambda trial: 1 + bowl(trial), 60, study, patience=8))
    assert all(8 <= count < 60 for count in np.diff(counts))


def test_a_study_has_not_settled_while_other_values_wait_in_its_queue():
    study = optuna.create_study(sampler=RandomSampler(0))
    for x0 in [0.1] * 10 + [0.2] * 10:
        study.enqueue_trial({"x0": x0})
    assert n_run_with(None, lambda trial: 0 * bowl(trial), 20, study, patience=5) == 16


@pytest.mark.parametrize("kind", [SurrogateSampler, RandomSampler])
def test_imported_trials_use_no_patience(kind):
    study, space = optuna.create_study(sampler=kind(seed=0)), {"x": FloatDistribution(0, 1)}
    for x in np.linspace(0, 1, 60):
        study.add_trial(optuna.create_trial(params={"x": x}, distributions=space, value=1 + x))
    assert n_run_with(None, lambda t: 1 + t.suggest_float("x", 0, 1), 30, study, patience=10) == 70


def test_a_clock_that_is_set_back_does_not_hide_gains():
    study, start = optuna.create_study(sampler=RandomSampler()), datetime(2026, 10, 25, 2, 30)
    for number in range(40):
        trial = optuna.create_trial(value=10.0 if number < 30 else 40.0 - number / 10 - 28)
        trial.datetime_start = start + timedelta(minutes=number - 60 * (number >= 30))
        trial.datetime_complete = trial.datetime_start + timedelta(seconds=50)
        study.add_trial(trial)
        assert StopWhenSettled(patience=5).is_settled(study) == (5 <= number < 30)


def test_a_resumed_study_is_not_stopped_by_a_trial_that_failed():
    study = optuna.create_study(sampler=RandomSampler())
    assert n_run([3.0] * 30, study) == 6
    assert n_run([*[3.0] * 6, FAILED, FAILED, *[3.0] * 9], study) == 9


def test_31_objectives(rng):
    improving = [(1 - step / 20 + rng.random(31) / 50).tolist() for step in range(12)]
    assert n_run([*improving, *[[2.0] * 31] * 10]) == 17


def test_the_estimate_of_a_hypervolume_is_near_the_exact_one(rng):
    front, reference = rng.random((30, 5)), np.full(5, 1.1)
    exact = moocore.hypervolume(front, ref=reference)
    assert estimate_hypervolume(front, reference) == pytest.approx(exact, rel=0.05)


def test_an_ask_and_tell_loop_can_ask(caplog):
    study, stop = optuna.create_study(sampler=RandomSampler()), StopWhenSettled(patience=5)
    while not stop.is_settled(study):
        told = study.tell(study.ask(), 1.0)
    assert (len(study.trials), caplog.text) == (6, "")
    stop(study, told)
    assert "Stopping study" in caplog.text


@pytest.mark.parametrize("bad", [{"patience": 0}, {"patience": 2.5}, {"tolerance": -1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        StopWhenSettled(**bad)
