import numpy as np
import optuna
import pytest
from optuna.samplers import PartialFixedSampler, RandomSampler

from tests.helpers import bowl, choices_of, n_below, n_distinct, open_storage, point, run


@pytest.mark.slow
def test_parameters_inside_an_if_are_optimised(sampler_class, storage_kind, tmp_path):
    def objective(trial):
        if trial.suggest_categorical("branch", ["good", "bad"]) == "good":
            return bowl(trial)
        return 1 + trial.suggest_float("other", 0, 1)

    study = run(sampler_class(seed=0), objective, 60, storage=open_storage(storage_kind, tmp_path))
    assert study.best_value < 3e-4  # Random values inside the branch reach about 5e-3.


@pytest.mark.parametrize(("low", "high"), [(0.5, 0.9), (-2, 2), (5, 6)])
def test_a_changed_range_is_searched(sampler_class, low, high):
    target = low + 0.4 * (high - low) if low > 1 else 0.7

    def objective(trial, low, high):
        return (trial.suggest_float("x", low, high) - target) ** 2 + bowl(trial, 1)

    study = run(sampler_class(seed=0), lambda trial: objective(trial, 0, 1), 12)
    study.optimize(lambda trial: objective(trial, low, high), 45)
    assert all(low <= t.params["x"] <= high for t in study.trials[12:])
    assert min(t.value for t in study.trials[12:]) < 1e-3
    assert sum(t.value < 3e-3 for t in study.trials[12:]) > 5  # By chance one at most.


@pytest.mark.slow
def test_a_range_that_depends_on_another_parameter(sampler_class):
    def objective(trial):
        x = trial.suggest_float("x", 0.1, 1)
        return (x - 0.6) ** 2 + (trial.suggest_float("y", 0, x) - 0.5) ** 2

    studies = [run(sampler_class(seed=seed), objective, 50) for seed in range(3)]
    assert all(t.params["y"] <= t.params["x"] for study in studies for t in study.trials)
    assert np.median([study.best_value for study in studies]) < 3e-4  # Random search: about 2e-3.


@pytest.mark.parametrize(("before", "after"), [(1, 2), (3, 2)], ids=["appears", "vanishes"])
def test_a_parameter_that_appears_or_vanishes(sampler_class, before, after):
    study = run(sampler_class(seed=0), lambda trial: bowl(trial, before), 15)
    study.optimize(lambda trial: bowl(trial, after), 45)
    assert min(t.value for t in study.trials[15:]) < 1e-3
    assert n_below(0.01, study.trials[15:]) > 8  # By chance 1 or 2.
    assert n_distinct(study.trials) == 60


@pytest.mark.parametrize("added", [False, True], ids=["another sampler", "add_trial"])
def test_earlier_trials_replace_the_start_up(sampler_class, added):
    study = run(RandomSampler(0), bowl, 20)
    if added:
        trials, study = study.trials, optuna.create_study()
        study.add_trials(trials)
    study.sampler = sampler_class(seed=0)
    study.optimize(bowl, 8)
    assert "startup" not in choices_of(study)
    assert np.median([t.value for t in study.trials[20:]]) < 0.03


@pytest.mark.filterwarnings("ignore:Fixed parameter")
def test_enqueued_values_are_kept_and_planned_around(sampler_class):
    def valley(trial):
        x = point(trial)
        return (x[0] - x[1]) ** 2

    study = run(RandomSampler(0), valley, 30)
    study.sampler = sampler_class(seed=0)
    for params in [{"x0": 7.0, "x1": -3.0}, {"unknown": 1}, *[{"x1": 0.6}] * 5]:
        study.enqueue_trial(params)
    study.optimize(valley, 7)
    assert [t.params["x1"] for t in study.trials[-5:]] == [0.6] * 5
    assert n_below(0.01, study.trials[-5:]) >= 4  # By chance 1.


def test_a_partly_fixed_sampler_optimises_the_rest(sampler_class):
    study = run(sampler_class(seed=0), lambda trial: bowl(trial, 3), 15)
    study.sampler = PartialFixedSampler({"x2": 0.9}, study.sampler)
    study.optimize(lambda trial: bowl(trial, 3), 40)
    assert min(t.value for t in study.trials[15:]) == pytest.approx(0.36, abs=2e-3)
    assert n_below(0.37, study.trials[15:]) > 8  # By chance about 1.
