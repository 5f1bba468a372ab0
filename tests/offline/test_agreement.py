"""The table commands speak from the study's one model."""

import warnings

import numpy as np
import optuna
import pandas as pd
import pytest

from optuna_saea import (
    SurrogateSampler,
    predict,
    predict_feasibility,
    report_measures,
    set_limits,
    set_tolerances,
)
from optuna_saea.offline import TableWarning, predict_front, study_from_table, suggest

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")


@pytest.fixture
def beams(rng):
    width, height = rng.uniform([10, 30], [30, 80], (16, 2)).round(2).T
    frame = pd.DataFrame({"w": width, "h": height, "mass": width * height})
    frame["stress"] = 2e6 / (width * height**2)
    limits = {"stress": (None, 40)}
    return study_from_table(frame, minimize="mass", limits=limits, sampler=SurrogateSampler(seed=0))


def test_a_front_a_suggestion_and_predict_give_one_number(beams):
    for frame in (predict_front(beams, seed=0, n_generations=10).points, suggest(beams, 2)):
        asked = frame[["w", "h"]].to_dict("records")
        assert list(frame["predicted mass"]) == pytest.approx(predict(beams, asked).mean)
        stress = predict(beams, asked, of="stress").mean
        assert list(frame["predicted stress"]) == pytest.approx(stress)


def test_a_front_says_when_the_studys_model_disagrees_with_its_search(beams):
    with pytest.warns(TableWarning, match="disagrees with the search's about stress"):
        predict_front(beams, surrogate="tree", seed=0, n_generations=10)


def test_a_front_keeps_to_the_target_yield(beams):
    set_tolerances(beams, relative={"h": 0.03}, target_yield=0.95)
    points = predict_front(beams, seed=0, population_size=30, n_generations=10).points
    assert predict_feasibility(beams, points[["w", "h"]].to_dict("records")).min() >= 0.95
    assert (2e6 / (points.w * (0.96 * points.h) ** 2) < 40).all()


def test_a_footprint_far_from_the_real_mixes_is_near_their_plane(shared_data):
    table = pd.read_csv(shared_data / "experiments" / "concrete_mixes.csv")
    inputs = [name for name in table if "kg/m3" in name or name in ("Temp (C)", "Time")]
    table = table[[*inputs, "GWP", "Strength (Mean)"]].dropna().iloc[::3]
    goals = {"maximize": "Strength (Mean)", "limits": {"GWP": (None, 250)}}
    found = suggest(study_from_table(table, **goals, sampler=SurrogateSampler(seed=0)), 3, std=True)
    plane = np.linalg.lstsq(table[inputs].assign(one=1), table.GWP, rcond=None)[0]
    errors = np.abs(found["predicted GWP"] - found[inputs].assign(one=1) @ plane)
    assert (errors < 16 + 2 * found["std GWP"]).all()


@pytest.fixture
def plain():
    """Not from a table. The best design has n = 4 and x = 0.75."""

    def objective(trial):
        n, x = trial.suggest_int("n", 1, 5), trial.suggest_float("x", 0, 2)
        report_measures(trial, {"m": x * n})
        return x * x + 0.3 * n

    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    set_limits(study, {"m": (3, None)})
    study.optimize(objective, 40)
    return study


def test_the_front_of_any_study_keeps_to_its_limits(plain):
    (best,) = predict_front(plain, seed=0, n_generations=20).points.itertuples()
    assert (best.n, best.x) == (4, pytest.approx(0.75, abs=0.01))


def test_a_suggestion_for_any_study_says_that_it_is_infeasible(plain):
    plain.enqueue_trial({"n": 1, "x": 0.5})
    with pytest.warns(TableWarning, match="Predicted to be infeasible: suggestion 1"):
        suggest(plain)


def test_a_suggestion_does_not_hide_the_branches_from_predict():
    def objective(trial):
        if trial.suggest_categorical("k", ["a", "b"]) == "a":
            return trial.suggest_float("x", 0, 2) ** 2
        return 1 + trial.suggest_float("z", 0, 2)

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 40)
    suggest(study, 2)
    assert predict(study, {"k": "a", "x": 1.5, "z": 0.3}).mean == pytest.approx(2.25, abs=0.01)


@pytest.mark.parametrize("odd", [1e30, np.nan])
def test_neither_an_endless_nor_a_blank_life_is_called_a_failure(odd, rng):
    a, b = rng.random((2, 40)).round(3)
    frame = pd.DataFrame({"a": a, "b": b, "cost": (a - 0.3) ** 2 + (b - 0.3) ** 2 + 1})
    frame["life"] = np.where(a + b < 1 if odd > 0 else a + b > 1.4, odd, 100 * (2.1 - a - b))
    study = study_from_table(frame, minimize="cost", limits={"life": (50, None)})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (best,) = predict_front(study, seed=0, n_generations=20).points.itertuples()
    assert (best.a, best.b) == pytest.approx((0.3, 0.3), abs=0.03)
    assert not [each for each in caught if "failed" in str(each.message)]
