import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from optuna_saea import SurrogateSampler
from optuna_saea.algorithms.portfolio.overview import near_and_far
from optuna_saea.algorithms.portfolio.settings import DEFAULTS, Shares
from optuna_saea.study.notes import read_note
from optuna_saea.surrogates.warps import Warp
from tests.helpers import bowl, choices_of, point, run


@pytest.mark.parametrize("offset", DEFAULTS.local_model.warps)
def test_a_warp_has_an_inverse_and_the_right_jacobian(offset):
    scaled = np.linspace(0, 2, 9)
    warp = Warp(scaled, offset)
    np.testing.assert_allclose([warp.undo(v) for v in warp.values], scaled, atol=1e-12)
    slopes = [(warp.undo(v + 1e-7) - warp.undo(v)) / 1e-7 for v in warp.values]
    assert warp.cost == pytest.approx(np.log(slopes).sum(), abs=1e-4)


def test_a_rotated_valley_under_a_steep_transform():
    matrix = stats.ortho_group.rvs(4, random_state=0) * [1, 3, 10, 30]
    study = run(
        SurrogateSampler(seed=0), lambda t: np.sum(((point(t, 4) - 0.4) @ matrix) ** 2) ** 2, 100
    )
    assert study.best_value < 1e-6  # A distance of 0.001 across the valley.


def test_a_converged_search_restarts_and_every_search_gets_a_turn():
    study = run(SurrogateSampler(seed=0), lambda t: 1 + bowl(t), 200)
    assert study.best_value < 1 + 1e-12
    assert read_note(study.trials[-1]).epoch > 0
    assert set(choices_of(study)) >= set(Shares._fields)


@pytest.mark.parametrize("dim", [32, 100])
def test_the_note_stays_a_few_kilobytes(dim):
    study = run(SurrogateSampler(seed=0, n_startup_trials=20), lambda t: bowl(t, dim), 25)
    assert max(len(json.dumps(t.system_attrs)) for t in study.trials) < 5000


def test_only_a_search_that_has_stopped_improving_looks_elsewhere():
    floor = choices_of(run(SurrogateSampler(seed=0), lambda t: max(bowl(t), 1e-3), 80))[50:]
    assert floor.count("local_ei") < len(floor) / 3
    creeping = run(SurrogateSampler(seed=0), lambda t: np.abs(point(t, 3) - 0.3).sum(), 100)
    assert choices_of(creeping)[70:].count("local_ei") > 12


def test_a_model_of_few_trials_keeps_far_ones_in_view():
    assert near_and_far(np.arange(100), 10, 0.4).tolist() == [0, 1, 2, 3, 4, 5, 6, 37, 68, 99]
    assert near_and_far(np.arange(8), 10, 0.4).tolist() == list(range(8))


def _constrained(trial):
    trial.set_constraint("limit", -1.0)
    return bowl(trial, 8)


@pytest.mark.parametrize(
    ("arguments", "objective", "size"),
    [
        ({}, lambda t: bowl(t, 8), 16),
        ({}, lambda t: bowl(t, 30), 20),
        ({}, lambda t: bowl(t, 8) + t.suggest_int("n", 0, 9), 6),
        ({}, _constrained, 6),
        ({"n_startup_trials": 9}, lambda t: bowl(t, 8), 9),
    ],
)
def test_only_plain_floats_get_a_longer_design(arguments, objective, size):
    choices = choices_of(run(SurrogateSampler(seed=0, **arguments), objective, size + 2))
    assert choices.count("startup") == size


def test_the_centroid_of_a_design_beats_its_best_trial():
    studies = [run(SurrogateSampler(seed=seed), lambda t: bowl(t, 10), 20) for seed in range(8)]
    assert {choices_of(study)[-1] for study in studies} == {"centroid"}
    assert sum(study.best_trial.number == 19 for study in studies) >= 7


@pytest.mark.parametrize("repeats", [True, False])
def test_a_twin_tells_fine_ripples_from_noise(rng, repeats):
    def objective(trial):
        ripple = np.sin(1e3 * point(trial, 3)).sum() if repeats else rng.normal()
        return bowl(trial, 3) + 0.05 * ripple

    sampler = SurrogateSampler(seed=0)
    sampler._change(settings=replace(DEFAULTS, noise_evidence=-np.inf))  # Always in doubt.
    study = run(sampler, objective, 40)
    choices = choices_of(study)
    assert choices.count("twin") == 1
    twin = study.trials[choices.index("twin")]
    best = min(study.trials[: twin.number], key=lambda trial: trial.value)
    assert twin.params != best.params
    assert twin.params == pytest.approx(best.params, abs=1e-8)
    assert ("local_ei" in choices[twin.number :]) == repeats
