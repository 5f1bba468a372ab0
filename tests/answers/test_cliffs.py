"""Predictions of a noisy objective that has penalties."""

import numpy as np
import optuna
import pytest

from optuna_saea import predict
from tests.helpers import point, run

NOISE = 0.3


def truth(points):
    return 3 * ((points - 0.4) ** 2).sum(axis=-1)


@pytest.mark.parametrize("seed", range(2))
def test_noise_below_a_cliff_is_not_taken_for_the_objectives_own_detail(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        x = point(trial, 3)
        return 100.0 if x[0] > 0.8 else truth(x) + NOISE * rng.normal()

    study = run(optuna.samplers.RandomSampler(seed), objective, 80)
    points = rng.random((200, 3)) * [0.6, 1, 1]
    found = predict(study, [{f"x{i}": x for i, x in enumerate(row)} for row in points])

    # The value without its noise is better known than one run would show it.
    assert np.median(found.std) < NOISE
    assert np.mean(np.abs(found.mean - truth(points)) < 1.645 * found.std) > 0.85
