import math
import pickle

import optuna
import pytest
from optuna.samplers import RandomSampler

from optuna_saea import explain, recommend
from optuna_saea.answers.words.paragraphs import assumptions_paragraph
from tests.helpers import bowl, open_storage, point, run


def words(explanation):
    return " ".join(str(explanation).split())


def test_a_plain_stored_study(tmp_path):
    def objective(trial):
        slope, peak, _ = point(trial, 3)
        return slope - 4 * (peak - 0.5) ** 2

    arguments = {"storage": open_storage("journal", tmp_path), "study_name": "s"}
    run(RandomSampler(0), objective, 40, direction="maximize", **arguments)
    found = pickle.loads(pickle.dumps(explain(study := optuna.load_study(**arguments))))
    assert found.recommendations == [recommend(study)]
    assert (found.noisy, found.at_bounds, found.assumptions) == (False, {"x0": "high"}, [])
    # The terms' variances are 1/12 and 4/45.
    assert found.importances == pytest.approx({"x0": 0.48, "x1": 0.52, "x2": 0}, abs=0.08)
    assert found.rank_correlations[0] > 0.95
    for phrase in (
        f"Take trial {study.best_trial.number}",
        "upper bound of x0 (1)",
        "effect of x2",
    ):
        assert phrase in words(found)
    assert "assume" not in words(found)


def test_pure_noise_in_many_parameters_is_not_explained(rng):
    found = explain(run(RandomSampler(0), lambda t: 0 * bowl(t, 12) + rng.normal(), 60))
    assert "not better than chance" in words(found)
    assert "no sign of noise" not in words(found)
    assert (found.importances, found.at_bounds) == ({}, {})


def test_each_objective_has_its_own_noise(rng):
    def objective(trial):
        return bowl(trial), trial.params["x0"] + rng.normal(0, 0.1)

    study = run(RandomSampler(0), objective, 60, directions=["minimize", "maximize"])
    study.set_metric_names(["loss", "speed"])
    found = explain(study)
    assert found.noisy and len(found.recommendations) > 1
    assert "speed look noisy. The values of loss show no sign of noise" in words(found)


def test_the_guesses_of_a_search(rng):
    def objective(trial):
        solver = trial.suggest_categorical("solver", ["adam", "adam2", "sgd", "lbfgs"])
        rate = trial.suggest_float("rate", 1e-5, 1, log=True)
        depth = trial.suggest_int("depth", 1, 5 if trial.number < 40 else 9)
        trial.suggest_float("high", trial.suggest_float("low", 0, 1), 2)
        if depth >= 3:
            trial.suggest_float("dropout", 0, 1)
        if solver == "lbfgs" or rate > 0.1:
            return math.nan if solver == "lbfgs" else 1e9
        trial.report(rng.normal(), 0)
        if trial.number % 4 == 0:
            raise optuna.TrialPruned
        return 20 - depth + math.log10(rate)

    found = explain(run(RandomSampler(0), objective, 80))
    expected = [
        "1e+09 is a penalty",
        "solver=lbfgs has only ever failed",
        "They alone have rate at 0.2",
        "dropout is asked for only if depth is at least 3",
        "The range of high depends on low.",
        "edited at trial 40. The range of depth has changed",
        "are trusted to 0%",
    ]
    for phrase, sentence in zip(expected, found.assumptions, strict=True):
        assert phrase in sentence and phrase in words(found)
    assert len(str(found).splitlines()) < 30


@pytest.mark.parametrize(
    ("n_trials", "last_gain", "improving"),
    [(0, 0, None), (2, 0, None), (36, 9, False), (36, 35, True)],
)
def test_whether_it_is_still_improving(n_trials, last_gain, improving):
    found = explain(run(RandomSampler(0), lambda t: -min(t.number, last_gain), n_trials))
    assert found.improving is improving
    assert ("improving" in words(found)) == (improving is not None)
    assert ("no trial to take" in words(found)) == (n_trials == 0)


def test_a_value_that_still_halves_is_improving_though_its_gain_is_small():
    study = run(RandomSampler(0), lambda t: 0 * bowl(t) + 0.5**t.number, 60)
    found = explain(study)
    assert found.improving
    assert "at least halved its best value" in words(found)


def test_assumptions_that_are_not_listed_are_counted():
    assert "more" not in assumptions_paragraph(["one", "two"])
    text = assumptions_paragraph(["guess"] * 50)
    assert f"- {50 - text.count('guess')} more" in text
