import json

import numpy as np
import pytest
from scipy import stats

from optuna_saea import SurrogateSampler
from optuna_saea.algorithms.portfolio.progress import SEARCHES
from optuna_saea.algorithms.portfolio.settings import DEFAULTS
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
    assert study.best_value < 1e-8


def test_a_converged_search_restarts_and_every_search_gets_a_turn():
    study = run(SurrogateSampler(seed=0), lambda t: 1 + bowl(t), 150)
    assert study.best_value < 1 + 1e-12
    assert read_note(study.trials[-1]).epoch > 0
    assert set(choices_of(study)) >= set(SEARCHES)


@pytest.mark.parametrize("dim", [32, 100])
def test_the_note_stays_a_few_kilobytes(dim):
    study = run(SurrogateSampler(seed=0, n_startup_trials=20), lambda t: bowl(t, dim), 25)
    assert max(len(json.dumps(t.system_attrs)) for t in study.trials) < 5000
