import json

import numpy as np
import pytest
from scipy import stats

from optuna_saea import SurrogateSampler
from optuna_saea.algorithms.portfolio.overview import near_and_far
from optuna_saea.algorithms.portfolio.settings import DEFAULTS, Shares
from optuna_saea.algorithms.portfolio.warps import Warp
from optuna_saea.study.notes import read_note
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
    study = run(SurrogateSampler(seed=0), lambda t: 1 + bowl(t), 150)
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
