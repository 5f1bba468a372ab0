"""SurrogateSampler on what tuning scripts have: branches, noise, pruners and listed numbers."""

import numpy as np
import optuna
import pytest

from optuna_saea import SurrogateSampler
from optuna_saea.study.parameters.space import Space
from optuna_saea.study.sampling.reader import read_archive
from optuna_saea.study.whole import todays_space
from tests.helpers import bowl, point, run

TWO = {"directions": ["minimize"] * 2}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_a_flat_decoy_does_not_hide_a_better_branch(seed):
    def objective(trial):
        if trial.suggest_categorical("kind", ["flat", "bowl"]) == "flat":
            return 1.0
        return 30 * float(np.sum((point(trial, 3) - 0.7) ** 2))

    assert run(SurrogateSampler(seed=seed), objective, 80).best_value < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_every_level_of_a_switch_is_tried(seed):
    def objective(trial):
        value = bowl(trial)
        if (stage := trial.suggest_int("stage", 1, 9)) > 4:
            value += trial.suggest_float("extra", 0, 1)
        return value - (stage == 7)

    study = run(SurrogateSampler(seed=seed), objective, 50)
    assert study.best_params["stage"] == 7
    assert sum(trial.params["stage"] == 7 for trial in study.trials) > 12  # By chance about 6.


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_front_whose_loss_spans_decades(seed):
    def objective(trial):
        rate = trial.suggest_float("lr", 1e-5, 1, log=True)
        depth, wide = trial.suggest_int("depth", 1, 12), trial.suggest_categorical("wide", [0, 1])
        loss = 10 ** ((np.log10(rate) + 3) ** 2 / 2) + (depth - 8) ** 2 / 10 + (not wide)
        return loss, depth * (1 + wide)

    study = run(SurrogateSampler(seed=seed), objective, 50, **TWO)
    assert len({trial.values[1] for trial in study.best_trials}) >= 10


def test_few_of_many_parameters_matter():
    def objective(trial):
        return float(np.sum((point(trial, 40)[[3, 17, 30]] - 0.3) ** 2))

    assert run(SurrogateSampler(seed=0), objective, 70).best_value < 1e-3


@pytest.mark.parametrize("choices", [[2**n for n in range(30)], [7 * n % 30 for n in range(30)]])
def test_choices_that_are_numbers_have_an_order(choices):
    def objective(trial):
        places = [sorted(choices).index(trial.suggest_categorical(n, choices)) for n in "abc"]
        return float(np.sum((np.array(places) - [5, 13, 22]) ** 2))

    assert run(SurrogateSampler(seed=0), objective, 50).best_value <= 1


def with_reports(first_report):
    def objective(trial):
        value = bowl(trial, 3)
        trial.report(first_report(value), 0)
        if trial.should_prune():
            raise optuna.TrialPruned
        return value

    return objective


def test_an_early_report_counts_as_far_as_it_foretells_results(rng):
    trust = []
    for report in (lambda value: 1 + value, lambda value: rng.random()):
        pruner = optuna.pruners.MedianPruner(n_startup_trials=15)
        study = run(optuna.samplers.RandomSampler(0), with_reports(report), 40, pruner=pruner)
        archive = read_archive(study, Space(todays_space(study)), rng)
        trust.append(archive.trust[archive.estimated])
    assert trust[0].min() > 0.95
    assert trust[1].max() < 0.2
