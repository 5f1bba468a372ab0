"""The steps along limits, under other units and after an edit."""

import numpy as np

from optuna_saea import SurrogateSampler
from optuna_saea.study.notes import read_note
from tests.helpers import bowl, point, points_of, run


def test_the_unit_of_a_noisy_constraint_does_not_matter():
    def objective(trial, unit):
        noise = np.random.default_rng(trial.number).normal(0, 0.1)
        trial.set_constraint("sum", 1 - point(trial).sum())
        trial.set_constraint("far", unit * (point(trial)[0] - 3 + noise))
        return bowl(trial)

    small, large = (
        run(SurrogateSampler(seed=0), lambda t, u=unit: objective(t, u), 18)
        for unit in (2.0**-20, 2.0**20)
    )
    np.testing.assert_allclose(points_of(small.trials), points_of(large.trials), atol=1e-6)


def test_a_descent_gains_on_a_better_trial_that_the_range_has_left_behind():
    def objective(trial):
        x, y = trial.suggest_float("x", 0.6 * (trial.number >= 12), 1), point(trial, 1)[0]
        trial.set_constraint("sum", 0.8 - x - y)
        return (x - 0.2) ** 2 + (y - 0.1) ** 2

    trials = run(SurrogateSampler(seed=0), objective, 18).trials
    *_, descent = filter(None, (read_note(trial).state.get("descent") for trial in trials))
    assert trials[descent["last_gain"]].params["x"] >= 0.6
