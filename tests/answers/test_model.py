"""The one model: its distributions, and that every answer shares it."""

import gc
import weakref

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.samplers import RandomSampler, TPESampler
from scipy.optimize import brentq
from scipy.stats import norm

from optuna_saea import (
    SurrogateSampler,
    explain,
    predict,
    predict_feasibility,
    recommend,
    report_measures,
    set_limits,
    set_tolerances,
)
from optuna_saea.model.distribution import SCORES, Distribution
from optuna_saea.surrogates.warped import WarpedKriging
from optuna_saea.visualization import plot_limits, plot_slices
from tests.helpers import bowl, point, run

ASKED = [{"x0": a, "x1": b} for a, b in np.random.default_rng(1).random((40, 2)).tolist()]


@settings(max_examples=30)
@given(st.floats(-3, 3), st.floats(0.3, 3), st.floats(0.05, 0.95), st.floats(-4, 4))
def test_a_mixture_agrees_with_its_normals(mean, deviation, weight, bound):
    quantiles = np.array([SCORES, mean + deviation * SCORES])[:, None]
    mixture = Distribution(quantiles, np.array([[1 - weight], [weight]]))

    def below(value):
        return (1 - weight) * norm.cdf(value) + weight * norm.cdf(value, mean, deviation)

    (median,), (std,) = mixture.summary()
    assert median == pytest.approx(brentq(lambda value: below(value) - 0.5, -20, 20), abs=0.1)
    assert below(median + 1.645 * std) - below(median - 1.645 * std) == pytest.approx(
        0.9, abs=0.015
    )
    assert mixture.chance_beyond(bound, -1) == pytest.approx(below(bound), abs=1e-5)
    assert mixture.chance_beyond(bound, 1) == pytest.approx(1 - below(bound), abs=1e-5)


def wavy(trial):
    x = point(trial)
    report_measures(trial, {"m": np.sin(5 * x[0]) + np.abs(x[1] - 0.5)})
    return bowl(trial)


@pytest.fixture
def study():
    study = optuna.create_study(sampler=RandomSampler(0))
    set_limits(study, {"m": (None, 0.9)})
    study.optimize(wavy, 25)
    return study


def test_a_chance_is_the_one_that_the_band_implies(study):
    found = predict(study, ASKED, of="m")
    implied = norm.cdf(0.9, found.mean, found.std)
    assert ((implied > 0.05) & (implied < 0.95)).sum() >= 3
    assert predict_feasibility(study, ASKED) == pytest.approx(implied, abs=0.1)


def test_a_measure_that_repeats_the_objective_is_predicted_as_it_is(rng):
    def noisy(trial):
        value = bowl(trial) + rng.normal(0, 0.05)
        report_measures(trial, {"own": value})
        return value

    study = run(RandomSampler(0), noisy, 25)
    assert (predict(study, ASKED, of="own").mean == predict(study, ASKED).mean).all()


def test_answers_and_figures_share_one_fit_until_the_study_changes(study, monkeypatch):
    def ask():
        explain(study), recommend(study), plot_slices(study), plot_limits(study)
        return predict(study, ASKED, of="m").mean, predict_feasibility(study, ASKED)

    means, chances = ask()
    with monkeypatch.context() as patch:
        patch.delattr(WarpedKriging, "__init__")
        assert (ask()[0] == means).all()
    set_limits(study, {"m": (None, 0.2)})
    assert ask()[1].sum() < chances.sum() - 3
    study.enqueue_trial(ASKED[0])
    study.optimize(wavy, 1)
    assert predict(study, ASKED[0], of="m").std == 0


def test_an_answer_does_not_depend_on_what_was_asked_before(study):
    first = predict(study, ASKED, of="m")
    again = optuna.load_study(study_name=study.study_name, storage=study._storage)
    explain(again)
    assert (predict(again, ASKED, of="m").std == first.std).all()


def test_the_shared_fit_does_not_keep_a_study_alive():
    study = run(RandomSampler(0), bowl, 8)
    explain(study)
    storage = weakref.ref(study._storage)
    del study
    gc.collect()
    assert storage() is None


def test_limits_beyond_the_nearest_twenty_count_too():
    def objective(trial):
        x = point(trial)
        near = {f"near {i}": x[0] * (1 + i) for i in range(22)}
        report_measures(trial, near | {"the far one": x[1] ** 2})
        return x[1] - x[0]

    study = optuna.create_study(sampler=RandomSampler(0))
    set_limits(
        study, {f"near {i}": (None, 1 + i) for i in range(22)} | {"the far one": (None, 0.49)}
    )
    study.optimize(objective, 30)
    heights = np.array([params["x1"] for params in ASKED])
    assert predict(study, ASKED, of="the far one").mean == pytest.approx(heights**2, abs=1e-3)
    assert predict_feasibility(study, ASKED) == pytest.approx(1.0 * (heights < 0.7), abs=0.01)


def test_far_from_a_thin_sheet_of_trials_a_measure_follows_its_plane(rng):
    space = dict.fromkeys("abc", optuna.distributions.FloatDistribution(0, 1))
    study = optuna.create_study()
    for a, c, off, error in rng.random((60, 4)).tolist():
        study.enqueue_trial({"a": a, "b": (1 - a) * 0.85 + 0.15 * off, "c": c})
        trial = study.ask(space)
        report_measures(trial, {"m": 300 * a + 20 * trial.params["b"] + error})
        study.tell(trial, c)
    found = predict(study, [{"a": 0.9, "b": 0.9, "c": 0.5}, {"a": 0.1, "b": 0, "c": 0.5}], of="m")
    assert (np.abs(found.mean - [288.5, 30.5]) < 3 * found.std + 1).all()
    assert found.mean == pytest.approx([288.5, 30.5], abs=10)


@pytest.mark.slow
def test_at_a_peak_the_share_that_fails_is_right():
    def objective(trial):
        c, size = trial.suggest_float("c", 1, 5), trial.suggest_float("size", 0.5, 20)
        report_measures(trial, {"m": (c - 3) ** 2 + 1 / size})
        return size

    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    set_limits(study, {"m": (None, 0.5)})
    set_tolerances(study, absolute={"c": 0.1}, target_yield=0.999)
    study.optimize(objective, 50)
    found = recommend(study)
    room = np.sqrt(0.5 - 1 / found.params["size"])
    failing = 1 - np.diff(norm.cdf([3 - room, 3 + room], found.params["c"], 0.1))[0]
    assert 0.5 < failing / (1 - found.feasibility) < 2


@pytest.mark.slow
def test_a_fixed_value_that_shifts_a_binding_limit_matters():
    def beam(trial):
        width, height = trial.suggest_float("w", 5, 100), trial.suggest_float("h", 5, 200)
        factor = {"coarse": 1, "fine": 1.25}[trial.suggest_categorical("mesh", ["coarse", "fine"])]
        trial.suggest_float("idle", 0, 1)
        stress = factor * 6e6 / (width * height**2)
        report_measures(trial, {"stress": stress, "aspect": height / width})
        return width * height

    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    set_limits(study, {"stress": (None, 150), "aspect": (1, 4)})
    for number in range(60):
        study.enqueue_trial({"mesh": "coarse" if number < 35 else "fine"})
    study.optimize(beam, 60)
    assert "It sees little effect of idle." in " ".join(str(explain(study)).split())


def test_no_range_is_to_be_widened_below_zero_or_below_a_count_of_one():
    def objective(trial):
        layers, dropout = trial.suggest_int("layers", 1, 6), trial.suggest_float("dropout", 0, 0.5)
        return layers / 5 + 2 * dropout + trial.suggest_int("width", 2, 7) / 5

    assert explain(run(SurrogateSampler(seed=0), objective, 30)).at_bounds == {"width": "low"}


def test_a_name_cannot_act_on_the_terminal_through_an_error():
    def objective(trial):
        report_measures(trial, {"a\x1b[2J": point(trial)[0]})
        return 0

    study = optuna.create_study(sampler=RandomSampler(0))
    set_limits(study, {"a\x1b[2J": (2, None)})
    study.optimize(objective, 4)
    with pytest.raises(ValueError, match=r"a\\x1b\[2J is") as error:
        recommend(study)
    assert "\x1b" not in str(error.value)


@pytest.mark.slow
def test_on_a_rippled_problem_a_touched_limit_binds_and_its_range_holds_or_is_none():
    """Without the ripples, the price is 0.4."""

    def objective(trial):
        x = point(trial, 4)
        report_measures(trial, {"sum": x[0] + x[1]})
        return bowl(trial, 4) + 1e-4 * np.sin(300 * x).sum()

    n_wrong = 0
    for seed in range(6):
        study = optuna.create_study(sampler=SurrogateSampler(seed=seed))
        set_limits(study, {"sum": (1, None)})
        study.optimize(objective, 60)
        status = explain(study).limits["sum"]
        assert status.binds or status.margin > 1e-3
        low, high = status.price_range or (0, np.inf)
        n_wrong += not low <= 0.4 <= high
    assert n_wrong <= 1


def test_a_limit_binds_on_a_front_that_has_not_reached_it():
    def objective(trial):
        x = point(trial)
        report_measures(trial, {"sum": x.sum(), "idle": x[0] - x[1]})
        return tuple(x)

    study = optuna.create_study(sampler=TPESampler(seed=0), directions=["minimize"] * 2)
    set_limits(study, {"sum": (1, None), "idle": (None, 2)})
    study.optimize(objective, 25)
    assert {name: own.binds for name, own in explain(study).limits.items()} == {
        "sum": True,
        "idle": False,
    }


def test_a_scale_that_fits_one_far_trial_by_luck_does_not_make_the_model_sure():
    def load(power):
        excess = np.expm1(power - 0.907)
        return np.maximum(3 * excess, excess - 0.4)  # The kink is at 0.68.

    def objective(trial):
        point(trial, 4)
        return float(load(trial.suggest_float("power", 0, 1)))

    study = optuna.create_study(sampler=RandomSampler(0))
    for power in (0.633, 0.886, 0.905, 0.907, 0.9071, 0.9072, 0.907, 0.91, 0.999, 1, 1, 1, 1):
        study.enqueue_trial({"power": power})
    study.optimize(objective, 13)
    powers = np.linspace(0.5, 0.85, 10)
    found = predict(study, [study.best_params | {"power": power} for power in powers])
    assert np.mean(np.abs(found.mean - load(powers)) < 5 * found.std) >= 0.9
