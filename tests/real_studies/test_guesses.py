"""Ordinary objectives that a wrong guess about their shape would spoil."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution

from optuna_saea import SurrogateSampler
from tests.helpers import bowl, n_below, n_distinct, open_storage, point, run


def best_since(study, number):
    return min(t.value for t in study.trials[number:] if t.value is not None)


@pytest.mark.slow
def test_an_optimum_on_the_edge_of_a_dependent_range(sampler_class, storage_kind, tmp_path):
    def objective(trial):
        lo = trial.suggest_float("lo", 0, 1)
        return (lo - 0.8) ** 2 + (trial.suggest_float("hi", lo, 1) - 0.2) ** 2

    study = run(sampler_class(seed=0), objective, 60, storage=open_storage(storage_kind, tmp_path))
    assert study.best_value == pytest.approx(0.18, abs=1e-4)


@pytest.mark.slow
def test_shares_drawn_from_what_is_left(sampler_class):
    def objective(trial):
        left, loss = 1.0, 0.0
        for name, target in zip("cab", (0.5, 0.4, 0.4), strict=True):
            share = trial.suggest_float(name, 0, left)
            left, loss = left - share, loss + (share - target) ** 2
        return loss

    assert run(sampler_class(seed=0), objective, 70).best_value == pytest.approx(0.03, abs=1e-3)


def test_multiples_of_another_parameter_are_all_reached(sampler_class):
    def objective(trial):
        a = trial.suggest_int("a", 10, 19)
        return abs(trial.suggest_int("b", a, 3 * a, step=a) - 28)

    assert n_distinct(run(sampler_class(seed=0), objective, 30).trials) == 30


@pytest.mark.slow
def test_a_range_that_was_changed_and_changed_back(sampler_class):
    def objective(trial):
        x = trial.suggest_float("x", 0, 5 if 3 <= trial.number < 23 else 1)
        y, z = trial.suggest_float("y", -5, 5), trial.suggest_float("z", -5, 5)
        return (x - 4) ** 2 + (y - x) ** 2 + (z + x) ** 2

    assert best_since(run(sampler_class(seed=0), objective, 68), 23) == pytest.approx(9, abs=0.02)


@pytest.mark.slow
def test_ranges_that_widen_after_the_search_has_converged(sampler_class):
    def objective(trial):
        high = 1 if trial.number < 40 else 4
        return sum((trial.suggest_float(name, 0, high) - 2.5) ** 2 for name in "xyz")

    assert run(sampler_class(seed=0), objective, 90).best_value < 0.05


def test_imported_trials_do_not_stretch_the_range(sampler_class):
    study, rng = optuna.create_study(sampler=sampler_class(seed=0)), np.random.default_rng(0)
    for high in rng.uniform(2, 9, 15):
        params = {"x0": high * rng.random(), "x1": high * rng.random()}
        space = dict.fromkeys(params, FloatDistribution(0, high))
        value = sum((x - 0.3) ** 2 for x in params.values())
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
    study.optimize(bowl, 40)
    assert study.best_value < 1e-3
    assert n_below(0.01, study.trials) > 8  # By chance about 1.


@pytest.mark.slow
def test_a_dependent_range_that_is_edited(sampler_class):
    def objective(trial):
        lo = trial.suggest_float("lo", 0, 1)
        hi = trial.suggest_float("hi", lo, 1 if trial.number < 25 else 3)
        return (lo - 0.4) ** 2 + (hi - 2) ** 2

    study = run(sampler_class(seed=0), objective, 70)
    assert study.best_value < 1e-3
    assert n_below(0.02, study.trials) > 8  # By chance about 1.


@pytest.mark.slow
def test_a_range_edited_to_one_value(sampler_class):
    def objective(trial):
        x = trial.suggest_float("x", *((0, 1) if trial.number < 20 else (0.9, 0.9)))
        return (x - 0.2) ** 2 + (trial.suggest_float("y", 0, 1) - x) ** 2

    study = run(sampler_class(seed=0), objective, 50)
    assert best_since(study, 20) == pytest.approx(0.49, abs=2e-3)
    assert sum(trial.value < 0.491 for trial in study.trials[20:]) > 6  # By chance about 2.


@pytest.mark.parametrize("old", ["a", "ab", "abc"])
@pytest.mark.slow
def test_a_choice_from_before_a_new_parameter_is_tuned(sampler_class, old):
    def objective(trial):
        value = "abc".index(trial.suggest_categorical("opt", ["a", "b", "c"]))
        return value + (0.5 if trial.number < len(old) else bowl(trial, 1))

    study = optuna.create_study(sampler=sampler_class(seed=0))
    for choice in old:
        study.enqueue_trial({"opt": choice})
    study.optimize(objective, 40)
    assert study.best_value < 1e-3
    assert sum(trial.value < 0.01 for trial in study.trials) > 7  # By chance about 3.
    assert n_distinct(study.trials) == 40


@pytest.mark.parametrize("error", [ZeroDivisionError, optuna.TrialPruned])
@pytest.mark.parametrize("successes", [0, 4])
@pytest.mark.parametrize("shared", [True, False], ids=["shared floats", "own floats"])
@pytest.mark.slow
def test_a_choice_that_crashed_twice_runs_again(sampler_class, error, successes, shared):
    visits = []

    def objective(trial):
        kind = trial.suggest_categorical("kind", ["a", "b", "c"])
        visits.append(kind)
        n_crashes = 2 if successes or error is ZeroDivisionError else 1
        if kind == "a" and 0 < visits.count("a") - successes <= n_crashes:
            raise error
        return (kind != "a") + (trial.suggest_float("x" if shared else kind, 0, 1) - 0.3) ** 2

    # DE stalls in a few studies of a hundred, where the choice first works beside a bound.
    n_good = []
    for seed in range(3):
        visits.clear()
        study = run(sampler_class(seed=seed), objective, 70)
        assert visits.count("a") > successes + 8
        n_good.append(n_below(0.01, study.trials))
    assert np.median(n_good) > 8  # By chance about 4.


def test_a_range_that_shrinks_with_the_trial_number():
    def objective(trial):
        reach = 1 + 20 / (1 + trial.number)
        return sum((trial.suggest_float(name, -reach, reach) - 0.7) ** 2 for name in "xy")

    assert run(SurrogateSampler(seed=0), objective, 40).best_value < 1e-4


@pytest.mark.slow
def test_a_rare_branch_is_not_taken_for_an_edit(sampler_class):
    def objective(trial):
        x = point(trial)
        extra = trial.suggest_float("extra", 0, 1) if x[0] > 0.9 else 0
        return bowl(trial) + extra

    study = run(sampler_class(seed=0), objective, 20)
    study.enqueue_trial({"x0": 0.95})
    study.optimize(objective, 30)
    assert np.mean(["extra" in t.params for t in study.trials[21:]]) < 0.3
    assert study.best_value < 1e-3
    assert n_below(0.01, study.trials) > 8  # By chance 1 or 2.
