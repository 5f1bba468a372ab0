"""Another thread may act between any two calls, or within one. These tests act in its place."""

from datetime import datetime

import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import FloatDistribution

from optuna_saea import ATDSCSampler
from optuna_saea.study import backend
from optuna_saea.study.notes import name_code, read_note
from optuna_saea.study.trials.history import read_history
from tests.helpers import bowl, run

UNIT = FloatDistribution(0, 1)
NEVER = datetime.max


def interrupted(kind, interrupt, n_startup_trials=4):
    class Interrupted(kind):
        def sample_relative(self, *arguments):
            interrupt()
            return super().sample_relative(*arguments)

        def sample_independent(self, *arguments):
            interrupt()
            return super().sample_independent(*arguments)

    return Interrupted(seed=0, n_startup_trials=n_startup_trials)


def test_a_parameter_first_seen_between_two_calls_is_not_copied(sampler_class):
    others = []
    study = optuna.create_study(
        sampler=interrupted(sampler_class, lambda: others and bowl(others.pop(), 3))
    )
    study.optimize(bowl, 1)
    others.append(study.ask())
    bowl(study.ask(), 3)
    assert study.trials[1].params["x2"] != study.trials[2].params["x2"]


@settings(max_examples=4)
@given(turns=st.lists(st.integers(0, 3), min_size=40, max_size=70), only_design=st.booleans())
def test_any_interleaving_runs_what_was_published_and_copies_nothing(
    sampler_class, turns, only_design
):
    def worker():
        while True:
            trial = study.ask()
            for index in range(2 + trial.number // 3):  # The objective keeps gaining parameters.
                yield trial.suggest_float(f"x{index}", 0, 1)
            yield study.tell(trial, sum((value - 0.5) ** 2 for value in trial.params.values()))

    def take_turn():
        if turns and not (chosen := workers[turns.pop()]).gi_running:
            next(chosen)

    turns, workers = list(turns), [worker() for _ in range(4)]
    sampler = interrupted(sampler_class, take_turn, 100 if only_design else 4)
    study = optuna.create_study(sampler=sampler)
    while turns:
        take_turn()
    drawn = []
    for trial in study.trials:
        note = read_note(trial)
        # What no finished trial has had is drawn without a plan, and so is not published.
        earlier = (t for t in study.trials if (t.datetime_complete or NEVER) < trial.datetime_start)
        known = {name for each in earlier for name in each.params}
        for name, value in trial.params.items():
            if name in known or name_code(name) in note.params:
                assert note.params[name_code(name)] == value
        if note.choice == "startup":  # Breeding may copy a value.
            drawn += trial.params.values()
    assert len(set(drawn)) == len(drawn) > 0


@pytest.mark.parametrize("halfway", [True, False])
def test_a_trial_is_read_while_its_thread_adds_a_parameter(halfway, monkeypatch):
    study = run(ATDSCSampler(seed=0), bowl, 3)
    bowl(study.ask())
    live = backend.all_trials(study)[-1]  # In memory, a `Trial` writes to this very object.
    to_internal = FloatDistribution.to_internal_repr

    def meanwhile(distribution, value):
        if value == live.params["x0"]:
            live.distributions["x2"], live.params["x2"] = UNIT, 0.5
        return to_internal(distribution, value)

    if halfway:
        live.distributions["x2"] = UNIT
    else:
        monkeypatch.setattr(FloatDistribution, "to_internal_repr", meanwhile)
    history = read_history(study)
    assert history.names[3] == ("x0", "x1")
    live.params["x2"] = 0.5
    assert history.update(backend.all_trials(study))
    assert history.names[3] == ("x0", "x1", "x2")
