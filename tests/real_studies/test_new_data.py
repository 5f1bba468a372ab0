"""An objective whose data change while its study goes on."""

import warnings

import numpy as np
import optuna
import pytest

from optuna_saea import ATDSCSampler, SurrogateSampler, explain, race, recommend
from tests.helpers import bowl, point, run

CHANGE = 30


def loss(x, month):
    return float(np.sum((x - 0.2 - 0.2 * month) ** 2)) + 0.05 * month


def plain(trial, value):
    return value


def noisy(trial, value):
    return value + np.random.default_rng(trial.number).normal(0, 0.005)


def pruned(trial, value):
    for step in range(6):
        trial.report(value + 0.3 / 2**step, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


def raced(trial, value):
    return race(trial, lambda fold: value + 0.01 * fold + 0.002 * np.sin(fold * trial.number), 5)


def tune(sampler, finish=plain, *, sign=1, changes=True, says_month_from=np.inf, n_trials=55):
    """Returns the study, and the warnings that it gave."""

    def objective(trial):
        month = 2 if changes and trial.number >= CHANGE else 1
        if trial.number >= says_month_from:
            trial.suggest_int("month", month, month)
        return finish(trial, sign * loss(point(trial, 3), month))

    study = optuna.create_study(sampler=sampler, direction="minimize" if sign > 0 else "maximize")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.optimize(objective, n_trials)
    return study, [str(each.message) for each in caught]


def test_a_changed_objective_gets_one_warning_with_the_cure(sampler_class):
    study, said = tune(sampler_class(seed=0), sign=-1)
    assert len(said) == 1
    assert f"from trial {CHANGE} on, like parameters give worse values" in said[0]
    assert 'suggest_int("month", m, m)' in said[0]
    assert "disagree about the objective" in " ".join(str(explain(study)).split())
    with pytest.warns(UserWarning, match="disagree about the objective"):
        recommend(study)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_search_that_converges_at_once_is_no_change():
    assert run(ATDSCSampler(seed=0), bowl, 40).best_value < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("changes", [True, False])
@pytest.mark.parametrize("finish", [noisy, pruned, raced])
def test_only_a_change_is_warned_of_under_noise_a_pruner_or_a_race(finish, changes):
    _, said = tune(SurrogateSampler(seed=0), finish, changes=changes)
    assert ["disagree about the objective" in each for each in said] == [True] * changes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("says_month_from", [0, CHANGE, CHANGE + 14])
def test_the_cure_works_from_the_start_and_after_the_warning(says_month_from):
    n_trials = max(CHANGE, says_month_from) + 25
    study, said = tune(SurrogateSampler(seed=0), says_month_from=says_month_from, n_trials=n_trials)
    assert len(said) == (says_month_from > CHANGE)
    best = recommend(study)
    assert best.params["month"] == 2
    assert best.trial.value == pytest.approx(0.1, abs=1e-3)


def test_an_earlier_month_can_be_asked_about():
    study, _ = tune(SurrogateSampler(seed=0), says_month_from=0, n_trials=CHANGE + 10)
    assert recommend(study, fixed={"month": 1}).trial.value == pytest.approx(0.05, abs=1e-3)


def monthly(trial, month, finish=plain):
    trial.suggest_int("month", month, month)
    return finish(trial, loss(point(trial, 2), month / 4) + month)


def over_months(objective, n_months, n_trials=15, seed=0):
    study = optuna.create_study(sampler=SurrogateSampler(seed=seed))
    for month in range(1, n_months + 1):
        study.optimize(lambda trial, month=month: objective(trial, month), n_trials)
    return study


@pytest.mark.parametrize("n_months", [1, 2, 3, 4])
def test_a_new_month_counts_from_its_first_trial(n_months):
    study = over_months(monthly, n_months)
    trial = study.ask()
    value = monthly(trial, n_months + 1)
    with pytest.raises(ValueError, match=f"did not have month={n_months + 1} .*fixed="):
        recommend(study)
    study.tell(trial, value)
    assert recommend(study).trial.number == trial.number
    assert f"The answers are for month={n_months + 1}." in str(explain(study))


@pytest.mark.parametrize("finish", [plain, raced])
def test_a_shift_between_months_is_no_skill(finish):
    def without_effect(trial, month):
        trial.suggest_int("month", month, month)
        point(trial, 2)
        return finish(trial, month + np.random.default_rng(trial.number).normal(0, 0.05))

    studies = (over_months(without_effect, 3, seed=seed) for seed in range(3))
    assert np.median([explain(study).rank_correlations[0] for study in studies]) < 0.3


def test_an_earlier_month_is_neither_a_paired_baseline_nor_a_step():
    study = over_months(lambda trial, month: monthly(trial, month, raced), 2, n_trials=30)
    explanation = explain(study, baseline=0)
    assert explanation.comparison.n_instances is None
    assert "The baseline does not have month=2" in " ".join(str(explanation).split())
    assert {each.parameter for each in explanation.sensitivities} == {"x0", "x1"}
