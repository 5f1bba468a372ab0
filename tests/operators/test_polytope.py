import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from optuna_saea.operators.polytope import Polytope


def polytope_and_points(seed, dim, count):
    """Inequalities and one equality that the cube's centre meets, and points that do not."""
    rng = np.random.default_rng(seed)
    gradients = rng.standard_normal((dim + 1, dim))
    gradients = np.vstack([gradients, -gradients[-1]])
    room = np.r_[rng.random(dim), 1e-9, 1e-9]
    points = rng.random((count, dim))
    return gradients, (points - 0.5) @ gradients.T - room, points


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 8))
def test_the_shortest_move_is_slsqps(seed, dim):
    gradients, (values,), (point,) = polytope_and_points(seed, dim, 1)
    move = Polytope(gradients, values).shortest_moves(values[None], -point[None], 1 - point[None])[
        0
    ]
    reference = minimize(
        lambda x: x @ x,
        0.5 - point,
        method="SLSQP",
        bounds=list(zip(-point, 1 - point, strict=True)),
        constraints=[
            {"type": "ineq", "fun": lambda x: -(values + gradients @ x)[:-2]},
            {"type": "eq", "fun": lambda x: (values + gradients @ x)[-1]},
        ],
        tol=1e-13,
    )
    assert (values + gradients @ move <= 0).all()
    assert move == pytest.approx(reference.x, abs=1e-5)


def test_conflicting_constraints_share_the_miss():
    gradients, values = np.array([[1.0, 0], [-1, 0], [0, 1]]), np.array([0.3, 0.1, 0.2])
    box = np.ones((1, 2))
    (move,) = Polytope(gradients, values, narrow=-1).shortest_moves(values[None], -box, box)
    assert move == pytest.approx([-0.1, -0.2], abs=1e-3)


def test_a_walk_from_a_corner_covers_ordered_shares_about_evenly(rng):
    ones = np.ones(6)
    gradients = np.vstack([ones, -ones, -np.diff(np.eye(6), axis=0)])
    corner, values = ones / 6, np.zeros(7)
    points = corner + Polytope(gradients, values).random_moves(
        values, -corner, 1 - corner, 500, rng
    )
    uniform = np.sort(rng.dirichlet(ones, 5_000))
    assert points.sum(axis=1) == pytest.approx(1)
    assert (np.diff(points) > 0).all()
    assert points.mean(axis=0) == pytest.approx(uniform.mean(axis=0), rel=0.2)
    assert points.std(axis=0) == pytest.approx(uniform.std(axis=0), rel=0.25)
