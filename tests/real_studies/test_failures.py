import math

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from optuna_saea import UpdateSuccessSampler
from tests.helpers import (
    Informed,
    bowl,
    choices_of,
    n_below,
    n_distinct,
    open_storage,
    params_of,
    point,
    run,
)

pytestmark = pytest.mark.filterwarnings("error", "ignore::optuna.exceptions.ExperimentalWarning")


def prune():
    raise optuna.TrialPruned


FAILURES = {
    "exception": lambda: 1 / 0,
    "nan": lambda: math.nan,
    "pruned": prune,
    "infinity": lambda: math.inf,
    "1e300": lambda: 1e300,
    "1e6": lambda: 1e6,
}


def on_the_edge(fail):
    """The best value outside the region that fails is 0, at (0.5, 0.3)."""

    def objective(trial):
        x = point(trial)
        trial.set_user_attr("inside", bool(x[0] > 0.5))
        return fail() if x[0] > 0.5 else (x[0] - 0.7) ** 2 + (x[1] - 0.3) ** 2 - 0.04

    return objective


@pytest.mark.slow
def test_failures_teach_the_sampler(sampler_class, storage_kind, tmp_path):
    objective = on_the_edge(FAILURES["exception"])
    study = run(sampler_class(seed=0), objective, 70, storage=open_storage(storage_kind, tmp_path))
    assert np.mean([t.user_attrs["inside"] for t in study.trials[20:]]) < 0.5
    assert study.best_value < 0.01


@pytest.mark.filterwarnings("ignore:The value nan")
@pytest.mark.parametrize("kind", list(FAILURES)[1:])
def test_every_kind_of_failure_teaches_the_same(sampler_class, kind):
    study = run(sampler_class(seed=0), on_the_edge(FAILURES[kind]), 24)
    expected = run(sampler_class(seed=0), on_the_edge(FAILURES["exception"]), 24)
    assert params_of(study) == params_of(expected)


def test_a_penalty_costs_as_a_failure_does():
    studies = (run(Informed(seed=0), on_the_edge(FAILURES[k]), 10) for k in ("1e6", "exception"))
    assert params_of(next(studies)) == params_of(next(studies))


def test_chance_failures_do_not_stop_convergence(sampler_class):
    study = run(sampler_class(seed=0), lambda t: bowl(t) / (t.number % 4 != 1), 70)
    assert study.best_value < 1e-3
    assert n_below(0.01, study.trials) > 8  # By chance about 2.


@pytest.mark.parametrize("scale", [2.0**-664, 2.0**1000])
def test_the_size_of_the_objective_does_not_matter(sampler_class, scale):
    study = run(sampler_class(seed=0), lambda trial: scale * bowl(trial), 20)
    assert params_of(study) == params_of(run(sampler_class(seed=0), bowl, 20))


@pytest.mark.parametrize(
    "value",
    [
        lambda x: 3.0,
        lambda x: 1 / 0,
        lambda x: math.inf,
        lambda x: -math.inf if x < 0.3 else x,
        lambda x: 1.7e308 if x < 0.5 else -1.7e308,
        lambda x: 5e-324 * round(4 * x),
    ],
    ids=["constant", "all failed", "all infinite", "minus infinity", "largest", "smallest"],
)
def test_odd_objectives_go_on(sampler_class, value):
    study = run(sampler_class(seed=0), lambda trial: value(float(point(trial)[0])), 20)
    assert n_distinct(study.trials) == 20
    assert "fallback" not in choices_of(study)


def test_noise_still_leads_to_the_optimum(sampler_class):
    noise = np.random.default_rng(0).normal(0, 0.003, 50)
    study = run(sampler_class(seed=0), lambda trial: bowl(trial) + noise[trial.number], 50)
    assert np.median([t.value - noise[t.number] for t in study.trials[25:]]) < 0.03


@pytest.mark.parametrize(
    "pruner", [optuna.pruners.MedianPruner, lambda: optuna.pruners.HyperbandPruner(1, 9)]
)
def test_the_surrogate_helps_under_pruners(sampler_class, pruner):
    def objective(trial):
        value = bowl(trial, 3)
        for step in range(9):
            trial.report(value + 1 / (step + 1) - 1 / 9, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = run(sampler_class(seed=0), objective, 60, pruner=pruner(), study_name="brackets")
    assert study.get_trials(states=[TrialState.PRUNED])
    assert study.best_value < 1e-3  # Random search reaches about 2e-2.


class Broken:
    def __init__(self, error):
        self.error = error

    def fit(self, x, y):
        raise self.error

    def predict(self, x):
        return np.zeros(len(x))


def test_a_numerical_failure_is_logged_and_the_study_goes_on(caplog):
    sampler = UpdateSuccessSampler(seed=0, surrogates=[Broken(np.linalg.LinAlgError("singular"))])
    assert choices_of(run(sampler, bowl, 9))[-1] == "fallback"
    assert "singular" in caplog.text


def test_a_bug_is_not_swallowed():
    with pytest.raises(KeyError):
        run(UpdateSuccessSampler(seed=0, surrogates=[Broken(KeyError())]), bowl, 9)
