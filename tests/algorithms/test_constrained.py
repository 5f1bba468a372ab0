"""SurrogateSampler's search along the limits, through whole studies."""

import math

import numpy as np
import optuna
import pytest

from optuna_saea import SurrogateSampler, recommend
from optuna_saea.study.notes import read_note
from tests.helpers import bowl, choices_of, n_distinct, open_storage, params_of, point, run


def median_of(measure, objective, n_trials, n_seeds=3, **arguments):
    studies = (
        run(SurrogateSampler(seed=s, **arguments), objective, n_trials) for s in range(n_seeds)
    )
    return np.median([measure(study) for study in studies])


def best_value(study):
    return recommend(study, noisy=False).mean


def beam(trial, dim=5):
    """A cantilever of `dim` segments. Its lightest design is `lightest_beam`."""
    heights = np.array([trial.suggest_float(f"h{i}", 1, 10) for i in range(dim)])
    trial.set_constraint("deflection", np.sum(np.linspace(60, 2, dim) / heights**3) - dim / 5)
    return heights.sum()


def lightest_beam(dim=5):
    """By Lagrange's multiplier, each height goes as the fourth root of its load."""
    roots = np.sum(np.linspace(60, 2, dim) ** 0.25)
    return roots * (roots / (dim / 5)) ** (1 / 3)


def test_a_curved_limit_is_followed_to_the_optimum():
    assert median_of(best_value, beam, 50) == pytest.approx(lightest_beam(), rel=2e-5)


def test_a_corner_of_several_limits_is_found_at_once():
    def objective(trial):
        x = point(trial, 6)
        for index in range(6):
            trial.set_constraint(f"g{index}", 10.0**index * (0.6 - x[index] - x[index - 1] / 2))
        return x.sum()

    assert median_of(best_value, objective, 18) == pytest.approx(2.4, rel=1e-4)


@pytest.mark.slow
def test_an_equality_as_two_limits_is_met_from_a_start_with_nothing_feasible():
    def objective(trial):
        x = point(trial, 4)
        trial.set_constraint("over", x @ x - 1 - 1e-5)
        trial.set_constraint("under", 1 - 1e-5 - x @ x)
        return -x.prod()

    assert median_of(best_value, objective, 50) == pytest.approx(-1 / 16, rel=1e-3)


def test_a_near_miss_is_followed_by_a_short_step_back():
    counts, shares = [], []
    for seed in range(5):
        study = run(SurrogateSampler(seed=seed), beam, 45)
        is_back = np.array(choices_of(study)) == "step_back"
        excess = np.array([trial.constraints["deflection"] for trial in study.trials])
        counts.append(is_back.sum())
        shares.append(np.sum(excess[is_back] <= 0) / max(is_back.sum(), 1))
    assert np.median(counts) >= 3
    assert np.median(shares) > 0.6


@pytest.mark.slow
def test_integers_catalogue_sizes_a_material_and_a_branch():
    strengths, prices = {"steel": 4, "alloy": 9, "wood": 1}, {"steel": 1, "alloy": 1.5, "wood": 0.6}

    def objective(trial):
        material = trial.suggest_categorical("material", list(strengths))
        count = trial.suggest_int("count", 1, 12)
        gauge = trial.suggest_categorical("gauge", [0.5, 0.8, 1.25, 2, 3.2])
        depth = trial.suggest_float("depth", 1, 10)
        price = prices[material] * count * gauge * depth + 2 * count
        if material == "alloy":
            coat = trial.suggest_float("coat", 0, 1)
            trial.set_constraint("corrosion", 0.4 - coat)
            price += coat
        trial.set_constraint("stress", 900 / (strengths[material] * count * gauge * depth**2) - 1)
        return price

    # One bar of the 1.25 gauge in alloy needs a depth of sqrt(80).
    optimum = 1.5 * 1.25 * math.sqrt(80) + 2 + 0.4
    assert median_of(best_value, objective, 70) == pytest.approx(optimum, rel=1e-3)


@pytest.mark.slow
def test_another_basin_is_tried_once_a_descent_has_ended():
    def objective(trial):
        x = point(trial, 3)
        trial.set_constraint("hollow", 0.9 - np.sum((x - 0.05) ** 2))
        return x @ [1, 1.1, 1.2]

    # Each axis ends in a local minimum, and the first is the lowest.
    optimum = 0.05 + math.sqrt(0.9 - 2 * 0.05**2)
    studies = [run(SurrogateSampler(seed=seed), objective, 70) for seed in range(5)]
    assert np.median([best_value(study) for study in studies]) < optimum + 1e-3
    descents = [read_note(trial).state.get("descent", {}) for trial in studies[0].trials]
    assert len({descent.get("began", 0) for descent in descents}) > 1


@pytest.mark.slow
def test_sixty_floats():
    study = run(SurrogateSampler(seed=0), lambda trial: beam(trial, 60), 260)
    assert best_value(study) < 1.03 * lightest_beam(60)


@pytest.mark.slow
def test_runs_that_fail_beside_the_limit():
    def objective(trial):
        return float(beam(trial)) / int(trial.params["h4"] > 2.4)

    assert median_of(best_value, objective, 60) < 1.01 * lightest_beam()


def test_batches_of_running_trials():
    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    for _ in range(12):
        for trial, value in [(each := study.ask(), beam(each)) for _ in range(8)]:
            study.tell(trial, value)
    assert n_distinct(study.trials) == 96
    assert best_value(study) < 1.005 * lightest_beam()


def test_workers_do_not_keep_beginning_new_descents():
    def objective(trial):
        trial.set_constraint("sum", 1 - point(trial).sum())
        return bowl(trial)

    study, running = optuna.create_study(sampler=SurrogateSampler(seed=0)), []
    for _ in range(70):
        running.append((trial := study.ask(), objective(trial)))
        if len(running) == 4:
            study.tell(*running.pop(0))
    records = [read_note(trial).state.get("descent") for trial in study.trials]
    assert 1 < len({record["began"] for record in records if record}) < 8


@pytest.mark.parametrize("noisy", ["objective", "constraint"])
@pytest.mark.slow
def test_noise_does_not_draw_the_search_to_a_lucky_trial(noisy, rng):
    def objective(trial):
        x = point(trial, 3)
        trial.set_constraint("sum", 1.5 - x.sum() + (noisy == "constraint") * rng.normal(0, 0.05))
        return bowl(trial, 3) + (noisy == "objective") * rng.normal(0, 0.02)

    def distance(study):
        late = [list(trial.params.values()) for trial in study.trials[50:]]
        return np.abs(np.median(late, axis=0) - 0.5).max()

    assert median_of(distance, objective, 80) < 0.06


@pytest.mark.slow
def test_resuming_is_exact(storage_kind, tmp_path):
    stored = {"storage": open_storage(storage_kind, tmp_path), "study_name": "s"}
    for _ in range(3):
        study = run(SurrogateSampler(seed=0), beam, 6, load_if_exists=True, **stored)
    assert params_of(study) == params_of(run(SurrogateSampler(seed=0), beam, 18))


@pytest.mark.slow
def test_most_of_a_narrow_front_is_found():
    def objective(trial):
        x = point(trial, 5)
        trial.set_constraint("tube", np.sum((x[1:] - 0.2 - x[0] / 2) ** 2) - 0.01**2)
        return x[0], (1 - x[0]) ** 2

    samplers = (SurrogateSampler(seed=seed) for seed in range(5))
    studies = [run(each, objective, 70, directions=["minimize"] * 2) for each in samplers]
    fronts = [[trial.values[0] for trial in study.best_trials] for study in studies]
    assert min(map(len, fronts)) >= 10
    assert np.median([np.ptp(front) for front in fronts]) > 0.5
