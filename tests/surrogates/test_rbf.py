import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator

from optuna_saea.surrogates import ELDR, RBF, Kriging
from optuna_saea.surrogates.rbf import KERNELS

rng = np.random.default_rng(0)
X, NEW = rng.random((25, 3)), rng.random((9, 3))
Y = np.sin(4 * X).sum(axis=1)


@pytest.mark.parametrize("smoothing", [0, 0.1])
@pytest.mark.parametrize("kernel", KERNELS)
def test_agrees_with_scipy(kernel, smoothing):
    radius = np.sqrt(X.var(axis=0).sum())
    reference = RBFInterpolator(
        X / radius, Y, kernel=kernel, epsilon=1, degree=1, smoothing=smoothing
    )
    predicted = RBF(kernel=kernel, smoothing=smoothing).fit(X, Y).predict(NEW)
    np.testing.assert_allclose(predicted, reference(NEW / radius), atol=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_interpolates_several_outputs_with_a_spread(kernel):
    both = np.column_stack([Y, X[:, 0]])
    np.testing.assert_allclose(
        RBF(kernel=kernel, epsilon=1).fit(X, both).predict(X), both, atol=1e-6
    )


@given(st.integers(-150, 150), st.integers(-250, 250), st.floats(-100, 100))
def test_units_do_not_matter(x_exponent, y_exponent, shift):
    a, b = 10.0**x_exponent, 10.0**y_exponent
    predicted = RBF().fit(a * (X + shift), b * Y).predict(a * (NEW + shift))
    np.testing.assert_allclose(predicted / b, RBF().fit(X, Y).predict(NEW), atol=1e-7)


def test_repeated_points_are_averaged():
    model = RBF().fit(np.vstack([X, X]), np.concatenate([Y - 1, Y + 1]))
    np.testing.assert_allclose(model.predict(NEW), RBF().fit(X, Y).predict(NEW), atol=1e-8)


def test_collinear_points_give_the_one_dimensional_interpolant():
    along, direction = np.linspace(0, 1, 7)[:, None], np.array([1, 2, 2]) / 3
    reference = RBFInterpolator(along, Y[:7], kernel="cubic")
    predicted = RBF().fit(along * direction, Y[:7]).predict(NEW[:, :1] * direction)
    np.testing.assert_allclose(predicted, reference(NEW[:, :1]), atol=1e-6)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_too_few_points_give_the_minimum_norm_plane(n):
    X, NEW = np.random.default_rng(1).random((2, 9, 5))
    centre, mean = X[:n].mean(axis=0), Y[:n].mean()
    slope = np.linalg.lstsq(X[:n] - centre, Y[:n] - mean, rcond=1e-10)[0]
    np.testing.assert_allclose(
        RBF().fit(X[:n], Y[:n]).predict(NEW), mean + (NEW - centre) @ slope, atol=1e-5
    )


@pytest.mark.parametrize("kind", [RBF, Kriging, ELDR])
def test_bad_input_to_any_surrogate_is_named(kind):
    with pytest.raises(RuntimeError, match="before `predict`"):
        kind().predict(X)
    for x, y, name in [
        (Y, Y, "x"),
        (X, Y[1:], "y"),
        (X * np.nan, Y, "x"),
        (X, Y * np.inf, "y"),
        (X[:0], Y[:0], "x"),
    ]:
        with pytest.raises(ValueError, match=f"`{name}`"):
            kind().fit(x, y)
    with pytest.raises(ValueError, match="2 features"):
        kind().fit(X, Y).predict(NEW[:, :2])


@pytest.mark.parametrize("kind", [RBF, Kriging, ELDR])
def test_any_surrogate_takes_degenerate_data(kind):
    for x, y in [(X[:1], Y[:1]), (0 * X, Y), (X, 0 * Y), (X, 1e-200 * Y), (X, 1e300 * Y)]:
        assert np.isfinite(kind().fit(x, y).predict(NEW)).all()
