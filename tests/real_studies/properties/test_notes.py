import contextlib
import copy
import functools
import json
import math
import random
from pathlib import Path

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.trial import TrialState

import optuna_saea
from optuna_saea.study.notes import KEY, checksum, read_note
from optuna_saea.study.packing import pack, unpack
from optuna_saea.surrogates.rbf import KERNELS
from tests.helpers import SAMPLERS, bowl, choices_of, mixed, open_storage, params_of, run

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


def test_a_first_trial_that_opens_with_a_constant_has_a_note():
    study = run(SAMPLERS[0](seed=0), lambda t: t.suggest_int("fixed", 1, 1) + bowl(t), 1)
    assert choices_of(study) == ["startup"]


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


odd_numbers = st.sampled_from(
    [0, 1, -1, 7, 0.5, 1e308, -1e308, 5e-324, 10**400, math.inf, math.nan]
)
words = st.sampled_from(["", "#f8", "#i1", "AAAA", "AAAAAAAA+H8=", "blocked", "repeat", "x0"])
any_json = st.recursive(
    st.none() | st.booleans() | odd_numbers | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=2),
    max_leaves=5,
)


def objective_of(n_objectives):
    def objective(trial):
        value = mixed(trial)
        return [value + m * trial.params["depth"] * (-1) ** m for m in range(n_objectives)]

    return objective


@functools.cache
def history_of(kind, n_objectives):
    sampler, directions = kind(seed=0, n_startup_trials=6), ["minimize"] * n_objectives
    return run(sampler, objective_of(n_objectives), 16, directions=directions).trials


def paths_in(value, path=()):
    """Of every part. Of a list's items, the first and the last stand for all."""
    yield path
    if isinstance(value, dict):
        for key in sorted(value):
            yield from paths_in(value[key], (*path, key))
    elif isinstance(value, list) and value:
        for index in (0, -1):
            yield from paths_in(value[index], (*path, index))


def spoilt(value, path, change):
    if not path:
        return change(value)
    with contextlib.suppress(LookupError, TypeError):  # This note has no such part.
        value = copy.copy(value)
        value[path[0]] = spoilt(value[path[0]], path[1:], change)
    return value


def filled(value, number):
    if isinstance(value, list):
        return [filled(item, number) for item in value]
    return number if isinstance(value, (int, float)) else value


changes = st.one_of(
    any_json.map(lambda other: lambda _: other),
    odd_numbers.map(lambda number: lambda value: filled(value, number)),
    st.sampled_from([slice(1, None), slice(-1)]).map(
        lambda part: lambda value: value[part] if isinstance(value, list) else [value]
    ),
    st.just(lambda value: value * 2 if isinstance(value, list) else None),
)


def next_trial_runs_whatever_a_note_holds(kind, data):
    takes_several = kind in (optuna_saea.SurrogateSampler, optuna_saea.SACBASSampler)
    n_objectives = data.draw(st.integers(1, 1 + takes_several))
    history = history_of(kind, n_objectives)[: data.draw(st.integers(8, 16))]
    bodies = [unpack(trial.system_attrs[KEY]) for trial in history]
    for body in bodies:
        del body["checksum"], body["version"]
    paths = sorted({path for body in bodies for path in paths_in(body) if path}, key=repr)
    path, change = data.draw(st.sampled_from(paths)), data.draw(changes)
    last_state = data.draw(st.sampled_from(list(TrialState)))
    study = optuna.create_study(
        sampler=kind(seed=0, n_startup_trials=6), directions=["minimize"] * n_objectives
    )
    for trial, body in zip(copy.deepcopy(history), bodies, strict=True):
        body = spoilt(body, path, change)
        trial.system_attrs = {KEY: body | {"version": 2, "checksum": checksum(body)}}
        if trial.number == len(history) - 1 and last_state != TrialState.COMPLETE:
            trial.state, trial.values, trial.params, trial.distributions = last_state, None, {}, {}
            trial.datetime_complete = trial.datetime_complete if last_state.is_finished() else None
        study.add_trial(trial)
    study.optimize(objective_of(n_objectives), 2)


@settings(max_examples=10)
@given(data=st.data())
def test_no_note_ends_a_study(sampler_class, data):
    next_trial_runs_whatever_a_note_holds(sampler_class, data)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from([*SAMPLERS, *[optuna_saea.SurrogateSampler] * 3]), st.data())
def test_none_of_many_notes_ends_a_study(kind, data):
    next_trial_runs_whatever_a_note_holds(kind, data)


def test_a_note_that_fits_but_fails_its_checksum_is_ignored():
    trial = copy.deepcopy(history_of(optuna_saea.ATDSCSampler, 1)[3])
    trial.system_attrs[KEY]["epoch"] = 2
    assert read_note(trial) is None


UNFIT = {
    "epoch": [-1, 4, 1.0, "1", None],
    "space": ["1", [1]],
    "algorithm": [1],
    "choice": [["local"]],
    "predicted": [[], [1.0, 2.0], [None], [math.inf], [10**400], [True], 1.0],
    "params": [[[1], []], [[1], [math.nan]], [["a"], [1.0]], [{"#f8": "A"}, []], {"x": "1"}, 3],
    "state": [[], {"a": {"#f8": "AAAA"}}, {"a": {"#f8": 1}}],
}


@pytest.mark.parametrize("field", UNFIT)
def test_a_note_that_does_not_fit_is_ignored_despite_its_checksum(field):
    trial = copy.deepcopy(history_of(optuna_saea.ATDSCSampler, 1)[3])
    body = {k: v for k, v in trial.system_attrs[KEY].items() if k not in ("version", "checksum")}
    for value in (body[field], *UNFIT[field]):
        changed = body | {field: value}
        trial.system_attrs[KEY] = changed | {"version": 2, "checksum": checksum(changed)}
        assert (read_note(trial) is None) == (value is not body[field])


@pytest.mark.parametrize("kind", [optuna_saea.SurrogateSampler, optuna_saea.SACBASSampler])
@pytest.mark.parametrize(("before", "after"), [(2, 3), (2, 1)])
def test_notes_from_a_study_of_other_objectives(kind, before, after):
    study = optuna.create_study(sampler=kind(seed=0), directions=["minimize"] * after)
    for trial in copy.deepcopy(history_of(kind, before)[:12]):
        trial.values = objective_of(after)(trial)
        study.add_trial(trial)
    study.optimize(objective_of(after), 2)
    assert not {"startup", "fallback"} & set(choices_of(study)[-2:])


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
