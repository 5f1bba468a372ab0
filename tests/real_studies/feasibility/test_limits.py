"""Limits that are declared on the study, and measures that trials report."""

import math
import warnings

import numpy as np
import optuna
import pytest
from optuna.trial import FixedTrial

from optuna_saea import (
    ATDSCSampler,
    StopWhenSettled,
    SurrogateSampler,
    explain,
    recommend,
    recommend_front,
    report_measures,
    set_limits,
)
from optuna_saea.study.declared.limits import Limits
from optuna_saea.study.declared.measures import measured_fields
from optuna_saea.study.sampling.reader import build_archive
from optuna_saea.study.whole import read_study
from tests.helpers import bowl, open_storage, params_of, point


def plate(trial):
    """With `strength` at least s, the least value is 2 sqrt(s)."""
    x, y = point(trial)
    report_measures(trial, {"strength": x * y, "aspect": x - y})
    return x + y


def limited(limits, sampler=None, **arguments):
    study = optuna.create_study(sampler=sampler or SurrogateSampler(seed=0), **arguments)
    set_limits(study, limits)
    return study


def measures_of(trial):
    return trial.user_attrs["optuna_saea:measures"]["values"]


def test_a_later_process_judges_old_trials_by_new_limits(storage_kind, tmp_path):
    storage = open_storage(storage_kind, tmp_path)
    study = limited({"strength": (0.09, None)}, storage=storage, study_name="s")
    study.optimize(plate, 20)
    assert recommend(study).mean == study.best_value == pytest.approx(0.6, abs=5e-3)

    again = storage if storage_kind == "memory" else open_storage(storage_kind, tmp_path)
    set_limits(optuna.load_study(study_name="s", storage=again), {"strength": (0.25, None)})
    assert measures_of(recommend(study).trial)["strength"] >= 0.25
    study.optimize(plate, 10)
    assert recommend(study).mean == pytest.approx(1, abs=5e-3)
    assert study.best_value < 0.61
    assert "breaks today's limit on strength" in " ".join(str(explain(study)).split())


def test_every_sampler_follows_a_limit_that_is_added_later(sampler_class):
    study = limited({}, sampler_class(seed=0))
    study.optimize(plate, 20)
    set_limits(study, {"strength": (0.25, None), "aspect": (-0.2, 0.2)})
    study.optimize(plate, 30)
    assert 1 <= recommend(study).mean < 1.05
    assert np.median([abs(trial.value - 1) for trial in study.trials[-15:]]) < 0.1


def test_a_loosened_limit_sets_a_converged_search_free():
    study = limited({"strength": (0.25, None)}, ATDSCSampler(seed=0))
    study.optimize(plate, 80)
    set_limits(study, {"strength": (0.09, None)})
    study.optimize(plate, 25)
    assert recommend(study).mean < 0.62
    assert np.median([trial.value for trial in study.trials[-10:]]) < 0.65


def test_a_narrow_window_is_an_equality():
    study = limited({"strength": (0.09, None), "aspect": (0.45 - 1e-6, 0.45 + 1e-6)})
    study.optimize(plate, 30)
    assert list(recommend(study).params.values()) == pytest.approx([0.6, 0.15], abs=1e-3)


def test_limits_and_constraints_give_the_same_proposals():
    def by_hand(trial):
        x, y = point(trial)
        trial.set_constraint("strength", -(x * y - 0.09))
        return x + y

    declared, plain = limited({"strength": (0.09, None)}), limited({})
    for study in (declared, plain):  # Until it has run, only the first is known to be constrained.
        study.enqueue_trial({"x0": 0.5, "x1": 0.5})
    declared.optimize(plate, 15)
    plain.optimize(by_hand, 15)
    assert params_of(declared) == params_of(plain)


def test_a_limit_and_a_constraint_of_one_name_both_hold():
    def objective(trial):
        trial.set_constraint("strength", 0.5 - point(trial)[0])
        return plate(trial)

    study = limited({"strength": (0.09, None)})
    study.optimize(objective, 25)
    assert recommend(study).mean == pytest.approx(0.68, abs=1e-3)
    assert set(explain(study).limits) == {"strength", "strength (constraint)"}


@pytest.mark.parametrize("gap", [{"strength": None}, {"strength": math.nan}, {}, None])
@pytest.mark.slow
def test_a_trial_without_a_measure_is_not_feasible_and_its_region_is_avoided(gap):
    def objective(trial):
        x, y = point(trial)
        if x >= 0.5:
            report_measures(trial, {"strength": x * y})
        elif gap is not None:
            report_measures(trial, gap)
        return x + y

    study = limited({"strength": (0.09, None)})
    study.optimize(objective, 45)
    assert 0.68 <= recommend(study).mean < 0.72
    assert sum(trial.params["x0"] < 0.5 for trial in study.trials[15:]) < 20
    assert np.median([abs(t.value - 0.68) for t in study.trials[15:]]) < 0.1  # By chance 0.35.
    if gap is not None:
        assert study.best_trial.number == recommend(study).trial.number


def test_a_trial_that_lacks_a_measure_never_leads_the_search_to_feasibility():
    def objective(trial):
        x, y = point(trial)
        report_measures(trial, {"strength": x * y if y < 0.5 else None, "aspect": x - y})
        return x + y

    study = limited({"strength": (0.2, None), "aspect": (0, 0.5)})
    study.enqueue_trial({"x0": 0.7, "x1": 0.701})  # It breaks the other limit by a hair.
    study.enqueue_trial({"x0": 0.2, "x1": 0.1})
    study.optimize(objective, 2)
    lacking, far_off = read_study(study).standing.violation
    assert lacking > far_off > 0


def test_an_empty_study_with_limits_gets_plain_answers():
    study = limited({"strength": (0.09, None)})
    assert explain(study).limits == {}
    with pytest.raises(ValueError, match="no feasible complete trial"):
        recommend(study)


def test_reports_add_up_and_the_latest_number_stands(storage_kind, tmp_path):
    study = limited({"a": (1, 2), "b": (None, 5)}, storage=open_storage(storage_kind, tmp_path))
    trial = study.ask()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        report_measures(trial, {"a": np.float32(7), "free": None})
        assert max(trial.constraints.values()) == math.inf
        report_measures(trial, {"b": np.array(4), "a": 1.25, "far": math.inf})
    found = study.tell(trial, 0)
    assert sorted(found.constraints.values()) == [-1, -0.75, -0.25]
    assert found.user_attrs["optuna_saea:measures"] == {
        "version": 1,
        "values": {"a": 1.25, "free": None, "b": 4, "far": math.inf},
    }
    assert study.user_attrs["optuna_saea:limits"] == {
        "version": 1,
        "limits": {"a": [1, 2], "b": [None, 5]},
        "since": 0,
    }


def test_an_objective_runs_again_on_a_stored_or_fixed_trial():
    study = limited({"strength": (0.09, None)})
    study.optimize(plate, 8)
    assert plate(study.best_trial) == plate(FixedTrial(study.best_params)) == study.best_value


def test_another_sampler_sees_the_limits():
    study = limited({"strength": (0.25, None)}, optuna.samplers.TPESampler(seed=0))
    study.optimize(plate, 60)
    assert 1 <= study.best_value == recommend(study).mean < 1.1
    assert np.median([measures_of(trial)["strength"] for trial in study.trials[30:]]) > 0.2


@pytest.mark.slow
def test_limits_reach_a_sampler_under_hyperband():
    def objective(trial):
        value = plate(trial)
        for step in range(9):
            trial.report(value + 1 / (1 + step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    def distance(name):
        """The study's name decides which bracket each trial is in."""
        pruner = optuna.pruners.HyperbandPruner(1, 9)
        study = limited({"strength": (0.25, None)}, pruner=pruner, study_name=name)
        study.optimize(objective, 40)
        return np.median([abs(measures_of(t)["strength"] - 0.25) for t in study.trials[15:]])

    assert max(distance(str(name)) for name in range(9)) < 0.03  # By chance about 0.17.


def test_a_front_keeps_to_todays_limits():
    def objective(trial):
        plate(trial)
        return tuple(point(trial))

    study = limited({"strength": (0.09, None)}, directions=["minimize"] * 2)
    study.optimize(objective, 20)
    set_limits(study, {"strength": (0.25, None)})
    study.optimize(objective, 20)
    strengths = [measures_of(each.trial)["strength"] for each in recommend_front(study)]
    assert len(strengths) > 5
    assert min(strengths) >= 0.25
    assert np.median(strengths) < 0.26
    assert explain(study).limits["strength"].binds


def test_new_limits_renew_the_patience_and_the_same_ones_do_not(caplog):
    study, stop = limited({"strength": (0.09, None)}), StopWhenSettled(patience=8, tolerance=1)
    study.optimize(plate, 20)
    set_limits(study, {"strength": [0.09, math.inf]})
    assert stop.is_settled(study)
    assert not caplog.text
    set_limits(study, {"strength": (0.1, None)})
    assert not stop.is_settled(study)
    assert "`study.best_trial`" in caplog.text


@pytest.mark.parametrize(
    ("limits", "error", "words"),
    [
        ({"a": (2, 1)}, ValueError, "'a' must be .* in that order"),
        ({"a": ("1", None)}, TypeError, "bound of 'a' must be a number"),
        ({"a": (True, None)}, TypeError, "bound of 'a' must be a number"),
        ({"a": (math.nan, 1)}, ValueError, "bound of 'a' must be finite"),
        ({"a": (None, None)}, ValueError, "'a' needs a bound"),
        ({"a": 80}, TypeError, r"'a' must be \(low, high\)"),
        ({1: (0, 1)}, TypeError, "must be text"),
        ([("a", (0, 1))], TypeError, "must be a dict"),
    ],
)
def test_bad_limits_are_refused_and_the_old_ones_stay(limits, error, words):
    study = limited({"b": (0, 1)})
    with pytest.raises(error, match=words):
        set_limits(study, limits)
    assert study.user_attrs["optuna_saea:limits"]["limits"] == {"b": [0, 1]}


@pytest.mark.parametrize("bad", ["3.5", [1.0], np.ones(2), 1j, np.complex128(1j)])
def test_a_measure_that_is_no_number_is_refused_and_the_others_are_kept(bad):
    study = limited({})
    trial = study.ask()
    with pytest.raises(TypeError, match="'b' must be a number"):
        report_measures(trial, {"b": bad, "a": 1})
    assert measures_of(trial) == {"a": 1, "b": None}
    with pytest.raises(TypeError, match="`trial` must be"):
        report_measures(study, {"a": 1})


@pytest.mark.parametrize("sampler", [SurrogateSampler, optuna.samplers.RandomSampler])
def test_a_misspelt_limit_is_named_beside_those_that_are_reported(sampler):
    words = r"'strenght'.*'aspect', 'strength'\. Did you mean 'strength'"
    study = limited({"strenght": (0.1, None)}, sampler(seed=0))
    with pytest.warns(UserWarning, match=words):
        study.optimize(plate, 5)
    with pytest.raises(ValueError, match=words):
        recommend(study)
    with pytest.warns(UserWarning, match=words):
        set_limits(study, {"strenght": (0.2, None)})


def test_a_sampler_warns_of_limits_if_nothing_is_ever_reported():
    with pytest.warns(UserWarning, match="No trial has reported 'gain'.*reported: none"):
        limited({"gain": (1, None)}).optimize(bowl, 6)


@pytest.mark.parametrize(
    ("stored", "words"),
    [({"version": 2}, "format version 2"), ("text", "damaged"), ({"version": 1}, "damaged")],
)
def test_limits_that_cannot_be_read_are_never_ignored(stored, words):
    study = limited({})
    study.set_user_attr("optuna_saea:limits", stored)
    with pytest.raises(ValueError, match=words):
        study.optimize(plate, 1)
    set_limits(study, {})
    study.optimize(plate, 1)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_limit_that_was_changed_by_hand_gets_a_warning(noise):
    def objective(trial):
        least = 0.3 if trial.number < 30 else 0.6
        error = noise * np.random.default_rng(trial.number).normal()
        trial.set_constraint("c", least - point(trial)[0] + error)
        return point(trial).sum()

    study = limited({})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study.optimize(objective, 30)
    size = r"0\.(29|3|31)" if noise else r"0\.3"
    words = f"disagree about the constraint 'c': from trial 30 on.* about {size} more.*`set_limits`"
    with pytest.warns(UserWarning, match=words):
        study.optimize(objective, 10)
    with pytest.warns(UserWarning, match=words):
        recommend(study)
    assert "disagree" in str(explain(study))


def test_a_measure_whose_formula_was_changed_gets_a_warning():
    def objective(trial):
        report_measures(trial, {"m": point(trial)[0] - 0.2 * (trial.number >= 15)})
        return point(trial).sum()

    with pytest.warns(UserWarning, match="the measure 'm': from trial 15 on.*0.2 less.*new name"):
        limited({"m": (0.5, None)}).optimize(objective, 25)


def test_a_limit_of_one_number_gets_a_warning():
    with pytest.warns(UserWarning, match="'aspect' allows only 0.1 exactly"):
        limited({"aspect": (0.1, 0.1), "strength": (0.09, None)}).optimize(plate, 21)


@pytest.mark.filterwarnings("error::UserWarning")
def test_pruned_trials_do_not_make_a_late_measure_look_misspelt():
    def objective(trial):
        report_measures(trial, {"early": 1})
        if trial.number < 5:
            raise optuna.TrialPruned
        return plate(trial)

    study = limited({"strength": (0, None)})
    study.optimize(objective, 6)
    assert recommend(study).trial.number == 5


def test_after_a_change_the_old_optimums_crowd_does_not_fill_the_model():
    """Its 100 trials lie on a steep step. They would leave no place for those around them."""
    rng = np.random.default_rng(0)
    space = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(4)}

    def loss(x):
        return np.sum((x - 0.7) ** 2, axis=-1) + 0.01 * np.tanh(500 * (x[..., 0] - 0.6))

    study = optuna.create_study()
    start = np.full((1, 4), 0.4)
    for x in np.vstack([start, rng.random((30, 4)), rng.normal(0.6, 0.003, (100, 4))]):
        params = dict(zip(space, x.tolist(), strict=True))
        fields = measured_fields(Limits(), {"off": float(np.sum((x - 0.4) ** 2))})
        study.add_trial(
            optuna.create_trial(params=params, distributions=space, value=loss(x), **fields)
        )
    set_limits(study, {"off": (None, 0.01)})
    risk = build_archive(read_study(study), 0, rng).screen.risks
    near = start + rng.uniform(-0.1, 0.1, (50, 4))
    assert np.abs(risk.responses.predict(near)[:, -1] - loss(near)).mean() < 0.01
