"""SurrogateSampler(outputs=...): fitting a simulator to data."""

import math
import pickle

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from optuna_saea import SurrogateSampler
from optuna_saea.study.notes import read_note
from tests.helpers import choices_of, open_storage, params_of, point, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TIMES = np.linspace(0, 1, 30)


def simulate(x, times=TIMES):
    return (1 + 4 * x[0]) * np.exp(-(1 + 8 * x[1]) * times) + x[2] * np.sin(3 * times + x[3])


def fit(loss=lambda e: e @ e, store=lambda e, trial: e.tolist(), times=TIMES):
    def objective(trial):
        errors = simulate(point(trial, 4), times) - simulate([0.7, 0.2, 0.8, 0.3], times)
        trial.set_user_attr("errors", store(errors, trial))
        return float(loss(errors))

    return objective


def sampler(**arguments):
    return SurrogateSampler(**{"seed": 0, "outputs": "errors"} | arguments)


def test_outputs_reach_the_fit_far_sooner_and_predict_its_values():
    study = run(sampler(), fit(), 24)
    assert study.best_value < 1e-4 * run(SurrogateSampler(seed=0), fit(), 24).best_value
    assert choices_of(study).count("startup") == 6
    made = [t for t in study.trials if read_note(t).choice == "outputs"]
    assert np.median([abs(read_note(t).predicted[0] - t.value) for t in made]) < 0.01


@pytest.mark.parametrize(
    ("loss", "arguments", "direction"),
    [
        (lambda e: np.sqrt(np.mean(e**2)), {}, "minimize"),
        (lambda e: np.abs(e).max(), {"combine": lambda e: np.abs(e).max()}, "minimize"),
        (lambda e: -np.abs(e).mean(), {"combine": lambda e: -np.abs(e).sum()}, "maximize"),
    ],
)
def test_other_losses(loss, arguments, direction):
    assert abs(run(sampler(**arguments), fit(loss), 28, direction=direction).best_value) < 1e-3


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**400])
def test_the_units_of_the_outputs_do_not_matter(unit):
    scaled = fit(lambda e: (unit * e) @ (unit * e), lambda e, trial: (unit * e).tolist())
    assert params_of(run(sampler(), scaled, 12)) == params_of(run(sampler(), fit(), 12))


@pytest.mark.parametrize("combine", [None, lambda e: 1.0, lambda e: np.nan, lambda e: None])
def test_a_combine_that_disagrees_warns_once_and_is_left_out(combine):
    with pytest.warns(UserWarning, match="does not rank the trials") as caught:
        study = run(sampler(combine=combine), fit(lambda e: -(e @ e)), 16)
    assert len(caught) == 1
    assert "outputs" not in choices_of(study)


@pytest.mark.parametrize("fee", [0.02, 1, 100])
def test_a_fee_that_combine_lacks_is_noticed(fee):
    def objective(trial):
        is_premium = trial.suggest_categorical("premium", [False, True])
        errors = np.r_[point(trial) - 0.3, 0.1 * (not is_premium)]
        trial.set_user_attr("errors", errors.tolist())
        return errors @ errors + fee * is_premium

    with pytest.warns(UserWarning, match="does not rank the trials"):
        study = run(sampler(), objective, 40)
    assert study.best_value == pytest.approx(0.01, abs=1e-3)


def poisson_deviance(rates, counts=(0.01, 0.02, 5)):
    pairs = zip(rates, counts, strict=True)
    return sum(rate - count + count * math.log(count / rate) for rate, count in pairs)


def test_combine_may_refuse_a_predicted_list_but_not_a_trials_own():
    def objective(trial, stored=np.array):
        rates = np.exp(8 * point(trial, 3) - 6)
        trial.set_user_attr("errors", stored(rates).tolist())
        return poisson_deviance(rates)

    assert run(sampler(combine=poisson_deviance), objective, 40).best_value < 0.02
    with pytest.raises(ValueError, match=r"math domain error|positive"):
        run(sampler(combine=poisson_deviance), lambda trial: objective(trial, np.negative), 5)


def test_a_wrong_name_lists_the_right_ones_and_changes_nothing():
    with pytest.warns(UserWarning, match="no trial has set. Those that are set: 'errors'"):
        study = run(sampler(outputs="error"), fit(), 14)
    assert params_of(study) == params_of(run(SurrogateSampler(seed=0), fit(), 14))


def test_trials_without_a_usable_list_count_by_their_value():
    def store(errors, trial):
        odd = {2: None, 5: [np.nan] * 30, 8: [1.0, 2.0], 11: "lost"}
        return odd.get(trial.number % 13, errors.tolist())

    with pytest.warns(UserWarning, match="trial 11 has 'lost'"):
        assert run(sampler(), fit(store=store), 34).best_value < 1e-5


@pytest.mark.slow
def test_resuming_on_every_storage_is_exact(storage_kind, tmp_path):
    stored = {"storage": open_storage(storage_kind, tmp_path), "study_name": "s"}
    for _ in range(2):
        again = pickle.loads(pickle.dumps(sampler()))
        study = run(again, fit(), 6, load_if_exists=True, **stored)
    assert params_of(study) == params_of(run(sampler(), fit(), 12))


@pytest.mark.slow
def test_with_levels_a_branch_a_constraint_a_rule_failures_and_workers():
    def objective(trial):
        x, count = point(trial, 3), trial.suggest_int("count", 1, 5)
        phase = (
            trial.suggest_float("phase", 0, 1) if trial.suggest_categorical("lag", [0, 1]) else 1
        )
        trial.set_constraint("limit", x[0] - 0.9)
        errors = simulate([*x, phase]) + (count - 4) * TIMES**3 - simulate([0.7, 0.2, 0.8, 0.3])
        trial.set_user_attr("errors", errors.tolist())
        return np.nan if x[1] > 0.8 else errors @ errors

    def best_value(seed):
        ours = sampler(seed=seed, allowed=lambda params: params["x2"] > 0.1)
        study = optuna.create_study(sampler=ours)
        for _ in range(20):
            for trial, value in [(t := study.ask(), objective(t)) for _ in range(3)]:
                study.tell(trial, *(None, TrialState.FAIL) if np.isnan(value) else [value])
        assert all(trial.params["x2"] > 0.1 for trial in study.trials[1:])
        return study.best_value

    # About one run in four ends in a local minimum, near 0.1.
    assert np.median([best_value(seed) for seed in range(5)]) < 1e-4


def test_a_noisy_simulator_is_smoothed():
    distances = []
    for seed in range(3):
        rng = np.random.default_rng(seed)

        def objective(trial, rng=rng):
            errors = np.repeat(point(trial, 3) - 0.3, 20) + rng.normal(0, 0.1, 60)
            trial.set_user_attr("errors", errors.tolist())
            return errors @ errors

        study = run(sampler(seed=seed), objective, 36)
        made = [t for t in study.trials[20:] if read_note(t).choice == "outputs"]
        distances += [np.abs(np.array(list(t.params.values())) - 0.3).max() for t in made]
    assert np.median(distances) < 0.02


def test_ten_thousand_outputs():
    objective = fit(store=lambda errors, trial: errors, times=np.linspace(0, 1, 10_000))
    assert "outputs" in choices_of(run(sampler(), objective, 9))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"outputs": [1.0]}, TypeError, "name of a user attribute"),
        ({"combine": "max"}, TypeError, "must be a function"),
        ({"outputs": None, "combine": max}, ValueError, "needs `outputs`"),
        ({"combine": np.abs}, TypeError, "must return one number"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        run(sampler(**arguments), fit(), 3)


def test_several_objectives_are_refused_at_the_first_trial():
    with pytest.raises(ValueError, match="`outputs` takes one objective"):
        run(sampler(), lambda t: point(t).tolist(), 1, directions=["minimize"] * 2)
