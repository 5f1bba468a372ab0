import pickle

import optuna
import pytest

from optuna_saea import ATDSCSampler
from tests.helpers import bowl, mixed, open_storage, params_of, point, run


def eventful(trial):
    value = mixed(trial)
    trial.set_constraint("depth", trial.params["depth"] - 6)
    trial.report(value + 1, 0)
    if trial.number % 7 == 5:
        raise optuna.TrialPruned
    return float(value) / int(trial.number % 9 != 4)


@pytest.mark.slow
def test_a_new_sampler_for_every_trial_changes_nothing(sampler_class, storage_kind, tmp_path):
    storage = open_storage(storage_kind, tmp_path)
    optuna.create_study(study_name="s", storage=storage)
    for _ in range(24):
        study = optuna.load_study(study_name="s", storage=storage, sampler=sampler_class(seed=1))
        study.optimize(eventful, 1, catch=(ZeroDivisionError,))
    assert params_of(study) == params_of(run(sampler_class(seed=1), eventful, 24))


@pytest.mark.slow
def test_maximising_mirrors_minimising(sampler_class):
    up = run(sampler_class(seed=1), lambda trial: -mixed(trial), 25, direction="maximize")
    assert params_of(up) == params_of(run(sampler_class(seed=1), mixed, 25))


def test_studies_pickle_mid_run(sampler_class):
    study = run(sampler_class(seed=1), bowl, 12)
    copy = pickle.loads(pickle.dumps(study))
    study.optimize(bowl, 6)
    copy.optimize(bowl, 6)
    assert params_of(copy) == params_of(study)


def test_one_sampler_serves_a_second_study(sampler_class):
    sampler = sampler_class(seed=1)
    run(sampler, mixed, 14, study_name="same")
    second = run(sampler, bowl, 14, study_name="same")
    assert params_of(second) == params_of(run(sampler_class(seed=1), bowl, 14))


@pytest.mark.slow
def test_a_recreated_study_is_read_anew(tmp_path):
    sampler, storage = (
        ATDSCSampler(seed=1),
        optuna.storages.get_storage(open_storage("sqlite", tmp_path)),
    )
    run(sampler, mixed, 4, study_name="s", storage=storage)
    optuna.delete_study(study_name="s", storage=storage)
    second = run(sampler, bowl, 12, study_name="s", storage=storage, direction="maximize")
    assert params_of(second) == params_of(run(ATDSCSampler(seed=1), bowl, 12, direction="maximize"))


def test_other_seeds_and_no_seed_give_other_trials(sampler_class):
    unseeded = sampler_class()
    samplers = [sampler_class(seed=0), sampler_class(seed=1), unseeded, unseeded]
    assert len({run(sampler, lambda t: point(t)[0], 1).best_value for sampler in samplers}) == 4
