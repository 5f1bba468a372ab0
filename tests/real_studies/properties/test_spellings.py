"""One study, spelt, stored or run in another way, gives the same proposals."""

import contextlib
import copy
import enum
import math
import sys
from dataclasses import dataclass, replace

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution
from optuna.samplers import PartialFixedSampler

from optuna_saea import ATDSCSampler, SurrogateSampler, report_measures, set_limits, set_tolerances
from optuna_saea.study.parameters.choices import to_internal
from optuna_saea.study.parameters.parameter import kind_of
from optuna_saea.study.sampling.costs import CostLog
from optuna_saea.study.whole import read_study
from tests.helpers import (
    SAMPLERS,
    STORAGES,
    Informed,
    bowl,
    choices_of,
    mixed,
    open_storage,
    params_of,
    run,
)
from tests.storages import CHECKS, CoarseStorage

pytestmark = pytest.mark.filterwarnings("ignore:Choices for a", "ignore:Fixed parameter")


class Estimator:
    def __init__(self, depth):
        self.depth = depth

    def __repr__(self):
        return f"Estimator({vars(self)})"


Letter = enum.Enum("Letter", {letter: letter for letter in "abcd"}, type=str)
CHOICES = {
    "strings": lambda: list("abcd"),
    "numpy": lambda: list(np.array(list("abcd"))),
    "enum": lambda: list(Letter),
    "odd": lambda: [np.float64(0.5), None, math.nan, "d"],
    "tuples": lambda: [(8,), (8, 8), (16, (1, 2)), ()],
    "dicts": lambda: [{1: (depth,)} for depth in range(4)],
    "objects": lambda: [Estimator(0), Estimator(1), "passthrough", Estimator],
}


@dataclass(frozen=True)
class Spelling:
    choices: str = "strings"
    storage: str = "memory"
    factor: float = 1  #: A power of two, which rounds nothing. Negative to maximise.
    stop_at: int | None = None
    copied: bool = False  #: Into another study, at the stop.


def proposals(kind, seed, with_rule, spelling, folder, n_trials=13):
    choices, made = CHOICES[spelling.choices](), []
    index_of = CategoricalDistribution(choices).to_internal_repr

    def objective(trial):
        choice = trial.suggest_categorical("choice", choices)
        index, value = index_of(choice), bowl(trial)
        trial.suggest_int("epochs", 1, 10)
        value += trial.suggest_float("below", 0, 1 + trial.params["x1"]) / 10
        if isinstance(choice, Estimator):
            choice.fitted_in = trial.number
        if index % 2:
            value += (trial.suggest_float("branch", 0, 1) - 0.6) ** 2
        report_measures(trial, {"x": trial.params["x1"]})
        made.append(trial.params | {"choice": index, "epochs": None})
        return spelling.factor * (value + abs(index - 1))

    def allowed(params):
        return (
            params["x0"] < 0.8
            or to_internal(CategoricalDistribution(choices), params["choice"]) > 0
        )

    def begin(storage):
        rules = {"allowed": allowed, "known_constraints": lambda p: [0.2 - p["x0"] - p["x1"]]}
        ours = kind(seed=seed, n_startup_trials=6, **(rules if with_rule else {}))
        study = optuna.create_study(
            study_name="s",
            storage=storage,
            sampler=PartialFixedSampler({"epochs": 7}, ours),
            direction="minimize" if spelling.factor > 0 else "maximize",
            load_if_exists=True,
        )
        if seed % 3:
            set_limits(study, {"x": (0.4, None)})
            set_tolerances(study, relative={"x1": 0.02} if seed % 3 == 2 else {})
        return study

    study = begin(storage := open_storage(spelling.storage, folder))
    study.optimize(objective, spelling.stop_at or n_trials)
    if spelling.stop_at:
        trials, study = study.trials, begin(None if spelling.copied else storage)
        study.add_trials(trials if spelling.copied else [])
        study.optimize(objective, n_trials - spelling.stop_at)
    return made


spellings = st.builds(
    Spelling,
    choices=st.sampled_from(list(CHOICES)),
    storage=st.sampled_from([*STORAGES, "coarse"]),
    factor=st.sampled_from([1, -1, 2.0**-70, -(2.0**40)]),
    stop_at=st.none() | st.integers(1, 12),
    copied=st.booleans(),
)


def check(kind, seed, with_rule, spelling, folder):
    if spelling.choices == "objects":  # No file can hold them.
        spelling = replace(spelling, storage="memory")
    plain = proposals(kind, seed, with_rule, Spelling(), folder)
    assert proposals(kind, seed, with_rule, spelling, folder) == plain


@pytest.mark.slow
@settings(max_examples=25)
@given(st.sampled_from([*SAMPLERS, Informed, Informed]), st.integers(0, 99), spellings)
def test_any_spelling_gives_the_same_proposals(tmp_path_factory, kind, seed, spelling):
    # A resumed study plans again once its rule can have the objective's own tuples and objects.
    is_plain = spelling.choices not in ("tuples", "dicts", "objects")
    with_rule = seed % 2 and (is_plain or not spelling.stop_at)
    check(kind, seed, with_rule, spelling, tmp_path_factory.mktemp("study"))


@pytest.mark.parametrize(
    ("with_rule", "spelling"),
    [
        (True, Spelling("numpy", "journal", stop_at=8)),
        (False, Spelling("tuples", "journal", factor=-(2.0**40), stop_at=8)),
        (True, Spelling("dicts", "journal")),
        (True, Spelling(storage="coarse", stop_at=8)),
        (False, Spelling("objects", stop_at=9, copied=True)),
    ],
)
@pytest.mark.slow
def test_these_spellings_give_the_same_proposals(with_rule, spelling, tmp_path):
    check(ATDSCSampler, 0, with_rule, spelling, tmp_path)


@pytest.mark.parametrize("holds", CHECKS)
def test_a_coarse_storage_changes_nothing(holds):
    holds(CoarseStorage())


def test_on_a_coarse_storage_a_quick_trial_has_a_small_cost():
    study = run(SurrogateSampler(seed=0), bowl, 3, storage=CoarseStorage())
    study.add_trial(optuna.create_trial(value=1.0))
    log = CostLog("duration", warn=None)
    for trial in study.trials:
        log.read(trial)
    costs = log.costs_of(read_study(study))
    assert len(costs.logarithms) == 3
    assert (costs.logarithms <= 0).all()


@contextlib.contextmanager
def interrupted_after(n_lines):
    """Ctrl-C, once so many lines of the package have run."""
    count = [0]

    def trace(frame, event, argument):
        if not frame.f_globals.get("__name__", "").startswith("optuna_saea"):
            return None
        count[0] += event == "line"
        if event == "line" and count[0] == n_lines:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        with np.errstate(**np.geterr()), contextlib.suppress(KeyboardInterrupt):
            yield
    finally:
        sys.settrace(before)


@settings(max_examples=40)
@given(
    st.sampled_from([ATDSCSampler, SurrogateSampler, Informed]),
    st.sampled_from([1, 2, 7]),
    st.integers(1, 400) | st.integers(1, 4_000),
)
@pytest.mark.slow
def test_an_interrupt_at_any_point_leaves_the_proposals_of_a_fresh_sampler(kind, n_before, n_lines):
    study = run(kind(seed=0), mixed, n_before)
    with interrupted_after(n_lines):
        mixed(study.ask())
    fresh = optuna.create_study(sampler=kind(seed=0))
    fresh.add_trials(study.trials)
    for each in (study, fresh):
        each.optimize(mixed, 2)
    assert params_of(study) == params_of(fresh)


def test_a_rule_gets_tuples_that_a_file_holds_as_lists(tmp_path):
    def objective(trial):
        return bowl(trial) - len(trial.suggest_categorical("layers", [(8,), (8, 8)]))

    storage = open_storage("journal", tmp_path)
    run(optuna.samplers.RandomSampler(0), objective, 8, storage=storage, study_name="s")
    sampler = ATDSCSampler(seed=0, allowed=lambda params: params["layers"] != (8, 8))
    study = run(sampler, objective, 4, storage=storage, study_name="s", load_if_exists=True)
    assert [trial.params["layers"] for trial in study.trials[8:]] == [[8]] * 4


@pytest.mark.parametrize("name", CHOICES)
def test_a_copy_of_a_choice_is_found_and_other_choices_are_told_apart(name):
    own = CategoricalDistribution(CHOICES[name]())
    assert [to_internal(own, copy.deepcopy(choice)) for choice in own.choices] == [0, 1, 2, 3]
    assert kind_of(own) != kind_of(CategoricalDistribution(own.choices[::-1]))
    for stranger in (Estimator(2), dict, "e"):
        with pytest.raises(ValueError, match="not in"):
            to_internal(own, stranger)


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "shift"), [(3e-7, 0), (0.7, 1e3), (-1e5, -3e5)])
def test_values_scaled_and_shifted_give_as_good_a_result(sampler_class, scale, shift):
    direction = "minimize" if scale > 0 else "maximize"
    study = run(sampler_class(seed=0), lambda t: scale * bowl(t) + shift, 25, direction=direction)
    plain = run(sampler_class(seed=0), bowl, 25).best_value
    assert (study.best_value - shift) / scale < max(10 * plain, 1e-4)
    assert np.median([bowl(trial) for trial in study.trials[-10:]]) < 0.03  # By chance 0.2.


@pytest.mark.parametrize("epochs", [-1e300, 30])
@pytest.mark.parametrize("enqueued", [False, True])
def test_a_value_fixed_outside_its_range_is_as_good_as_one_inside(sampler_class, epochs, enqueued):
    def objective(trial):
        return bowl(trial) + 0 * trial.suggest_float("epochs", 1, 10)

    def study_with(fixed):
        ours = sampler_class(seed=0, n_startup_trials=6)
        study = optuna.create_study(sampler=ours if enqueued else PartialFixedSampler(fixed, ours))
        for _ in range(16 * enqueued):
            study.enqueue_trial(fixed)
        study.optimize(objective, 16)
        return study

    study = study_with({"epochs": epochs})
    assert choices_of(study).count("startup") == 6
    assert study.best_value < max(10 * study_with({"epochs": 7}).best_value, 2e-3)
    assert np.median([trial.value for trial in study.trials[-6:]]) < 0.05  # By chance 0.2.
    placement = read_study(study).placement
    assert placement.near.all()
    assert not placement.stale.any()


@pytest.mark.parametrize("epochs", [7, 30])
def test_a_guess_is_tested_wherever_a_fixed_value_lies(epochs):
    def objective(trial):
        trial.suggest_int("epochs", 1, 10)
        if trial.number >= 10:
            trial.set_constraint("gained", -1)
        return bowl(trial)

    study = run(PartialFixedSampler({"epochs": epochs}, ATDSCSampler(seed=0)), objective, 14)
    assert "recheck" in choices_of(study)


def test_one_trial_far_outside_the_range_does_not_mislead_the_search():
    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    study.enqueue_trial({"x0": 1000, "x1": 0.5})
    study.optimize(lambda trial: bowl(trial) if trial.number else 0 * bowl(trial) - 1, 25)
    assert min(trial.value for trial in study.trials[1:]) < 1e-4
