import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.spatial.distance import cdist

from optuna_saea.geometry import Neighbourhoods, squared_distances
from optuna_saea.operators import acquisition, differential, histogram, niching, teaching
from optuna_saea.operators.beetles import Swarm
from optuna_saea.operators.hypervolume import HypervolumeGain


@pytest.mark.parametrize("dim", [4, 60])
def test_distances_and_neighbourhoods(dim, rng):
    a, b = rng.random((5, dim)), rng.random((40, dim))
    np.testing.assert_allclose(squared_distances(a, b), cdist(a, b) ** 2)
    assert set(Neighbourhoods(b, a[0]).union(a, 3)) == set(np.argsort(cdist(a, b))[:, :3].ravel())


@given(st.integers(4, 9), st.integers(0, 8))
def test_donors_are_any_two_but_the_target_and_the_best(size, best):
    best, targets = best % size, np.arange(200 * size) % size
    first, second = differential.draw_donors(targets, size, best, np.random.default_rng(0))
    assert (first != second).all()
    for target in range(size):
        for donors in (first, second):
            assert set(donors[targets == target]) == set(range(size)) - {target, best}


def test_best_1_bin(rng):
    population = rng.random((6, 5))
    mutants = (population[2] + 0.7 * (population[:, None] - population)).reshape(-1, 5)
    assert (
        cdist(differential.best_1_bin(population, 2, 0.7, 1, rng), mutants).min(axis=1).max()
        < 1e-12
    )
    assert (
        (differential.best_1_bin(population, 2, 0.7, 0, rng) != population).sum(axis=1) == 1
    ).all()


def test_teaching_and_learning_steps(rng):
    steps = teaching.teacher_phase(np.full((4000, 1), 0.9), 0, 0.5, rng) - 0.9
    assert np.mean(np.abs(steps) < 1e-9) == pytest.approx(
        0.5, abs=0.03
    )  # Factor 1: nothing to teach.
    assert steps.min() == pytest.approx(-0.4, abs=0.01)  # Factor 2: up to the origin.
    better, worse = teaching.learner_phase(np.array([[0.0], [1.0]]), np.array([0, 1]), rng)[:, 0]
    assert -1 < better < 0 < worse < 1


def test_the_histogram_by_hand(rng):
    edges, probabilities = histogram.fit_histogram(
        np.array([[0.3, 0], [0.4, 0.1], [0.45, 0.8], [0.55, 1]]), 4
    )
    np.testing.assert_allclose(edges, [[0, 0.25, 0.425, 0.6, 1], [0, 0, 0.5, 1, 1]])
    np.testing.assert_allclose(probabilities, [np.array([0.1, 3, 3, 0.1]) / 6.2, [0, 0.5, 0.5, 0]])
    sample = histogram.sample_histogram(edges, probabilities, 20_000, rng)
    for column in (0, 1):
        np.testing.assert_allclose(
            np.histogram(sample[:, column], edges[column])[0] / 20_000,
            probabilities[column],
            atol=0.01,
        )


def test_local_search_finds_the_vertex_where_there_is_one():
    points, values = (
        np.array([[0.4, 0.1, 0.5], [0.1, 0.1, 0.2], [0.9, 0.3, 0.3]]),
        np.array([0.01, 0.04, 0.36]),
    )
    curvature, slope, _ = np.polyfit(points[:, 2], values, 2)
    assert curvature < 0
    expected = [[0.3, np.nan, -slope / (2 * curvature)]]
    np.testing.assert_allclose(histogram.parabola_vertices(points, values), expected)


@pytest.mark.parametrize("mean", [-3.0, 0.0, 0.5, 9.0])
def test_acquisitions_agree_with_integration(mean):
    arguments, normal = (np.array([mean]), np.array([0.7]), 0.2), stats.norm(mean, 0.7)
    expected = integrate.quad(lambda y: (0.2 - y) * normal.pdf(y), -12, 0.2, epsabs=0)[0]
    assert acquisition.expected_improvement(*arguments)[0] == pytest.approx(-np.log(expected))
    assert acquisition.probability_of_improvement(*arguments)[0] == pytest.approx(
        -normal.logcdf(0.2)
    )
    assert acquisition.lower_confidence_bound(*arguments)[0] == pytest.approx(
        normal.ppf(0.025), abs=1e-3
    )


def test_augmented_improvement_follows_huangs_formula():
    mean, deviation = np.array([0.0, 1.0]), np.array([0.3, 2.0])
    z = (0.2 - mean) / deviation
    plain = deviation * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
    np.testing.assert_allclose(
        np.exp(-acquisition.augmented_improvement(mean, deviation, 0.2, 0.4**2)),
        plain * (1 - 0.4 / np.hypot(0.4, deviation)),
    )


def test_expected_improvement_ranks_far_past_underflow():
    assert (
        np.diff(acquisition.expected_improvement(np.logspace(0, 9, 50), np.ones(50), 0)) > 0
    ).all()


def test_das_dennis_has_the_papers_286_points():
    points = niching.das_dennis(4, 300)
    assert len(np.unique(points, axis=0)) == len(points) == 286
    np.testing.assert_allclose(points.sum(axis=1), 1)


def test_niching_takes_the_nearest_to_each_line_and_nothing_dominated_or_risky(rng):
    share = np.array([0, 0.02, 0.04, 0.45, 0.5, 0.56, 0.97, 1])
    values = np.vstack([np.column_stack([share, 100 * (1 - share)]), [[2, 200], [-1, -1]]])
    assert set(niching.survivors(values, np.r_[np.zeros(9), 1], 3, rng)[0]) == {0, 4, 7}


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_ray_gains_track_the_exact_hypervolume(n_objectives, rng):
    sphere = np.abs(rng.normal(size=(60, n_objectives)))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    front = np.vstack([sphere[:8], np.eye(n_objectives)])
    candidates = sphere[8:] * rng.uniform(0.5, 1, (52, 1))
    exact = [moocore.hypervolume(np.vstack([front, c]), ref=1.3) for c in candidates]
    gain = HypervolumeGain(front, front, rng)
    assert stats.spearmanr(exact, -gain.scores(candidates)).statistic > 0.9
    assert (gain.scores(front + 0.1) > 0).all()


@pytest.mark.parametrize("optimum", [0.1, 0.9])
def test_the_swarm_has_no_pull_to_the_origin(optimum, rng):
    def evaluate(x):
        distance = ((x[:, 1:] - optimum) ** 2).sum(axis=1)
        return np.column_stack([x[:, 0] + distance, 1 - x[:, 0] + distance]), np.zeros(len(x))

    swarm, _, _ = Swarm(30, 60).run(evaluate, rng.random((30, 4)), rng)
    assert np.median(np.abs(swarm[:, 1:] - optimum)) < 0.05
    assert np.ptp(swarm[:, 0]) > 0.9
