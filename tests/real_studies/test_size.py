import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from optuna_saea import ATDSCSampler
from optuna_saea.planning import planner
from tests.helpers import bowl, choices_of, n_distinct, run


@pytest.mark.slow
def test_200_parameters(sampler_class):
    study = run(sampler_class(seed=0, n_startup_trials=10), lambda trial: bowl(trial, 200), 18)
    assert not {"startup", "fallback", None} & set(choices_of(study)[10:])
    assert n_distinct(study.get_trials(states=[optuna.trial.TrialState.COMPLETE])) == 18


def test_1000_choices(sampler_class):
    choices = [f"choice {i}" for i in range(1000)]

    def objective(trial):
        return int(trial.suggest_categorical("c", choices)[-1]) / 100 + bowl(trial, 1)

    study = run(sampler_class(seed=0), objective, 30)
    assert n_distinct(study.trials) == 30
    assert study.best_value < 0.05
    assert np.median([abs(trial.params["x0"] - 0.3) for trial in study.trials[-10:]]) < 0.1


@pytest.mark.slow
def test_a_long_history_is_capped(sampler_class, monkeypatch):
    space = {name: FloatDistribution(0, 1) for name in ("x0", "x1")}
    study = optuna.create_study(sampler=sampler_class(seed=0))
    points = np.random.default_rng(0).random((1500, 2))
    values = np.sum((points - 0.3) ** 2, axis=1)
    for x, value in zip(points, values, strict=True):
        params = dict(zip(space, x, strict=True))
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
    seen, propose = [], planner.next_proposal

    def watched(algorithm, archive, rng):
        seen.append(set(archive.numbers.tolist()))
        return propose(algorithm, archive, rng)

    monkeypatch.setattr(planner, "next_proposal", watched)
    study.optimize(bowl, 4)
    best = set(values.argsort()[:550].tolist())
    assert seen[0] == best | set(sorted(set(range(1500)) - best)[-550:])
    assert min(t.value for t in study.trials[-4:]) < 5e-3


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ({f"x{i}": FloatDistribution(0, 1) for i in range(1001)}, "at most 1,000 parameters"),
        ({"c": CategoricalDistribution(range(10_001))}, "at most 10,000 choices.*'c'"),
        ({"x": FloatDistribution(0, np.inf)}, "'x' needs finite bounds"),
    ],
)
def test_past_the_limits_the_error_is_clear(space, message):
    with pytest.raises(ValueError, match=message):
        optuna.create_study(sampler=ATDSCSampler()).ask(space)
