"""Measures with plateaus, extremes, flags and interim numbers."""

import math
import sys

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler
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
from optuna_saea.surrogates.kinds import Kind, kinds_of
from tests.helpers import bowl, params_of, point, run


def at(*coordinates):
    return {f"x{i}": x for i, x in enumerate(coordinates)}


def limited(limits, sampler):
    study = optuna.create_study(sampler=sampler)
    set_limits(study, limits)
    return study


@pytest.mark.parametrize(
    ("limits", "chances"),
    [({}, [1, 1]), ({"hinge": (None, 0)}, [1, 0]), ({"cap": (100, None)}, [0, 1])],
)
def test_a_measure_stays_on_its_plateau(limits, chances):
    def objective(trial):
        x = point(trial)[0]
        report_measures(trial, {"hinge": max(0, 100 * (x - 0.5)), "cap": min(100, 200 * x)})
        return x

    study = limited(limits, RandomSampler(0))
    study.optimize(objective, 60)
    asked = [at(0.1, 0.5), at(0.9, 0.5)]
    assert predict(study, asked, of="hinge").mean == pytest.approx([0, 40], abs=0.01)
    assert predict(study, asked, of="cap").mean == pytest.approx([20, 100], abs=0.01)
    assert predict_feasibility(study, asked) == pytest.approx(chances, abs=0.01)


def test_ties_are_a_plateau_only_if_the_trials_fill_a_region(rng):
    params = rng.random((30, 2))
    capped = np.minimum(params[:, :1], 0.6)
    assert (kinds_of(capped, params) == Kind.CEILING).sum() == (params[:, 0] > 0.6).sum()
    on_a_bound = np.column_stack([capped, params[:, 1]])
    assert (kinds_of(capped, on_a_bound) == Kind.ORDINARY).all()
    far_above = np.where(capped < 0.6, capped, 50)
    assert (kinds_of(far_above, params) == Kind.EXTREME).sum() == (params[:, 0] > 0.6).sum()


def fatigue(endless, seed=0):
    def objective(trial):
        x = point(trial, 3)
        load = (1.1 - x[0]) * (1.2 - x[1]) * (1 + x[2])
        report_measures(trial, {"life": endless if load < 0.22 else 1e6 * (0.3 / load) ** 5})
        return x[0] + 2 * x[1] + (x[2] - 0.3) ** 2

    study = limited({"life": (1e6, None)}, SurrogateSampler(seed=seed))
    study.optimize(objective, 45)
    return study


@pytest.mark.slow
def test_an_extreme_on_the_safe_side_acts_the_same_however_it_is_spelt():
    studies = [fatigue(endless) for endless in (1e30, math.inf, sys.float_info.max)]
    assert params_of(studies[0]) == params_of(studies[1]) == params_of(studies[2])
    for study in studies:
        best = recommend(study)
        assert best.mean == pytest.approx(0.9015, abs=0.002)
        beside = best.params | {"x1": best.params["x1"] + 0.01}
        weak, strong = predict_feasibility(study, [at(0.1, 0.1, 0.8), beside])
        assert weak < 0.05 < 0.95 < strong
        assert explain(study).limits["life"].binds


@pytest.mark.parametrize("extreme", [1e30, -math.inf])
def test_an_extreme_is_predicted_where_it_occurs_and_spoils_nothing_else(extreme):
    def objective(trial):
        x = point(trial)
        report_measures(trial, {"m": extreme if x[0] > 0.6 else x.sum()})
        return 0

    study = run(RandomSampler(0), objective, 50)
    tried = next(params for params in params_of(study) if params["x0"] > 0.6)
    found = predict(study, [at(0.2, 0.5), at(0.9, 0.5), tried], of="m")
    assert (found.mean[0], found.std[0]) == pytest.approx((0.7, 0), abs=0.01)
    assert found.mean[1] * np.sign(extreme) >= 1e30
    assert found.mean[2] == extreme


def replicated(n_runs, is_bad, kind):
    """Its best design runs `n_runs` times, from trial 20 on."""

    def objective(trial):
        value = bowl(trial)
        goes_badly = trial.number >= 20 and is_bad(trial.number - 20)
        if kind == "flag":
            trial.set_constraint("flag", float(goes_badly))
        elif goes_badly:
            return {"crash": math.nan, "penalty": 1e9}[kind]
        return value

    study = run(RandomSampler(0), objective, 20)
    for _ in range(n_runs):
        study.enqueue_trial(at(0.3, 0.3))
    study.optimize(objective, n_runs)
    return study


@pytest.mark.parametrize("kind", ["crash", "penalty", "flag"])
def test_the_luckiest_replicate_does_not_speak_for_its_design(kind):
    study = replicated(10, lambda run: run != 4, kind)
    assert predict_feasibility(study, at(0.3, 0.3)) == pytest.approx(0.1)
    assert recommend(study).trial == min(study.trials[:20], key=lambda trial: trial.value)


def test_a_trial_that_was_run_again_after_one_crash_is_still_taken():
    found = recommend(replicated(2, lambda run: run == 0, "crash"))
    assert (found.trial.number, found.feasibility) == (21, 0.5)


@pytest.mark.parametrize("grows", [True, False])
def test_a_pruned_trials_measure_counts_only_if_it_is_final(grows, rng):
    def size(x):
        return (1 + 4 * x[0] + 3 * x[1] ** 2) * (1 + x[2])

    def objective(trial):
        x = point(trial, 3)
        for epoch in range(10):
            report_measures(trial, {"m": size(x) * ((epoch + 1) / 10 if grows else 1)})
            trial.report(bowl(trial, 3) + 1 / (1 + epoch), epoch)
            if trial.should_prune():
                raise optuna.TrialPruned
        return bowl(trial, 3)

    study = limited({"m": (None, 5)}, RandomSampler(0))
    study.optimize(objective, 60)
    pruned = [t.params for t in study.get_trials(states=[optuna.trial.TrialState.PRUNED])]
    found = predict(study, pruned, of="m")
    truth = np.array([size(list(params.values())) for params in pruned])
    assert np.median(np.abs(found.mean / truth - 1)) < 0.05
    assert found.std.all() if grows else not found.std.any()
    assert ("no final number for m" in " ".join(explain(study).assumptions)) == grows


def on_a_diagonal(measure, limit, sampler, n_trials=40, scatter=None):
    """Minimises |x|^2 with a limit on a measure of x0 + x1. At a sum of 1, a unit costs 1."""

    def objective(trial):
        x = point(trial)
        report_measures(trial, {"m": measure(x.sum())})
        return x @ x

    study = limited({"m": limit}, sampler)
    if scatter:
        set_tolerances(study, absolute={"x0": scatter, "x1": scatter}, target_yield=0.95)
    study.optimize(objective, n_trials)
    return study


@pytest.mark.parametrize("high", [0, 1e-6, 1e-2])
def test_a_plateau_next_to_the_limit_spoils_neither_price_nor_prediction(high):
    study = on_a_diagonal(lambda u: max(0, 1 - u), (None, high), SurrogateSampler(seed=1))
    assert explain(study).limits["m"].price == pytest.approx(1, rel=0.05)
    assert predict(study, at(0.45, 0.39), of="m").mean == pytest.approx(0.16, abs=0.01)


def test_a_measure_that_saturates_within_its_scatter_has_the_right_yield():
    sampler = SurrogateSampler(seed=2)
    study = on_a_diagonal(lambda u: min(u, 1.02), (1, None), sampler, 50, scatter=0.03)
    margin = sum(recommend(study).params.values()) - 1
    assert norm.cdf(margin, scale=0.03 * 2**0.5) == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_that_only_an_endless_life_meets_binds_without_a_price(seed):
    sampler = SurrogateSampler(seed=seed)
    study = on_a_diagonal(lambda u: math.inf if u >= 1 else u, (5, None), sampler)
    status = explain(study).limits["m"]
    assert (status.binds, status.price) == (True, None)


def test_the_tail_of_a_steep_measure_is_not_taken_for_one_value():
    def objective(trial):
        total = point(trial).sum()
        report_measures(trial, {"life": total + 10 ** (100 * (total - 1.9))})
        return total

    study = limited({"life": (1, None)}, RandomSampler(0))
    study.enqueue_trial(at(1, 1))
    study.optimize(objective, 20)
    found = predict(study, at(1, 0.99), of="life")
    assert abs(found.mean - 1e9) < 2 * found.std


def test_five_trials_leave_a_flag_in_doubt(rng):
    asked = rng.random((300, 2))
    sure_and_wrong = []
    for seed in range(7):
        study = on_a_diagonal(lambda u: u > 1, (1, None), SurrogateSampler(seed=seed), 5)
        chances = predict_feasibility(study, [at(*x) for x in asked.tolist()])
        sure_and_wrong.append(np.mean(np.abs(chances - (asked.sum(axis=1) > 1)) > 0.99))
    assert np.median(sure_and_wrong) < 0.005
