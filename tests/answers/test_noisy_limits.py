"""The answers agree on whether a measure is noisy, and on the chance that it meets its limit."""

import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler
from scipy.stats import norm

from optuna_saea import (
    SurrogateSampler,
    predict,
    predict_feasibility,
    recommend,
    report_measures,
    set_limits,
)
from tests.helpers import point, run


def stress(params):
    return 6e6 / (params["w"] * params["h"] ** 2)


def beams(sampler, seed, noise=3, window=(None, 150)):
    rng = np.random.default_rng(seed)

    def beam(trial):
        width = trial.suggest_float("w", 5, 100)
        height = trial.suggest_float("h", 5, 200)
        reading = stress(trial.params) + noise * rng.normal()
        report_measures(trial, {"stress": reading, "slender": height / width})
        return width * height

    study = optuna.create_study(sampler=sampler)
    set_limits(study, {"stress": window, "slender": (1, 4)})
    study.optimize(beam, 60)
    return study


@pytest.mark.slow
@pytest.mark.parametrize("low", [None, 135])
def test_the_chance_is_the_one_that_the_prediction_implies(low):
    errors = []
    for seed in range(9):
        study = beams(SurrogateSampler(seed=0), seed, window=(low, 150))
        best = recommend(study)
        found = predict(study, best.params, of="stress")
        assert best.feasibility == pytest.approx(predict_feasibility(study, best.params))
        if found.std == 0:
            assert best.feasibility == 1
            errors.append(np.inf)
            continue
        below_low, below_high = norm.cdf([low or -np.inf, 150], found.mean, found.std)
        assert best.feasibility == pytest.approx(below_high - below_low)
        errors.append(abs(found.mean - stress(best.params)) / found.std)
    assert np.median(errors) < 1


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [None, True])
def test_an_exact_measure_stands_as_measured(noisy):
    study = beams(SurrogateSampler(seed=0), 0, noise=0)
    best = recommend(study, noisy=noisy)
    found = predict(study, best.params, of="stress", noisy=noisy)
    assert (found.mean, found.std, best.feasibility) == (stress(best.params), 0, 1)


def test_declared_noise_reaches_every_answer():
    rng = np.random.default_rng(0)

    def objective(trial):
        x = point(trial)
        trial.set_constraint("c", 1 - x.sum() + rng.normal(0, 0.1))
        return x.sum()

    study = run(RandomSampler(0), objective, 14)  # Too few for neighbours to show the noise.
    params = [trial.params for trial in study.trials]
    found = predict(study, params, of="c", noisy=True)
    chances = predict_feasibility(study, params, noisy=True)
    assert (found.std > 0).all()
    assert chances == pytest.approx(norm.cdf(0, found.mean, found.std))


def test_a_penalty_among_noisy_readings_is_kept_out_of_their_model():
    rng = np.random.default_rng(0)

    def objective(trial):
        x = point(trial)
        trial.set_constraint("c", 1e9 if x[0] > 0.8 else 1 - x.sum() + rng.normal(0, 0.1))
        return x.sum()

    study = run(RandomSampler(0), objective, 40)
    best = recommend(study, noisy=True)
    penalised = next(trial for trial in study.trials if trial.params["x0"] > 0.8)
    found = predict(study, [best.params, penalised.params], of="c", noisy=True)
    assert 0.9 <= best.feasibility == pytest.approx(norm.cdf(0, found.mean[0], found.std[0]))
    assert best.feasibility < 1
    assert (found.mean[1], found.std[1]) == (1e9, 0)
