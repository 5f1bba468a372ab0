import numpy as np
import optuna
import pytest
from optuna.samplers import RandomSampler, TPESampler

from optuna_saea import SurrogateSampler, recommend, recommend_front
from tests.helpers import bowl, grid, mixed, point, points_of, run


@pytest.mark.parametrize("objective", [bowl, mixed, grid])
@pytest.mark.parametrize("kind", [SurrogateSampler, TPESampler])
def test_without_noise_it_is_the_best_trial(kind, objective):
    study = run(kind(seed=0), objective, 40)
    found = recommend(study)
    assert (found.trial, found.params) == (study.best_trial, study.best_params)
    assert (found.mean, found.std) == (study.best_value, 0)


def test_under_noise_it_sees_through_lucky_values(rng):
    regrets = []
    for seed in range(8):
        study = run(
            RandomSampler(seed), lambda t: rng.normal(5, 0.1) - bowl(t), 80, direction="maximize"
        )
        found = recommend(study)
        assert found.mean < study.best_value
        assert abs(found.mean - 5) < 0.1 and 0 < found.std < 0.06
        regrets.append(((points_of([found.trial, study.best_trial]) - 0.3) ** 2).sum(axis=1))
    ours, lucky = np.mean(regrets, axis=0)
    assert ours < lucky / 2


def test_a_model_that_predicts_nothing_does_not_overrule_the_best_trial(rng):
    for seed in range(6):
        study = run(RandomSampler(seed), lambda t: 0 * bowl(t) + rng.normal(), 60)
        found = recommend(study, noisy=True)
        assert found.trial == study.best_trial
        assert found.mean > study.best_value and found.std > 0


@pytest.mark.parametrize("noise", [0, 0.05])
def test_it_is_feasible_and_complete(noise, rng):
    def objective(trial):
        value = bowl(trial) + noise * rng.normal()
        trial.set_constraint("c", 0.6 - trial.params["x0"])
        if trial.number % 4 == 0:
            trial.report(-10, 0)
            raise optuna.TrialPruned
        return value

    found = recommend(run(RandomSampler(0), objective, 60))
    assert found.params["x0"] >= 0.6
    assert found.trial.state == optuna.trial.TrialState.COMPLETE


def test_no_feasible_trial():
    def objective(trial):
        trial.set_constraint("c", 1)
        return bowl(trial)

    with pytest.raises(ValueError, match="no feasible complete trial"):
        recommend(run(RandomSampler(0), objective, 5))


def test_the_believed_front(rng):
    def objective(trial, noise=0):
        x, height = point(trial)
        return x + noise * rng.normal(), x - height + noise * rng.normal()

    directions = ["minimize", "maximize"]
    study = run(RandomSampler(0), objective, 40, directions=directions)
    assert [r.trial for r in recommend_front(study)] == sorted(
        study.best_trials, key=lambda t: t.values
    )
    with pytest.raises(ValueError, match="recommend_front"):
        recommend(study)

    study = run(RandomSampler(0), lambda t: objective(t, 0.15), 100, directions=directions)
    believed = [r.trial for r in recommend_front(study)]
    assert points_of(believed)[:, 1].mean() < points_of(study.best_trials)[:, 1].mean()
