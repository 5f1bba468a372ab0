"""Answers and figures of a study in which most trials were stopped."""

import datetime

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler

from optuna_saea import (
    StopWhenSettled,
    SurrogateSampler,
    explain,
    predict,
    predict_feasibility,
    race,
    recommend,
)
from optuna_saea.study.sampling.costs import CostLog
from optuna_saea.study.whole import read_study
from optuna_saea.visualization import plot_slices
from tests.helpers import point, run
from tests.racing.objectives import LEVELS, Raced, complete, distance, stopped

SECOND = datetime.timedelta(seconds=1)


@pytest.fixture(scope="module")
def raced():
    objective = Raced(report=lambda value, k: -value)
    return objective, run(RandomSampler(0), objective, 50, direction="maximize")


def test_predictions_hold_at_stopped_trials_and_anywhere(raced, rng):
    objective, study = raced
    anywhere = [{"x0": a, "x1": b} for a, b in rng.random((60, 2)).tolist()]
    assert len(complete(study)) < 12
    for asked in (anywhere, [trial.params for trial in stopped(study)]):
        found = predict(study, asked)
        errors = np.abs(found.mean - [objective.mean(params) for params in asked])
        assert np.median(errors) < 0.01
        assert np.mean(errors < 1.645 * found.std) > 0.8
        assert np.median(found.std) < 0.03


def test_the_answers_agree_on_the_best_trial(raced):
    _, study = raced
    found = recommend(study)
    own = predict(study, found.params)
    assert found.trial.number == study.best_trial.number
    assert (own.mean, own.std) == (study.best_value, found.std)


def test_explain_learns_from_stopped_trials_and_counts_the_runs_saved():
    objective = Raced()

    def with_a_spare(trial):
        trial.suggest_float("spare", 0, 1)
        return objective(trial)

    study = run(SurrogateSampler(seed=0), with_a_spare, 30)
    found = explain(study)
    n_configurations = len({repr(trial.params) for trial in study.trials})
    assert n_configurations < 30
    assert found.saved_runs == 5 * n_configurations - len(objective.runs)
    assert f"Racing saved {found.saved_runs} of the {5 * n_configurations} runs" in str(found)
    assert found.rank_correlations[0] > 0.8
    assert found.importances["spare"] < 0.05


def test_slices_show_the_stopped_trials(raced):
    _, study = raced
    traces = [t for t in plot_slices(study, params=["x0"]).data if t.x and t.x[0] is not None]
    counts = {trace.name: len(trace.x) for trace in traces}
    assert counts["stopped early, estimated"] + counts.get("off the scale", 0) == len(
        stopped(study)
    )


def test_under_noise_the_stopped_trials_expose_a_lucky_one():
    def objective(trial):
        luck = 0.2 * (trial.number == 60)
        return Raced(report=lambda value, k: value - luck)(trial)

    study = run(RandomSampler(0), objective, 60)
    study.enqueue_trial({"x0": 0.55, "x1": 0.55})
    study.optimize(objective, 1)
    assert study.best_trial.number == 60
    assert distance(recommend(study, noisy=True).params) < 0.15


def test_a_stopped_leader_is_named_and_keeps_the_study_from_settling():
    def objective(trial):
        x = point(trial)

        def evaluate(instance):
            if trial.number == 20 and trial.study.trials[20].intermediate_values:
                raise optuna.TrialPruned  # As when a budget runs out.
            return LEVELS[instance] + np.sum((x - 0.3) ** 2)

        return race(trial, evaluate, 5)

    class Poor(RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            drawn = super().sample_independent(study, trial, name, distribution)
            return {0: 0.45, 20: 0.3}.get(trial.number, 0.5 + drawn / 2)

    study = run(Poor(0), objective, 20)
    assert StopWhenSettled(patience=10).is_settled(study)
    study.optimize(objective, 1)
    assert not StopWhenSettled(patience=10).is_settled(study)
    words = " ".join(str(explain(study)).split())
    assert "Trial 20 was stopped after 1 instance, but now looks best" in words


def test_a_penalty_on_an_instance_is_a_failure():
    objective = Raced(report=lambda value, k: 1e9 if value - LEVELS[k] > 0.3 else value)
    study = run(RandomSampler(0), objective, 40)
    chances = predict_feasibility(study, [{"x0": 0.9, "x1": 0.9}, {"x0": 0.3, "x1": 0.3}])
    assert chances[0] < 0.1 < 0.9 < chances[1]


def test_feasibility_is_known_from_stopped_trials():
    study = optuna.create_study(sampler=RandomSampler(0))
    study.enqueue_trial({"x0": 0.3, "x1": 0.3})
    study.optimize(Raced(), 1)
    study.sampler = SurrogateSampler(seed=0)
    study.optimize(Raced(), 5)
    assert len(complete(study)) == 1
    assert predict_feasibility(study, {"x0": 0.5, "x1": 0.5}) == 1


def test_a_trial_far_outside_a_narrowed_range_has_not_failed():
    def objective(trial):
        x = trial.suggest_float("x", 0.8 * (trial.number >= 20), 1)
        return race(trial, lambda instance: LEVELS[instance] + (x - 0.9) ** 2, 5)

    study = run(SurrogateSampler(seed=0), objective, 30)
    assert "failed" not in str(explain(study))


def test_a_lost_parameter_shows_in_stopped_trials():
    def objective(trial):
        x = point(trial, 2 if trial.number < 25 else 1)
        return race(trial, lambda k: LEVELS[k] + np.sum((x - 0.3) ** 2) + (len(x) == 1), 5)

    assert list(recommend(run(SurrogateSampler(seed=0), objective, 40)).params) == ["x0"]


def test_a_stopped_trial_costs_what_all_its_instances_would():
    study = run(RandomSampler(0), Raced(), 20)
    log = CostLog("duration", pytest.fail)
    for trial in study.trials:
        trial.datetime_complete = trial.datetime_start + len(trial.intermediate_values) * SECOND
        log.read(trial)
    costs = log.costs_of(read_study(study))
    np.testing.assert_allclose(np.exp(costs.logarithms), 5)
    assert not costs.cut_short.any()
