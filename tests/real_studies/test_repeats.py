import numpy as np
import optuna
import pytest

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
def test_a_grid_is_covered_and_the_study_goes_on(sampler_class, storage_kind, tmp_path):
    study = run(sampler_class(seed=0), grid, 63, storage=open_storage(storage_kind, tmp_path))
    assert n_distinct(study.trials[:60]) == 60
    assert choices_of(study)[60:] == ["repeat"] * 3


def flat(trial):
    return 0 * grid(trial)


def failing(trial):
    return grid(trial) / int(trial.params["i"] > 1)


def branches(trial):
    kind = trial.suggest_categorical("kind", ["one", "two", "none"])
    if kind == "one":
        return trial.suggest_int("a", 1, 9, log=True)
    if kind == "two":
        return trial.suggest_int("b", 0, 4) + (
            trial.suggest_int("c", 0, 2) if trial.params["b"] > 2 else 0
        )
    return 0.5


def dependent_range(trial):
    return abs(trial.suggest_int("m", 0, trial.suggest_int("n", 0, 5)) - 4)


def indistinguishable(trial):
    return trial.suggest_int("i", 0, 5) + bool(trial.suggest_categorical("c", [1, True, 0]))


@pytest.mark.parametrize(
    ("objective", "size"),
    [(flat, 60), (failing, 60), (branches, 19), (dependent_range, 21), (indistinguishable, 12)],
)
def test_nothing_repeats_while_something_is_untried(sampler_class, objective, size):
    assert n_distinct(run(sampler_class(seed=0), objective, size).trials) == size


def test_an_optimum_in_a_corner_is_not_proposed_again(sampler_class):
    study = run(sampler_class(seed=0), lambda trial: point(trial).sum(), 60)
    assert n_distinct(study.trials) == 60
    assert study.best_value < 0.01


def test_a_dead_end_is_given_up(sampler_class):
    def objective(trial):
        if trial.suggest_categorical("kind", ["dead", "alive"]) == "dead":
            raise optuna.TrialPruned
        return bowl(trial)

    kinds = [t.params["kind"] for t in run(sampler_class(seed=0), objective, 30).trials]
    assert kinds.count("dead") <= 2


def test_a_collapsed_population_does_not_take_the_budget(sampler_class):
    study = optuna.create_study(sampler=sampler_class(seed=0))
    for offset in np.random.default_rng(0).normal(0, 1e-10, (40, 2)):
        study.enqueue_trial({"x0": 0.8 + offset[0], "x1": 0.8 + offset[1]})
    study.optimize(bowl, 80)
    assert np.ptp(points_of(study.trials[40:]), axis=0).min() > 0.3
    assert n_below(0.01, study.trials) > 6  # By chance about 1.
