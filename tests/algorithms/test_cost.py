"""SurrogateSampler(cost=...): the most gain for the cost."""

import datetime

import numpy as np
import optuna
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from optuna_saea import SurrogateSampler
from optuna_saea.surrogates.cost import CostModel, Costs
from tests.helpers import bowl, choices_of, params_of, point, points_of, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X = np.random.default_rng(0).random((40, 3))
TRUTH = 4 * X[:, 0] - X[:, 1]


def predicted(logarithms, cut_short=False):
    found = CostModel(Costs(X, logarithms, np.broadcast_to(cut_short, len(X)))).predict(X)
    return found - np.median(found - TRUTH)


def test_the_model_agrees_with_scikit_learn():
    kernel = 2 * kernels.DotProduct(np.sqrt(5)) + 0.3 * kernels.RBF(np.sqrt(0.5))
    x, y = X - X.mean(axis=0), TRUTH - np.median(TRUTH)
    reference = GaussianProcessRegressor(kernel, alpha=0.05, optimizer=None).fit(x, y).predict(x)
    found = CostModel(Costs(X, TRUTH, np.zeros(len(X), dtype=bool))).predict(X)
    np.testing.assert_allclose(found, reference, atol=1e-8)


def test_absurd_costs_do_no_harm():
    spoilt = TRUTH + np.r_[25, -20, 6, np.zeros(37)]
    np.testing.assert_allclose(predicted(spoilt), TRUTH, atol=0.3)


def test_a_trial_cut_short_gives_a_lower_bound():
    is_dear = X[:, 0] > 0.6
    seen = np.minimum(TRUTH, TRUTH[~is_dear].max())
    np.testing.assert_allclose(predicted(TRUTH - 4 * is_dear, is_dear), seen, atol=0.3)
    found = CostModel(Costs(X, 3.0 * is_dear, is_dear)).predict(X)
    assert found[is_dear].mean() > found[~is_dear].mean() + 1.5


def priced(loss, cost=lambda trial: 100 ** trial.params["x2"]):
    def objective(trial):
        value = loss(point(trial, 3))
        trial.set_user_attr("price", cost(trial))
        return value

    return objective


def indifferent(x):
    return float(np.sum((x[:2] - 0.3) ** 2))


@pytest.mark.parametrize(
    ("loss", "directions"),
    [(indifferent, ["minimize"]), (lambda x: (x[0] + x[1] ** 2, 1 - x[0]), ["minimize"] * 2)],
)
def test_a_parameter_that_only_costs_is_kept_cheap(loss, directions):
    study = run(SurrogateSampler(seed=0, cost="price"), priced(loss), 24, directions=directions)
    assert np.median(points_of(study.trials[10:])[:, 2]) < 0.1


def test_the_start_up_takes_cheap_points_first():
    study = run(
        SurrogateSampler(seed=0, cost="price", n_startup_trials=30), priced(indifferent), 12
    )
    assert points_of(study.trials[4:])[:, 2].mean() < 0.3


def test_the_dearest_configuration_is_reached_if_it_is_the_best():
    objective = priced(lambda x: indifferent(x) + (x[2] - 0.95) ** 2)
    assert run(SurrogateSampler(seed=0, cost="price"), objective, 32).best_value < 1e-4


def test_a_settled_search_seldom_swaps_to_a_dear_choice():
    def objective(trial):
        size = trial.suggest_categorical("size", ["small", "large"])
        trial.set_user_attr("price", 100 if size == "large" else 1)
        return indifferent(point(trial, 2)) + (size == "large")

    studies = [run(SurrogateSampler(seed=0, cost=cost), objective, 45) for cost in ("price", None)]
    ours, plain = (choices_of(study).count("swap") for study in studies)
    assert 3 * ours < plain


def test_duration_is_each_trials_run_time():
    history = run(SurrogateSampler(seed=0), priced(indifferent), 12).trials
    for trial in history:
        seconds = datetime.timedelta(seconds=trial.user_attrs["price"])
        trial.datetime_complete = trial.datetime_start + seconds
    proposals = []
    for cost in ("duration", "price", None):
        study = optuna.create_study(sampler=SurrogateSampler(seed=0, cost=cost))
        study.add_trials(history)
        study.optimize(priced(indifferent), 1)
        proposals.append(points_of(study.trials[12:]))
    np.testing.assert_allclose(proposals[0], proposals[1], atol=1e-4)
    assert not np.allclose(proposals[0], proposals[2], atol=1e-4)


@pytest.mark.parametrize("cost", [None, 0, np.nan, np.inf, pytest.param(10**400, id="vast")])
def test_costs_that_tell_nothing_change_nothing(cost):
    objective = priced(indifferent, lambda trial: cost)
    ours, plain = (run(SurrogateSampler(seed=0, cost=c), objective, 12) for c in ("price", None))
    assert params_of(ours) == params_of(plain)


@pytest.mark.parametrize("cost", [-1, "3 s"])
def test_a_negative_cost_or_text_gets_one_warning(cost):
    with pytest.warns(UserWarning, match="a number that is not negative") as caught:
        run(SurrogateSampler(cost="price"), priced(indifferent, lambda trial: cost), 5)
    assert len(caught) == 1


def test_a_wrong_name_or_type():
    with pytest.warns(UserWarning, match="no trial has set"):
        run(SurrogateSampler(cost="seconds"), bowl, 5)
    with pytest.raises(TypeError, match='or "duration"'):
        SurrogateSampler(cost=True)
