"""Designs whose built copies must pass. Yields are checked by closed formulas or by building."""

import math

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler
from scipy.stats import norm

from optuna_saea import (
    SurrogateSampler,
    explain,
    predict_feasibility,
    recommend,
    recommend_front,
    report_measures,
    set_limits,
    set_tolerances,
)
from tests.helpers import open_storage, point


def gaps(trial):
    x, y = point(trial)
    report_measures(trial, {"a": x, "b": y})
    return x + y


def toleranced(limits, sampler=None, directions=None, storage=None, **tolerances):
    sampler = sampler or SurrogateSampler(seed=0)
    study = optuna.create_study(sampler=sampler, directions=directions, storage=storage)
    set_limits(study, limits)
    set_tolerances(study, **tolerances)
    return study


@pytest.mark.parametrize(
    ("target", "storage_kind"),
    [(0.8, "memory"), (0.999, "journal"), pytest.param(0.95, "sqlite", marks=pytest.mark.slow)],
)
def test_the_limits_are_met_together_at_the_target_yield(target, storage_kind, tmp_path):
    study = toleranced(
        {"a": (0.3, None), "b": (0.4, None)},
        storage=open_storage(storage_kind, tmp_path),
        absolute={"x0": 0.02, "x1": 0.02},
        target_yield=target,
    )
    study.optimize(gaps, 22)
    found = recommend(study)
    true = norm.cdf((found.params["x0"] - 0.3) / 0.02) * norm.cdf((found.params["x1"] - 0.4) / 0.02)
    assert found.feasibility == predict_feasibility(study, found.params) >= target
    assert 1 - found.feasibility == pytest.approx(1 - true, rel=0.03)
    assert found.mean == pytest.approx(0.7 + 0.04 * norm.ppf(math.sqrt(target)), abs=3e-3)


@pytest.mark.slow
def test_every_sampler_backs_off_once_tolerances_are_set(sampler_class):
    study = toleranced({"a": (0.3, None), "b": (0.4, None)}, sampler_class(seed=0))
    study.optimize(gaps, 25)
    set_tolerances(study, relative={"x0": 0.1})
    study.optimize(gaps, 30)
    least = 0.3 / (1 - 0.1 * norm.ppf(0.95)) + 0.4
    assert least - 1e-3 <= recommend(study).mean < least + 0.04
    assert np.median([abs(trial.value - least) for trial in study.trials[-15:]]) < 0.1


def test_explain_names_what_costs_most_yield():
    def objective(trial):
        x, y, z = point(trial, 3)
        report_measures(trial, {"tight": x + 3 * y, "loose": z})
        return x + y + z

    study = toleranced(
        {"tight": (1, None), "loose": (None, 2)},
        RandomSampler(0),
        absolute={"x0": 0.1, "x1": 0.1, "x2": 0.2},
    )
    study.optimize(objective, 30)
    found = explain(study)
    assert found.predicted_yield == recommend(study).feasibility >= 0.95
    assert (found.costliest_limit, found.costliest_parameter) == ("tight", "x1")
    assert "scatter costs most is x1" in " ".join(str(found).split())


@pytest.mark.parametrize(
    ("suggest", "size"),
    [
        (lambda trial: trial.suggest_float("r", 10, 1000, log=True), 100),
        (lambda trial: trial.suggest_float("r", 10, 100), 100),
        (lambda trial: trial.suggest_float("r", 100, 1000, log=True), 100),
        (lambda trial: trial.suggest_int("r", 20, 200, step=20), 100),
        (lambda trial: trial.suggest_categorical("r", [47, 10, 100, 220, 68]), 100),
        (lambda trial: trial.suggest_categorical("r", [10, 22, 47, 100]), 100),
        (lambda trial: trial.suggest_categorical("r", [100, 47]), 100),
    ],
)
def test_the_yield_is_right_on_any_scale_and_on_a_bound(suggest, size):
    def objective(trial):
        trial.set_constraint("c", suggest(trial) / 100 - 3 * point(trial, 1)[0])
        return 0

    study = toleranced({}, RandomSampler(0), relative={"r": 0.05})
    study.enqueue_trial({"r": size, "x0": 0.35})
    study.optimize(objective, 30)
    chance = predict_feasibility(study, {"r": size, "x0": 0.35})
    assert chance == pytest.approx(norm.cdf(1), abs=0.02)


@pytest.mark.parametrize("sizes", [[15, 22], [22, 15, 33]])
def test_between_few_sizes_a_measure_follows_a_power_law(sizes):
    def objective(trial):
        width, height = trial.suggest_categorical("w", sizes), trial.suggest_float("h", 1, 2)
        report_measures(trial, {"stress": 30 / (width * height)})
        return 0

    study = toleranced({"stress": (None, 1.36)}, RandomSampler(0), relative={"w": 0.02})
    study.enqueue_trial({"w": 15, "h": 1.5})
    study.optimize(objective, 30)
    true = norm.sf((30 / 1.36 / 22.5 - 1) / 0.02)
    assert predict_feasibility(study, {"w": 15, "h": 1.5}) == pytest.approx(true, abs=0.01)


def test_scatter_across_an_exact_sum_gets_a_warning():
    def rules(params):
        return [sum(params.values()) - 1 - 1e-9, 1 - sum(params.values()) - 1e-9]

    space = dict.fromkeys(["x0", "x1"], optuna.distributions.FloatDistribution(0, 1))
    sampler = SurrogateSampler(seed=0, known_constraints=rules, search_space=space)
    study = toleranced({"a": (0.3, None)}, sampler, absolute={"x0": 0.01, "x1": 0.01})
    with pytest.warns(UserWarning, match="exact relation between 'x0', 'x1'"):
        study.optimize(gaps, 9)


def test_only_the_branch_that_has_the_parameter_scatters():
    def objective(trial):
        kind = trial.suggest_categorical("kind", ["cast", "milled"])
        size = trial.suggest_float(kind, 0, 1)
        report_measures(trial, {"size": size})
        return size + 0.05 * (kind == "milled")

    study = toleranced({"size": (0.5, None)}, absolute={"cast": 0.1, "milled": 0.01})
    study.optimize(objective, 40)
    assert recommend(study).params == {"kind": "milled", "milled": pytest.approx(0.518, abs=5e-3)}


def test_every_member_of_a_front_has_the_yield(rng):
    def objective(trial):
        x, y = point(trial)
        report_measures(trial, {"area": x * y})
        return x, y

    study = toleranced(
        {"area": (0.1, None)}, directions=["minimize"] * 2, absolute={"x0": 0.02, "x1": 0.02}
    )
    study.optimize(objective, 40)
    designs = np.array([list(each.params.values()) for each in recommend_front(study)])
    copies = designs + rng.normal(0, 0.02, (4_000, *designs.shape))
    yields = (copies.prod(axis=2) >= 0.1).mean(axis=0)
    assert len(designs) > 5
    assert yields.min() > 0.93
    assert np.median(yields) < 0.98


def test_a_window_that_is_narrower_than_its_scatter_is_named():
    study = toleranced({"a": (0.49, 0.51)}, absolute={"x0": 0.01})
    with pytest.warns(UserWarning, match="window of 'a'.*own scatter.*95% takes a window 0.039"):
        study.optimize(gaps, 25)
    with pytest.raises(ValueError, match=r"target yield.*6\d% are predicted to pass.*narrower"):
        recommend(study)
    assert explain(study).predicted_yield == pytest.approx(2 * norm.cdf(1) - 1, abs=0.03)


@pytest.mark.parametrize(
    ("tolerances", "error", "words"),
    [
        ({"absolute": {"x0": -0.1}}, ValueError, r"absolute\['x0'\]"),
        ({"relative": {"x0": "1%"}}, TypeError, r"relative\['x0'\]"),
        ({"relative": 0.01}, TypeError, "`relative` must be a dict"),
        ({"target_yield": 95}, ValueError, "such as 0.95"),
        ({"target_yield": 1}, ValueError, "below 1"),
        ({"relative": {"kind": 0.01}}, ValueError, "'kind' is a choice"),
    ],
)
def test_bad_tolerances_are_refused_and_the_old_ones_stay(tolerances, error, words):
    study = toleranced({}, absolute={"x0": 0.5})
    study.optimize(lambda trial: gaps(trial) + len(trial.suggest_categorical("kind", "ab")), 1)
    with pytest.raises(error, match=words):
        set_tolerances(study, **tolerances)
    assert study.user_attrs["optuna_saea:tolerances"] == {
        "version": 1,
        "absolute": {"x0": 0.5},
        "relative": {},
        "target_yield": 0.95,
        "since": 0,
    }


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("x9", "names 'x9'.*'x0', 'x1'"),
        ("kind", "'kind' is a choice"),
        ("supply", "'supply' has a tolerance, but has had one value"),
    ],
)
def test_a_tolerance_that_cannot_count_gets_a_warning(name, words):
    def objective(trial):
        trial.suggest_float("supply", 5, 5)
        return gaps(trial) + len(trial.suggest_categorical("kind", "ab"))

    study = toleranced({"a": (0.3, None)}, absolute={name: 0.1})
    with pytest.warns(UserWarning, match=words):
        study.optimize(objective, 17)


@pytest.mark.filterwarnings("error::UserWarning")
def test_sound_declarations_get_no_warning_and_a_misspelt_one_gets_it_at_once():
    study = toleranced({"a": (0.3, None)}, absolute={"x0": 0.01})
    study.optimize(gaps, 10)
    with pytest.warns(UserWarning, match="names 'x9'"):
        set_tolerances(study, absolute={"x9": 0.01})


def test_a_trial_that_breaks_a_limit_has_no_yield():
    study = toleranced({"a": (2, None)}, RandomSampler(0), absolute={"x0": 0.01})
    study.optimize(gaps, 8)
    found = explain(study)
    assert (found.predicted_yield, found.costliest_limit) == (None, None)
