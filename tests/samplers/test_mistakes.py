"""A new user's mistakes get a message that says what to write."""

import copy

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution

from optuna_saea import ATDSCSampler, SurrogateSampler
from tests.helpers import bowl, run

UNIT = FloatDistribution(0, 1)
SPACE = {"x0": UNIT, "x1": UNIT}
pytestmark = pytest.mark.filterwarnings("error::UserWarning:optuna_saea")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_class_in_place_of_an_instance(sampler_class, n_jobs):
    with pytest.raises(TypeError, match=rf"Write `sampler={sampler_class.__name__}\(\)`"):
        run(sampler_class, bowl, 4, n_jobs=n_jobs)


def test_a_subclass_can_still_call_its_parent_by_name():
    class Mine(SurrogateSampler):
        def before_trial(self, study, trial):
            SurrogateSampler.before_trial(self, study, trial)

    assert len(run(Mine(), bowl, 2).trials) == 2


@pytest.mark.parametrize(
    ("name", "advice"),
    [("constraints_func", "set_constraint"), ("noisy", "recommend"), ("sead", "mean `seed`")],
)
def test_an_argument_of_another_sampler(sampler_class, name, advice):
    for make in (sampler_class, getattr(sampler_class, "from_paper", sampler_class)):
        with pytest.raises(TypeError, match=f"{sampler_class.__name__}.*{name}.*{advice}"):
            make(**{name: True})


@pytest.mark.parametrize("space", [None, SPACE])
@pytest.mark.parametrize(
    "allowed", [lambda t: t.params["x0"] < 0.5, lambda t: t.suggest_float("x0", 0, 1) < 0.5]
)
def test_allowed_takes_its_argument_for_a_trial(allowed, space):
    with pytest.raises(AttributeError, match=r"not a trial.*params\['x0'\]"):
        run(SurrogateSampler(allowed=allowed, search_space=space), bowl, 3)


@pytest.mark.parametrize("kind", [float, np.float32, round])
def test_allowed_returns_a_number(kind):
    with pytest.warns(UserWarning, match="return `value <= 0`") as caught:
        run(ATDSCSampler(seed=0, allowed=lambda params: kind(9 * params["x0"] - 4)), bowl, 4)
    assert len(caught) == 1


def test_allowed_may_return_a_numpy_bool_and_copy_its_argument():
    run(ATDSCSampler(allowed=lambda params: np.less(copy.copy(params)["x0"], 0.5)), bowl, 2)


@pytest.mark.parametrize(
    ("space", "n_trials", "advice"),
    [({"x0": UNIT, "x_1": UNIT}, 2, "'x_1'.*mean 'x1'"), (SPACE | {"y": UNIT}, 12, "'y'.*Remove")],
)
def test_a_declared_name_that_is_never_asked_for(space, n_trials, advice):
    with pytest.warns(UserWarning, match=advice) as caught:
        run(ATDSCSampler(seed=0, search_space=space), bowl, n_trials)
    assert len(caught) == 1


def test_a_declared_name_in_a_late_branch_is_no_mistake():
    def objective(trial):
        if trial.suggest_categorical("kind", "ab") == "a":
            return bowl(trial, 2 + (trial.number > 15))
        return 1

    space = SPACE | {"x2": UNIT, "kind": CategoricalDistribution("ab")}
    study = run(optuna.samplers.RandomSampler(0), bowl, 9)
    study.sampler = ATDSCSampler(seed=0, search_space=space)
    study.optimize(objective, 12)
