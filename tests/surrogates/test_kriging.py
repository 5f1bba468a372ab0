from functools import partial

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from optuna_saea.surrogates import Kriging
from optuna_saea.surrogates.distances import AxisMetric, RotatedMetric
from optuna_saea.surrogates.process import KERNELS, Model, Process, matern32

rng = np.random.default_rng(0)
X, NEW = rng.random((30, 3)), rng.random((9, 3))
Y = np.sin(4 * X[:, 0]) + X[:, 1] ** 2
GROUPS = np.array([0, 1, 1])
ALL_KERNELS = KERNELS | {"matern32": matern32}


def family(kernel, metric, size, precision=0.5):
    return Model(
        ALL_KERNELS[kernel],
        metric,
        np.zeros(size),
        np.full(size, precision),
        (np.full(size, -9.0), np.full(size, 9.0)),
    )


@pytest.mark.parametrize(
    ("name", "kind"), [("matern52", partial(kernels.Matern, nu=2.5)), ("gaussian", kernels.RBF)]
)
def test_agrees_with_scikit_learn_at_fixed_hyperparameters(name, kind):
    scales = [0.4, 0.7, 2.0]
    model = Kriging(kernel=name, length_scale=scales, nugget=1e-3).fit(X, Y)
    # A constant mean with a flat prior is a constant kernel of unbounded variance.
    kernel = model.variance_ * (kind(scales) + 1e6)
    reference = GaussianProcessRegressor(kernel, alpha=1e-3 * model.variance_, optimizer=None).fit(
        X, Y
    )
    np.testing.assert_allclose(
        model.predict(NEW, return_std=True), reference.predict(NEW, return_std=True), atol=1e-5
    )
    np.testing.assert_allclose(model.predict(NEW), reference.predict(NEW), atol=1e-5)


def test_the_rough_kernel_agrees_with_scikit_learn():
    squares = ((X[:, None] - NEW) ** 2).sum(axis=2)
    np.testing.assert_allclose(matern32(squares)[0], kernels.Matern(nu=1.5)(X, NEW))


@pytest.mark.parametrize("kernel", ALL_KERNELS)
@pytest.mark.parametrize(
    ("metric", "size"),
    [
        (AxisMetric(GROUPS), 3),
        (RotatedMetric(GROUPS, 0), 4),
        (RotatedMetric(np.arange(3), 2), 6),
        (RotatedMetric(np.arange(3), 3), 8),
    ],
)
def test_the_likelihood_gradient_matches_differences(kernel, metric, size):
    model, at = family(kernel, metric, size), np.r_[np.linspace(0.5, -0.2, size - 1), -4]
    noise = np.linspace(0.2, 3, len(X))
    numeric = approx_fprime(at, lambda p: Process(model, X, Y, p, noise).loss, 1e-7)
    np.testing.assert_allclose(Process(model, X, Y, at, noise).gradient(), numeric, atol=1e-3)


def test_our_descent_reaches_scipys_optimum():
    model = family("matern52", AxisMetric(np.arange(3)), 4)
    reference = minimize(lambda p: Process(model, X, Y, p).loss, np.zeros(4), bounds=[(-9, 9)] * 4)
    assert model.fit(X, Y, [np.zeros(4)], 50).loss == pytest.approx(reference.fun, abs=0.05)


def test_fitting_finds_the_idle_feature_and_the_noise():
    scales = Kriging().fit(X, Y).length_scale_
    assert scales[2] > 10 * scales[0]
    x = np.linspace(0, 1, 150)[:, None]
    noisy = Kriging().fit(x, np.sin(6 * x[:, 0]) + np.random.default_rng(1).normal(0, 0.1, 150))
    assert np.sqrt(noisy.nugget_ * noisy.variance_) == pytest.approx(0.1, rel=0.2)


def test_leave_one_out_agrees_with_refitting():
    model, at = family("matern52", AxisMetric(np.arange(3)), 4), np.array([0.5, 0.2, -1, -4])
    noise = np.linspace(0.2, 3, len(X))
    whole = Process(model, X, Y, at, noise)
    for row, found in enumerate(zip(*whole.leave_one_out(), strict=True)):
        rest = np.arange(len(X)) != row
        part = Process(model, X[rest], Y[rest], at, noise[rest])
        part.variance = whole.variance
        (mean,), (deviation,) = part.predict(X[[row]])
        own = whole.variance * whole.nugget * noise[row]
        assert found == pytest.approx((mean, np.sqrt(deviation**2 + own)))
