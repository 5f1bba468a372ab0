"""The table commands speak from the study's one model."""

import numpy as np
import pandas as pd
import pytest

from optuna_saea import SurrogateSampler, predict, predict_feasibility, set_tolerances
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
