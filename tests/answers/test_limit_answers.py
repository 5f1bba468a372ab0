"""What the answers say of limits and constraints."""

import math

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler

from optuna_saea import (
    SurrogateSampler,
    explain,
    predict,
    predict_feasibility,
    recommend,
    report_measures,
    set_limits,
)
from tests.helpers import bowl, point, run


def words(study):
    return " ".join(str(explain(study)).split())


def can(trial):
    """For a volume V the least area is A = 3 (2 pi V^2)^(1/3), so its price is 2 A / 3 V."""
    radius, height = trial.suggest_float("radius", 1, 10), trial.suggest_float("height", 1, 20)
    measures = {"volume": math.pi * radius**2 * height, "slender": height / radius, "r": radius}
    report_measures(trial, measures)
    return 2 * math.pi * radius * (radius + height)


def can_study(n_trials, sampler, sign=1):
    study = optuna.create_study(sampler=sampler, direction="minimize" if sign > 0 else "maximize")
    set_limits(study, {"volume": (330, None), "slender": (1, 5)})
    study.optimize(lambda trial: sign * can(trial), n_trials)
    return study


@pytest.fixture(scope="module")
def cans():
    return can_study(35, SurrogateSampler(seed=0))


@pytest.mark.parametrize(("sampler", "sign"), [(SurrogateSampler, -1), (RandomSampler, 1)])
@pytest.mark.slow
def test_prices_are_the_multipliers(sampler, sign):
    study = can_study(40, sampler(seed=0), sign)
    area = 3 * (2 * math.pi * 330**2) ** (1 / 3)
    volume, slender = (explain(study).limits[name] for name in ("volume", "slender"))
    measured = recommend(study).trial.user_attrs["optuna_saea:measures"]["values"]
    assert (volume.value, volume.margin) == (measured["volume"], measured["volume"] - 330)
    assert volume.binds
    assert volume.price == pytest.approx(2 * area / (3 * 330), rel=0.05)
    low, high = volume.price_range
    assert low < 2 * area / (3 * 330) < high < 1.5 * low
    assert (slender.binds, slender.price, slender.price_range) == (False, 0, (0, 0))
    assert slender.margin == min(measured["slender"] - 1, 5 - measured["slender"])
    assert f"at least 330. Loosening it {'lowers' if sign > 0 else 'raises'}" in words(study)


def test_an_equality_has_one_price_and_a_repeated_constraint_none():
    def objective(trial):
        x, y, z = point(trial, 3)
        report_measures(trial, {"sum": x + y})
        trial.set_constraint("twin a", z - 0.2)
        trial.set_constraint("twin b", 2 * z - 0.4)
        return bowl(trial, 3)

    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    set_limits(study, {"sum": (1 - 1e-6, 1 + 1e-6)})
    study.optimize(objective, 40)
    limits = explain(study).limits
    assert limits["sum"].price == pytest.approx(0.4, rel=0.02)
    assert [(limits[n].binds, limits[n].price) for n in ("twin a", "twin b")] == [(True, None)] * 2


@pytest.mark.parametrize("kind", ["float", "level", "flag"])
def test_the_constraint_that_stops_a_parameter_is_named(kind):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1, step=0.1 if kind == "level" else None)
        trial.set_constraint("heat", float(x > 0.85) if kind == "flag" else x - 0.85)
        trial.set_constraint("idle", x - 2)
        return bowl(trial, 1) - x

    study = run(SurrogateSampler(seed=0), objective, 30)
    found = explain(study)
    assert [found.limits[name].binds for name in ("heat", "idle")] == [True, False]
    assert found.limits["heat"].price == (pytest.approx(1, 0.02) if kind == "float" else None)
    assert not found.at_bounds


def test_a_constant_that_one_branch_reports_on_its_bound_does_not_bind():
    def objective(trial):
        size = trial.suggest_float("size", 0, 1)
        if trial.suggest_categorical("shape", ["round", "flat"]) == "round":
            report_measures(trial, {"strength": 2 * size, "aspect": 1})
            return size
        report_measures(trial, {"strength": size, "aspect": trial.suggest_float("aspect", 0, 5)})
        return size

    study = optuna.create_study(sampler=RandomSampler(0))
    set_limits(study, {"strength": (1, None), "aspect": (1, 4)})
    study.optimize(objective, 30)
    limits = explain(study).limits
    assert (limits["aspect"].binds, limits["strength"].price) == (False, pytest.approx(0.5))


def test_a_parameter_matters_if_it_moves_a_binding_limit():
    def objective(trial):
        x, y, _ = point(trial, 3)
        trial.set_constraint("c", x + 2 * (y - 0.5) ** 2 - 0.85)
        return -x

    study = run(SurrogateSampler(seed=0), objective, 40)
    assert explain(study).importances["x1"] > 0.1
    assert "little effect of x2." in words(study)


def test_with_nothing_feasible_the_blocking_limit_and_the_nearest_trial_are_named():
    study = can_study(20, RandomSampler(seed=0))
    set_limits(study, {"volume": (1e4, None), "slender": (None, 99)})
    nearest = max(study.trials, key=lambda t: t.params["radius"] ** 2 * t.params["height"])
    found = explain(study)
    assert [found.limits[name].binds for name in ("volume", "slender")] == [True, False]
    assert found.limits["volume"].margin < 0
    assert found.limits["volume"].price is None
    sentence = f"The nearest is trial {nearest.number}, in which volume is"
    assert sentence in words(study)
    with pytest.raises(ValueError, match=f"{sentence}.*No trial has met volume"):
        recommend(study)


def test_a_measure_is_predicted_with_or_without_a_limit(cans):
    params = {"radius": 4.0, "height": 7.0}
    assert predict(cans, params, of="volume").mean == pytest.approx(math.pi * 112, rel=0.02)
    assert predict(cans, [params] * 2, of="r").mean == pytest.approx([4, 4], rel=0.02)
    with pytest.raises(ValueError, match=r"'mass'.*'r', 'slender' and 'volume'"):
        predict(cans, params, of="mass")


def test_a_measures_band_holds_beside_the_trials_of_a_converged_search(rng):
    def beam(trial):
        width, height = trial.suggest_float("w", 5, 100), trial.suggest_float("h", 5, 200)
        report_measures(trial, {"stress": 6e6 / (width * height**2), "aspect": height / width})
        return width * height

    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    set_limits(study, {"stress": (None, 150), "aspect": (1, 4)})
    study.optimize(beam, 40)
    width, height = rng.uniform([11, 45], [20, 70], (100, 2)).T
    found = predict(
        study, [{"w": w, "h": h} for w, h in zip(width, height, strict=True)], of="stress"
    )
    true = 6e6 / (width * height**2)
    assert np.mean(abs(found.mean - true) < 1.645 * found.std) > 0.8
    assert np.median(found.std / true) < 0.05


def test_a_constraint_is_predicted_from_trials_that_ended_on_it():
    def objective(trial):
        trial.set_constraint("c", excess := point(trial).sum() - 0.6)
        if excess > 0:
            raise optuna.TrialPruned
        return 0, 0

    study = run(RandomSampler(0), objective, 20, directions=["minimize"] * 2)
    assert predict(study, {"x0": 0.7, "x1": 0.7}, of="c").mean == pytest.approx(0.8, abs=0.02)
    assert predict_feasibility(study, {"x0": 0.7, "x1": 0.7}) < 0.01


def test_the_chance_of_feasibility_is_true_of_the_problem(cans, rng):
    radius, height = rng.uniform([1, 1], [10, 20], (300, 2)).T
    is_feasible = (math.pi * radius**2 * height >= 330) & (abs(height / radius - 3) <= 2)
    params = [{"radius": r, "height": h} for r, h in zip(radius, height, strict=True)]
    chances = predict_feasibility(cans, params)
    assert is_feasible[chances > 0.9].mean() > 0.95
    assert is_feasible[chances < 0.1].mean() < 0.05
    assert np.mean((chances > 0.9) | (chances < 0.1)) > 0.8
    assert predict_feasibility(cans, params[7]) == pytest.approx(chances[7], abs=1e-6)
    measured = [float(max(trial.constraints.values()) <= 0) for trial in cans.trials]
    assert predict_feasibility(cans, [t.params for t in cans.trials]).tolist() == measured
    assert recommend(cans).feasibility == 1
    with pytest.raises(ValueError, match="'height' is missing"):
        predict_feasibility(cans, {"radius": 3})


@pytest.mark.parametrize("kind", ["flag", "failure", "no measure"])
def test_the_chance_allows_for_what_has_no_slope(kind):
    def objective(trial):
        is_bad = point(trial, 3)[0] > 0.6
        if kind == "flag":
            trial.set_constraint("flag", float(is_bad))
        report_measures(trial, {"m": None if is_bad and kind == "no measure" else bowl(trial)})
        return 1 / (not (is_bad and kind == "failure"))

    study = optuna.create_study(sampler=RandomSampler(0))
    set_limits(study, {"m": (None, 9)})
    study.optimize(objective, 50, catch=(ZeroDivisionError,))
    safe, risky = predict_feasibility(study, [{"x0": x, "x1": 0.5, "x2": 0.5} for x in (0.2, 0.9)])
    assert safe > 0.9 > 0.1 > risky


@pytest.mark.slow
def test_under_a_noisy_constraint_the_recommended_trial_is_likely_to_be_feasible():
    def objective(trial):
        x = point(trial)[0]
        trial.set_constraint("c", 0.5 - x + rng.normal(0, 0.1))
        return bowl(trial)

    taken = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        study = run(SurrogateSampler(seed=seed), objective, 60)
        found = recommend(study)
        assert 0.9 <= found.feasibility <= 1
        assert recommend(study, noisy=False).trial == study.best_trial
        taken.append((found.params["x0"], study.best_params["x0"], found.feasibility))
    ours, lucky, chance = np.median(taken, axis=0)
    assert lucky < 0.5 <= ours < 0.65
    assert chance < 1


def near(centre, objective):
    """Trials within 0.01 of the centre."""
    study = optuna.create_study()
    for x0, x1 in (centre + np.random.default_rng(0).uniform(-0.01, 0.01, (12, 2))).clip(0, 1):
        study.enqueue_trial({"x0": x0, "x1": x1})
    study.optimize(objective, 12)
    return study


@pytest.mark.parametrize(("x1", "price"), [(1, 1), (0.5, None)], ids=["optimum", "far from it"])
def test_a_price_allows_for_an_upper_bound_and_needs_an_optimum(x1, price):
    """On the limit the value is -0.75 - 1.5 x1, and falls by as much as the limit is loosened."""

    def objective(trial):
        x = point(trial)
        trial.set_constraint("c", x[0] + x[1] / 2 - 0.75)
        return -x[0] - 2 * x[1]

    found = explain(near([0.75 - x1 / 2, x1], objective)).limits["c"]
    assert found.binds
    assert found.price == (price and pytest.approx(price, rel=1e-3))


def test_a_skewed_prediction_is_the_same_under_any_limit_and_so_is_its_chance():
    params = {"x0": 0.5, "x1": 0.2}

    def objective(trial):
        x = point(trial)
        report_measures(trial, {"m": np.exp(6 * x[0] + np.sin(9 * x[1]))})
        return 0

    study = run(RandomSampler(0), objective, 15)
    found = predict(study, params, of="m")
    chances = []
    for limit in ((None, found.mean + 2 * found.std), (found.mean - 2 * found.std, None)):
        set_limits(study, {"m": limit})
        assert vars(predict(study, params, of="m")) == pytest.approx(vars(found))
        chances.append(predict_feasibility(study, params))
    # An exponential's upper tail is the longer one.
    assert 0.9 < chances[0] < chances[1] - 0.01
