import copy
import json
import random

import numpy as np
import optuna
import pytest

from optuna_saea.study.notes import KEY, read_note
from tests.helpers import bowl, mixed, open_storage, params_of, run


def test_notes_are_small_versioned_json_and_nothing_else_changes(
    sampler_class, storage_kind, tmp_path
):
    def objective(trial):
        trial.set_user_attr("mine", 1)
        return mixed(trial)

    before = random.getstate(), repr(np.random.get_state())  # noqa: NPY002
    study = run(sampler_class(seed=0), objective, 15, storage=open_storage(storage_kind, tmp_path))
    assert (random.getstate(), repr(np.random.get_state())) == before  # noqa: NPY002
    assert study.user_attrs == {}
    for trial in study.trials:
        assert (trial.user_attrs, list(trial.system_attrs)) == ({"mine": 1}, [KEY])
        assert trial.system_attrs[KEY]["version"] == 1
        assert len(json.dumps(trial.system_attrs, allow_nan=False)) < 1000
        assert read_note(trial) is not None


DAMAGE = {
    "unknown version": lambda note: note | {"version": 99},
    "inherited": lambda note: note | {"trial": note["trial"] + 1},
    "wrong types": lambda note: note | {"state": dict.fromkeys(note["state"], "?"), "params": 3},
    "missing field": lambda note: {k: v for k, v in note.items() if k != "epoch"},
    "not a dict": lambda note: [1, 2],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_note_counts_as_no_note(sampler_class, damage):
    history, continued = run(sampler_class(seed=0), bowl, 10).trials, []
    for spoil in (DAMAGE[damage], None):
        study = optuna.create_study(sampler=sampler_class(seed=0))
        for trial in copy.deepcopy(history):
            trial.system_attrs = {KEY: spoil(trial.system_attrs[KEY])} if spoil else {}
            study.add_trial(trial)
        study.optimize(bowl, 3)
        continued.append(params_of(study))
    assert continued[0] == continued[1]


def test_a_retry_keeps_its_parameters_but_not_its_note(sampler_class):
    study = run(sampler_class(seed=0), bowl, 10)
    study.optimize(lambda trial: bowl(trial) / 0, 1, catch=(ZeroDivisionError,))
    optuna.storages.RetryHeartbeatStaleTrialCallback()(study, study.trials[10])
    study.optimize(bowl, 3)
    assert study.trials[11].params == study.trials[10].params
    assert KEY in study.trials[11].system_attrs
    assert read_note(study.trials[11]) is None
