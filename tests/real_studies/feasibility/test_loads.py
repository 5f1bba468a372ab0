"""Parameters that scatter and are not ours to choose. A bar's yield has a closed formula."""

import warnings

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
from tests.helpers import choices_of, open_storage
from tests.real_studies.feasibility.test_tolerances import toleranced

LIMITS = {"stress": (None, 1)}
LOAD = {"relative": {"load": 0.1}, "nominal": {"load": 1.0}, "target_yield": 0.95}
BEST_AREA = 1 + 0.1 * norm.ppf(0.95)


def bar(trial, load=None):
    area, shape = trial.suggest_float("area", 0.5, 3), trial.suggest_float("shape", 0, 1)
    load = trial.suggest_float("load", 0.5, 1.5) if load is None else load
    report_measures(trial, {"stress": load / area})
    return area + (shape - 0.3) ** 2


def true_yield(params):
    return norm.cdf((params["area"] - 1) / 0.1)


def loads_of(study):
    return np.array([trial.params["load"] for trial in study.trials])


def test_the_design_bears_the_loads_scatter_at_the_stated_yield(storage_kind, tmp_path):
    study = toleranced(LIMITS, storage=open_storage(storage_kind, tmp_path), **LOAD)
    study.optimize(bar, 30)
    found = recommend(study)
    assert found.params["load"] == 1
    assert found.feasibility == pytest.approx(true_yield(found.params), abs=0.005)
    assert found.mean == pytest.approx(BEST_AREA, rel=0.01)
    assert "nominal load=1" in str(explain(study))


def test_every_sampler_holds_the_load_but_for_a_few_probes_to_each_side(sampler_class):
    study = toleranced(LIMITS, sampler_class(seed=0), **LOAD)
    study.optimize(bar, 30)
    loads = loads_of(study)
    assert loads.min() < 0.9 < 1.1 < loads.max()
    assert ((loads != 1) == (np.array(choices_of(study)) == "probe")).all()
    assert (loads != 1).sum() <= 6
    assert true_yield(recommend(study).params) > 0.93


def test_a_probe_repeats_an_earlier_trial_in_all_but_the_load():
    study = toleranced(LIMITS, **LOAD)
    study.optimize(bar, 15)
    designs = [(t.params["area"], t.params["shape"]) for t in study.trials]
    probes = np.flatnonzero(loads_of(study) != 1)
    assert len(probes) >= 2
    for number in probes:
        assert np.isclose(designs[:number], designs[number]).all(axis=1).any()


def test_workers_share_the_probes():
    study = toleranced(LIMITS, **LOAD)
    for _ in range(9):
        for trial in [study.ask() for _ in range(4)]:
            study.tell(trial, bar(trial))
    assert 2 <= (loads_of(study) != 1).sum() <= 8
    assert true_yield(recommend(study).params) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    "ask",
    [
        lambda trial: trial.suggest_int("load", 50, 150),
        lambda trial: trial.suggest_categorical("load", [60, 80, 100, 120, 140]),
        lambda trial: trial.suggest_float("load", 50, 200, log=True),
    ],
    ids=["integer", "catalogue", "logarithmic"],
)
def test_a_load_may_be_of_any_kind_that_has_a_size(ask):
    study = toleranced(LIMITS, **LOAD | {"nominal": {"load": 100}})
    study.optimize(lambda trial: bar(trial, ask(trial) / 100), 30)
    found = recommend(study)
    assert found.params["load"] == 100
    assert found.feasibility == pytest.approx(true_yield(found.params), abs=0.01)


def test_a_study_that_chose_the_lightest_load_is_mended_by_a_nominal_value():
    study = toleranced(LIMITS, relative={"load": 0.1})
    study.optimize(bar, 15)
    set_tolerances(study, **LOAD)
    with pytest.raises(ValueError, match="did not have the nominal load=1"):
        recommend(study)
    study.optimize(bar, 15)
    assert recommend(study).mean == pytest.approx(BEST_AREA, rel=0.02)


def test_an_enqueued_load_runs_and_can_be_asked_about():
    study = toleranced(LIMITS, **LOAD)
    study.optimize(bar, 15)
    for _ in range(10):
        study.enqueue_trial({"load": 1.3})
    study.optimize(bar, 10)
    assert (loads_of(study)[15:] == 1.3).all()
    assert recommend(study).params["load"] == 1
    heavy = recommend(study, fixed={"load": 1.3})
    assert heavy.params["area"] == pytest.approx(1.3 * BEST_AREA, rel=0.03)


def test_a_front_has_only_the_nominal_load():
    def two(trial):
        return bar(trial), 1 - trial.params["shape"]

    study = toleranced(LIMITS, directions=["minimize"] * 2, **LOAD)
    study.optimize(two, 30)
    front = recommend_front(study)
    assert {each.params["load"] for each in front} == {1}
    assert min(true_yield(each.params) for each in front) > 0.94


def test_a_probe_keeps_to_the_users_rule():
    sampler = SurrogateSampler(seed=0, allowed=lambda params: params["load"] >= 1)
    study = toleranced(LIMITS, sampler, **LOAD)
    study.optimize(bar, 15)
    assert loads_of(study).min() == 1 < loads_of(study).max()


def test_a_nominal_value_outside_the_range_is_refused_by_name():
    study = toleranced(LIMITS, **LOAD | {"nominal": {"load": 2}})
    with pytest.raises(ValueError, match="nominal value of 'load' is 2"):
        study.optimize(bar, 1)


@pytest.mark.parametrize("nominal", [{"load": "1"}, {"load": float("nan")}, [1.0], {1: 1.0}])
def test_a_bad_nominal_value_changes_nothing(nominal):
    study = toleranced(LIMITS, **LOAD)
    before = study.user_attrs
    with pytest.raises((TypeError, ValueError), match="nominal"):
        set_tolerances(study, relative={"load": 0.1}, nominal=nominal)
    assert study.user_attrs == before


def test_only_nominal_values_need_the_second_version_of_the_attribute():
    study = toleranced(LIMITS, **LOAD)
    assert study.user_attrs["optuna_saea:tolerances"]["version"] == 2
    set_tolerances(study, relative={"load": 0.1})
    assert study.user_attrs["optuna_saea:tolerances"]["version"] == 1


@pytest.mark.parametrize(("half_width", "is_warned"), [(0.01, True), (0.4, False)])
def test_scatter_that_is_wider_than_the_trials_have_covered_gets_a_warning(half_width, is_warned):
    def narrow(trial):
        return bar(trial, trial.suggest_float("load", 1 - half_width, 1 + half_width))

    study = toleranced(LIMITS, **LOAD)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study.optimize(narrow, 25)
    assert any("covered only" in str(each.message) for each in caught) == is_warned
    assert ("covered only" in " ".join(str(explain(study)).split())) == is_warned


def test_another_samplers_trials_count_only_at_the_nominal_value():
    study = optuna.create_study(sampler=RandomSampler(0))
    set_limits(study, LIMITS)
    set_tolerances(study, **LOAD)
    study.optimize(bar, 20)
    study.enqueue_trial({"area": 2.9, "shape": 1, "load": 1})
    study.optimize(bar, 1)
    assert recommend(study).trial.number == 20


def beam(trial, is_pruned=False):
    """Its best area is 815.5."""
    width, height = trial.suggest_float("width", 5, 100), trial.suggest_float("height", 5, 200)
    load = trial.suggest_float("load", 0.5, 1.5)
    trial.report(width * height, 0)
    if is_pruned and trial.should_prune():
        raise optuna.TrialPruned
    stress = 6e6 * load / (width * height**2)
    report_measures(trial, {"stress": stress / 150, "slenderness": height / width})
    return width * height


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_no_load_touches_costs_no_yield(seed):
    study = toleranced(LIMITS | {"slenderness": (1, 4)}, SurrogateSampler(seed=seed), **LOAD)
    study.optimize(beam, 30)
    for trial in study.trials[-15:]:
        width, height, load = trial.params.values()
        true = norm.cdf((150 * width * height**2 / 6e6 - 1) / 0.1)
        if load == 1 and 1 <= height / width <= 4 and true > 0.5:
            assert predict_feasibility(study, trial.params) == pytest.approx(true, abs=0.005)
    assert "are 10% for load" in " ".join(str(explain(study)).split())


def test_probes_do_not_fill_the_first_trials_by_which_a_pruner_judges():
    study = toleranced(LIMITS | {"slenderness": (1, 4)}, **LOAD)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        study.optimize(lambda trial: beam(trial, is_pruned=True), 20)
    assert "probe" in choices_of(study)[6:]
    assert "probe" not in choices_of(study)[:6]
