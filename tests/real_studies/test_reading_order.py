"""The order in which a sampler happened to read the trials never changes a proposal."""

import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution

from optuna_saea import SurrogateSampler

IMPORTED = {"x": FloatDistribution(0, 1), "kind": CategoricalDistribution(["a", "b"])}
TODAYS_CHOICES = list(range(100))


def ask(study):
    trial = study.ask()
    trial.suggest_float("x", 0, 1)
    trial.suggest_categorical("kind", TODAYS_CHOICES)
    return trial


def last_params(*, resumed):
    study = optuna.create_study(sampler=SurrogateSampler(seed=0))
    slow = ask(study)
    params = {"x": 0.5, "kind": "a"}
    study.add_trial(optuna.create_trial(params=params, distributions=IMPORTED, value=1))
    study.ask().suggest_float("x", 0, 1)
    slow.suggest_float("y", 0, 1)  # So it is read again, after the newer trial with other choices.
    if resumed:
        study.sampler = SurrogateSampler(seed=0)
    return ask(study).params


def test_an_older_trial_with_other_choices_may_be_read_last():
    assert last_params(resumed=False) == last_params(resumed=True)
