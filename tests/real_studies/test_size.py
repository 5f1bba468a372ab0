import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from optuna_saea import ATDSCSampler
from optuna_saea.study.reader import MAX_ARCHIVE
from optuna_saea.surrogates import RBF
from tests.helpers import bowl, choices_of, n_distinct, run


def test_200_parameters(sampler_class):
    study = run(sampler_class(seed=0, n_startup_trials=10), lambda trial: bowl(trial, 200), 18)
    assert not {"startup", "fallback"} & set(choices_of(study)[10:])
    assert n_distinct(study.get_trials(states=[optuna.trial.TrialState.COMPLETE])) == 18


def test_1000_choices(sampler_class):
    choices = [f"choice {i}" for i in range(1000)]

    def objective(trial):
        return int(trial.suggest_categorical("c", choices)[-1]) / 100 + bowl(trial, 1)

    study = run(sampler_class(seed=0), objective, 30)
    assert n_distinct(study.trials) == 30
    assert study.best_params["x0"] == pytest.approx(0.3, abs=0.15)


def test_a_long_history_is_capped(sampler_class, monkeypatch):
    space = {name: FloatDistribution(0, 1) for name in ("x0", "x1")}
    study = optuna.create_study(sampler=sampler_class(seed=0))
    for x in np.random.default_rng(0).random((1500, 2)):
        params, value = dict(zip(space, x, strict=True)), np.sum((x - 0.3) ** 2)
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
    sizes, fit = [0], RBF.fit
    monkeypatch.setattr(RBF, "fit", lambda self, x, y: sizes.append(len(x)) or fit(self, x, y))
    study.optimize(bowl, 4)
    assert max(sizes) <= MAX_ARCHIVE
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
