import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit
from scipy.stats import kendalltau
from sklearn import metrics

from optuna_saea.surrogates import ELDR, validation
from optuna_saea.surrogates.eldr import ACTIVATIONS, QuickELDR

rng = np.random.default_rng(0)
X, NEW = rng.random((20, 3)) * [1, 5, 9], rng.random((9, 3))
Y = np.round(X.sum(axis=1) / 2)  # With ties.


@pytest.mark.parametrize("shared_range", [False, True])
@pytest.mark.parametrize("n_hidden", [7, 45])
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_closed_form_equals_the_explicit_pair_matrix(activation, n_hidden, shared_range):
    model = ELDR(activation=activation, n_hidden=n_hidden, shared_range=shared_range, seed=0).fit(
        X, Y
    )
    w, b, axis = model.weights_, model.biases_, None if shared_range else 0

    def hidden(x):
        x = 2 * (x - X.min(axis)) / np.ptp(X, axis) - 1
        return {
            "sigmoid": expit(x @ w.T + b),
            "gaussian": np.exp(-b * cdist(x, w) ** 2),
            "multiquadric": np.hypot(cdist(x, w), b),
        }[activation]

    first, second = np.transpose(list(itertools.combinations(range(len(X)), 2)))
    pairs, labels = hidden(X[first]) - hidden(X[second]), np.sign(Y[second] - Y[first])
    beta = np.linalg.solve(np.eye(n_hidden) / model.c + pairs.T @ pairs, pairs.T @ labels)
    np.testing.assert_allclose(model.predict(NEW), -hidden(NEW) @ beta, atol=1e-9)


@pytest.mark.parametrize("kind", [ELDR, QuickELDR])
def test_only_the_order_of_the_values_matters(kind):
    scores = kind(seed=1).fit(X, Y).predict(X)
    np.testing.assert_array_equal(scores, kind(seed=1).fit(X, np.exp(9 * Y)).predict(X))
    assert kendalltau(scores, Y).statistic > 0.7


def test_validation_scores_agree_with_the_libraries():
    guess = np.round(X[:, 2])
    assert validation.kendall_tau(Y, guess) == pytest.approx(kendalltau(Y, guess).statistic)
    assert validation.r2(Y, guess) == pytest.approx(metrics.r2_score(Y, guess))
    assert validation.rmse(Y, guess) == pytest.approx(metrics.root_mean_squared_error(Y, guess))
    assert validation.mae(Y, guess) == pytest.approx(metrics.mean_absolute_error(Y, guess))
