import copy
import json
import random
from pathlib import Path

import numpy as np
import optuna
import pytest

import optuna_saea
from optuna_saea.study.notes import KEY, read_note
from tests.helpers import bowl, choices_of, mixed, open_storage, params_of, run

# Written by the first release. Never regenerate it: later releases must read it as it is.
STORED = json.loads(Path(__file__).with_name("notes_version_1.json").read_text())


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
        assert trial.system_attrs[KEY]["version"] == 2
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


@pytest.mark.parametrize("name", STORED)
def test_a_study_stored_with_version_1_resumes(name):
    study = optuna.create_study(sampler=getattr(optuna_saea, name)(seed=0, n_startup_trials=4))
    space = dict.fromkeys(("x0", "x1"), optuna.distributions.FloatDistribution(0, 1))
    for stored in STORED[name]:
        trial = {
            "params": stored["params"],
            "value": stored["value"],
            "system_attrs": {KEY: stored["note"]},
        }
        study.add_trial(optuna.create_trial(distributions=space, **trial))
    study.optimize(bowl, 3)
    assert choices_of(study)[:7] == [stored["note"]["choice"] for stored in STORED[name]]
    assert not {"startup", "fallback", None} & set(choices_of(study)[7:])
