"""Values that are not ours to choose: the day's condition, or a coarse and a fine model."""

import numpy as np
import optuna
import pytest
from optuna.samplers import PartialFixedSampler, RandomSampler, TPESampler

from optuna_saea import SurrogateSampler, explain, recommend, recommend_front
from tests.helpers import bowl, choices_of, point, run


def regret_under_conditions(sampler, seed):
    rng, regrets = np.random.default_rng(seed), []

    def objective(trial):
        ambient = trial.suggest_float("ambient", 0, 1)
        regrets.append(np.sum((point(trial) - [ambient, 0.7 - ambient**2 / 2]) ** 2))
        return regrets[-1] + 3 * ambient

    study = optuna.create_study(sampler=sampler)
    for _ in range(45):
        study.enqueue_trial({"ambient": rng.random()})
    study.optimize(objective, 45)
    return np.median(regrets[-15:])


@pytest.mark.slow
def test_the_settings_suit_the_days_condition(sampler_class):
    ours = np.median([regret_under_conditions(sampler_class(seed=s), s) for s in range(3)])
    assert 5 * ours < np.median([regret_under_conditions(TPESampler(seed=s), s) for s in range(3)])


def meshed(trial, limited=False):
    is_coarse = trial.suggest_categorical("mesh", ["coarse", "fine"]) == "coarse"
    x = point(trial, 5)
    if limited:
        trial.set_constraint("sum", 2 - x.sum() - 0.3 * is_coarse)
    offsets = x - 0.3 - 0.06 * is_coarse
    return float(offsets**2 @ [1, 2, 3, 4, 5] + np.sum(offsets**4) - is_coarse)


def coarse_then_fine(sampler, n_coarse, n_fine, objective=meshed):
    study = optuna.create_study(sampler=sampler)
    for mesh in ["coarse"] * n_coarse + ["fine"] * n_fine:
        study.enqueue_trial({"mesh": mesh})
    study.optimize(objective, n_coarse + n_fine)
    return study


def best_fine(*arguments):
    return recommend(coarse_then_fine(*arguments), fixed={"mesh": "fine"}, noisy=False).mean


@pytest.mark.slow
def test_coarse_trials_shorten_the_search_on_a_fine_mesh(sampler_class):
    with_coarse, without = (
        np.median([best_fine(sampler_class(seed=seed), count, 16) for seed in range(3)])
        for count in (30, 0)
    )
    assert 3 * with_coarse < without


def test_a_constraint_that_the_coarse_mesh_flatters_is_met_on_the_fine_one():
    best = best_fine(SurrogateSampler(seed=0), 30, 16, lambda trial: meshed(trial, limited=True))
    assert best == pytest.approx(0.1107, rel=0.05)


def test_a_partial_fixed_sampler_that_changes_its_value_keeps_what_was_learned():
    ours = SurrogateSampler(seed=0)
    study = run(PartialFixedSampler({"mesh": "coarse"}, ours), meshed, 30)
    study.sampler = PartialFixedSampler({"mesh": "fine"}, ours)
    study.optimize(meshed, 14)
    assert "startup" not in choices_of(study)[30:]
    assert recommend(study, fixed={"mesh": "fine"}).mean < 1e-3


def test_a_front_is_sought_at_the_fixed_value():
    def objective(trial):
        is_coarse = trial.suggest_categorical("mesh", ["coarse", "fine"]) == "coarse"
        x, y = point(trial)
        height = 5 * (y - 0.7 + 0.4 * is_coarse) ** 2 - is_coarse
        return x + height, 1 - x + height

    study = optuna.create_study(sampler=SurrogateSampler(seed=0), directions=["minimize"] * 2)
    for mesh in ["coarse"] * 20 + ["fine"] * 20:
        study.enqueue_trial({"mesh": mesh})
    study.optimize(objective, 40)
    front = recommend_front(study, fixed={"mesh": "fine"})
    assert {each.params["mesh"] for each in front} == {"fine"}
    assert sum(abs(each.params["x1"] - 0.7) < 0.03 for each in front) >= 8


def test_the_answers_keep_to_the_fixed_values():
    study = coarse_then_fine(RandomSampler(0), 20, 20)
    best = min(study.trials[20:], key=lambda trial: trial.value)
    assert recommend(study).trial == study.best_trial != best
    assert recommend(study, fixed={"mesh": "fine"}).trial == best
    explanation = explain(study, fixed={"mesh": "fine"})
    assert explanation.recommendations[0].trial == best
    assert explanation.importances["mesh"] == 0
    assert str(explanation).startswith("Only the trials with mesh=fine are considered. Take trial")


def test_a_fixed_value_may_be_a_rounded_level_or_the_only_value():
    def objective(trial):
        trial.suggest_int("only", 3, 3)
        return trial.suggest_float("level", 0, 1, step=0.2) + bowl(trial)

    study = run(RandomSampler(0), objective, 30)
    level = recommend(study, fixed={"level": 0.6, "only": 3}).params["level"]
    assert level == 0.6000000000000001


@pytest.mark.parametrize("answer", [recommend, recommend_front, explain])
@pytest.mark.parametrize(
    ("fixed", "error", "message"),
    [
        (
            {"x0": 0.123},
            ValueError,
            "has x0=0.123. The nearest x0 is 0.\\d{9,}. Use optuna_saea.predict",
        ),
        ({"mesh": "medium"}, ValueError, "optuna_saea.predict"),
        ({"x0": "high"}, ValueError, "optuna_saea.predict"),
        ({"x0": None}, ValueError, "optuna_saea.predict"),
        ({"grid": "fine"}, ValueError, "'grid', which the study lacks. It has 'mesh'"),
        (["mesh"], TypeError, "`fixed` must be a dict"),
    ],
)
def test_fixed_values_that_no_trial_has(answer, fixed, error, message):
    with pytest.raises(error, match=message):
        answer(coarse_then_fine(RandomSampler(0), 2, 2), fixed=fixed)


def test_the_error_says_if_the_trials_at_the_fixed_values_were_pruned():
    def objective(trial):
        value = meshed(trial)
        if trial.params["mesh"] == "fine":
            raise optuna.TrialPruned
        return value

    with pytest.raises(ValueError, match="3 trials with those values were pruned"):
        recommend(coarse_then_fine(RandomSampler(0), 2, 3, objective), fixed={"mesh": "fine"})


def test_explain_gives_no_advice_on_a_condition_that_is_not_ours_to_choose():
    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    for ambient in np.linspace(0, 1, 40):
        study.enqueue_trial({"ambient": ambient})
    study.optimize(lambda trial: trial.suggest_float("ambient", 0, 1) + bowl(trial), 40)
    assert (explain(study).at_bounds, explain(study).improving) == ({}, None)


def test_the_first_fine_trials_start_from_the_coarse_optimum():
    times = np.linspace(0, 5, 20)

    def decay(trial):
        bias = 1.1 if trial.suggest_categorical("mesh", ["coarse", "fine"]) == "coarse" else 1
        size = trial.suggest_float("size", 0.1, 10, log=True)
        rate = trial.suggest_float("rate", 0.01, 10, log=True)
        return np.sum((size * np.exp(-bias * rate * times) - 3 * np.exp(-0.7 * times)) ** 2)

    assert np.median([best_fine(SurrogateSampler(seed=s), 30, 6, decay) for s in range(3)]) < 0.05
