import copy
import json
import random
from pathlib import Path

import numpy as np
import optuna
import pytest
from hypothesis import given
from hypothesis import strategies as st

import optuna_saea
from optuna_saea.study.notes import KEY, read_note
from optuna_saea.study.packing import pack, unpack
from optuna_saea.surrogates.rbf import KERNELS
from tests.helpers import bowl, choices_of, mixed, open_storage, params_of, run

# Never regenerate these: later releases must read each format as it was written.
STORED = {
    version: json.loads(Path(__file__).with_name(f"notes_version_{version}.json").read_text())
    for version in (1, 2)
}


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


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in STORED for name in STORED[v]])
def test_a_study_stored_in_each_format_resumes(version, name):
    study = optuna.create_study(sampler=getattr(optuna_saea, name)(seed=0, n_startup_trials=4))
    space = dict.fromkeys(("x0", "x1"), optuna.distributions.FloatDistribution(0, 1))
    for stored in STORED[version][name]:
        trial = {
            "params": stored["params"],
            "value": stored["value"],
            "system_attrs": {KEY: stored["note"]},
        }
        study.add_trial(optuna.create_trial(distributions=space, **trial))
    study.optimize(bowl, 3)
    assert choices_of(study)[:7] == [stored["note"]["choice"] for stored in STORED[version][name]]
    assert not {"startup", "fallback", None} & set(choices_of(study)[7:])


def largest_note(sampler, dim, n_objectives=1):
    def objective(trial):
        x = np.array([trial.suggest_float(f"a_long_name_for_number_{i}", 0, 1) for i in range(dim)])
        return [float(np.sum((x - m / 20) ** 2)) for m in range(n_objectives)]

    study = run(sampler, objective, 14, directions=["minimize"] * n_objectives)
    assert read_note(study.trials[-1]).choice != "startup"
    return max(len(json.dumps(t.system_attrs[KEY])) for t in study.trials)


@pytest.mark.parametrize(("dim", "most"), [(5, 1000), (32, 5000), (100, 5000)])
def test_the_size_of_a_note(sampler_class, dim, most):
    assert largest_note(sampler_class(seed=0, n_startup_trials=10), dim) < most


def test_the_size_of_a_note_with_the_most_state():
    kernels = optuna_saea.UpdateSuccessSampler(n_startup_trials=10, surrogates=list(KERNELS))
    assert largest_note(kernels, 100) < 5000
    assert largest_note(optuna_saea.SurrogateSampler(n_startup_trials=10), 100, 20) < 5000


numbers = st.one_of(
    st.integers(), st.floats(allow_nan=False), st.integers(-999, 999).map(lambda n: n / 100)
)


@given(st.lists(numbers, max_size=3), st.integers(1, 12))
def test_packing_loses_nothing(values, repeats):
    state = {"flat": values * repeats, "nested": [[value] * 9 for value in values]}
    assert unpack(json.loads(json.dumps(pack(state)))) == state
