"""What we report agrees with what was measured, whatever the study holds."""

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.samplers import PartialFixedSampler, RandomSampler, TPESampler

from optuna_saea import SurrogateSampler, explain, predict, recommend
from optuna_saea.model.replicates import pool
from tests.helpers import bowl, params_of, run

SHAPES = {
    "plateaus": lambda x, y: np.floor(10 * y),
    "penalty": lambda x, y: np.where(x > 0.5, 1e9, y),
    "vast penalty": lambda x, y: np.where(x > 0.7, 1.7e308, y),
    "infinity": lambda x, y: np.where(x > 0.7, np.inf, y),
    "ledge": lambda x, y: y + 3 * (x > 0.6),
    "outliers": lambda x, y: y + 10 * (x * 1e6 % 1 < 0.15),
    "good outliers": lambda x, y: y - 1e6 * (x * 1e6 % 1 < 0.1),
    "tiny": lambda x, y: 1e-200 * y,
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def study_of(points, values):
    study, space = (
        optuna.create_study(),
        {name: FloatDistribution(0, 1) for name in asked(points)[0]},
    )
    for params, value in zip(asked(points), values.tolist(), strict=True):
        study.add_trial(optuna.create_trial(params=params, distributions=space, value=value))
    return study


def asked(points):
    return [{f"x{i}": x for i, x in enumerate(point)} for point in points.tolist()]


def bowls(points):
    return ((points - 0.3) ** 2).sum(axis=1)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("kind", "n_trials", "dim"),
    [
        (RandomSampler, 30, 2),
        slow(RandomSampler, 5, 1),
        slow(RandomSampler, 250, 3),
        slow(TPESampler, 50, 4),
        slow(SurrogateSampler, 50, 3),
    ],
)
def test_without_noise_a_trial_gives_its_value_and_nothing_is_wild(shape, kind, n_trials, dim, rng):
    def objective(trial):
        value = bowl(trial, dim)
        return -float(SHAPES[shape](trial.params["x0"], value))

    study = run(kind(seed=n_trials), objective, n_trials, direction="maximize")
    values = np.array([trial.value for trial in study.trials])
    found = predict(study, params_of(study) + asked(rng.random((300, dim))))
    np.testing.assert_array_equal(found.mean[:n_trials], values)
    assert recommend(study).trial == study.best_trial
    low, high = values[np.isfinite(values)].min() / 8, values.max() / 8  # Or sums overflow.
    mean, std = found.mean[n_trials:] / 8, found.std[n_trials:] / 8
    assert np.isfinite([mean, std]).all()
    if shape != "infinity":
        assert (np.maximum(low - mean, mean - high) <= (high - low) / 2 + 3 * std).all()


@pytest.mark.parametrize("edge", [0.2, 0.08])
def test_what_a_search_takes_for_a_penalty_is_still_a_value(edge):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return 0.693 if x > edge else 5e-4 + 1e-4 * x

    study = run(RandomSampler(0), objective, 30)
    found = predict(study, [study.trials[0].params, {"x": 0.7}])
    np.testing.assert_allclose(found.mean, 0.693, atol=0.01)
    assert recommend(study).trial == study.best_trial


@pytest.mark.parametrize(
    ("n_trials", "noise", "seed"),
    [
        (300, 0.3, 0),
        slow(3_000, 0.3, 0),
        slow(10_000, 1, 0),
        *(slow(1_000, 0.1, s) for s in range(4)),
    ],
)
def test_noise_is_seen_and_luck_is_not_learned_at_any_size(n_trials, noise, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((n_trials, 2))
    study = study_of(points, bowls(points) + rng.normal(0, noise, n_trials))
    best = recommend(study)
    truth = bowls(np.array([list(best.params.values())]))[0]
    assert 0 < best.std < noise / 2
    assert abs(best.mean - truth) < 2 * best.std
    assert truth < noise / 5


@pytest.mark.parametrize("shape", ["penalty", "outliers"])
def test_noise_is_seen_below_a_cliff(shape, rng):
    points = rng.random((120, 2))
    values = SHAPES[shape](points[:, 0], bowls(points) + rng.normal(0, 0.05, 120))
    study = study_of(points, values)
    found = predict(study, params_of(study))
    assert found.mean.min() > study.best_value + 0.03
    np.testing.assert_array_equal(found.mean[values > 5], values[values > 5])


def test_scatter_that_spares_the_good_trials_is_not_taken_for_noise(rng):
    """As in training with a fixed seed."""
    points = rng.random((80, 2))
    study = study_of(points, (0.05 + bowls(points)) * np.exp(rng.normal(0, 0.2, 80)))
    found = recommend(study)
    assert (found.trial, found.mean) == (study.best_trial, study.best_value)
    assert found.std > 0 and explain(study).noisy is None
    assert recommend(study, noisy=True).mean > study.best_value


def test_a_replicate_that_agrees_shows_that_there_is_no_noise(rng):
    points = rng.random((80, 2))
    values = bowls(points) + rng.normal(0, 0.1, 80)
    assert recommend(study_of(points, values)).std > 0
    assert recommend(study_of(np.vstack([points, points[0]]), np.r_[values, values[0]])).std == 0


@pytest.mark.parametrize(("n_settings", "count"), [(6, 100), (15, 3), (1, 5)])
def test_replicates_count_by_their_mean_and_number(n_settings, count, rng):
    settings, means = rng.random((n_settings, 2)), rng.permutation(n_settings) / n_settings
    spreads = 0.05 + 2 * (means == means.max())  # The worst has the luckiest trials.
    values = rng.normal(means, spreads, (count, n_settings))
    study = study_of(np.tile(settings, (count, 1)), values.ravel())
    found, errors = predict(study, asked(settings)), spreads / np.sqrt(count)
    assert (np.abs(found.mean - values.mean(axis=0)) < errors).all()
    assert (errors / 5 < found.std).all() and (found.std < 3 * errors).all()
    assert recommend(study).params == asked(settings)[means.argmin()]


def test_pooling_against_numpy(rng):
    groups, values = np.arange(12) % 3, rng.normal(size=12)
    pooled, table = pool(groups, values), values.reshape(4, 3)
    np.testing.assert_allclose([pooled.means, pooled.squares], [table.mean(0), 4 * table.var(0)])
    assert pooled.noise_beside(np.ones(3)) == pytest.approx(table.var(0, ddof=1).mean())


@pytest.mark.parametrize(
    "objective",
    [
        lambda t: t.number % 3,
        lambda t: bowl(t) if t.number == 2 else np.nan,
        lambda t: bowl(t) * np.inf,
        lambda t: bowl(t) if t.number else -1,
        lambda t: bowl(t, 1_001) if t.number < 3 else np.nan,
    ],
    ids=["no parameter", "one result", "all infinite", "the best has no parameter", "too wide"],
)
def test_recommend_answers_whenever_best_trial_does(objective):
    study = run(RandomSampler(0), objective, 6)
    assert recommend(study).trial == explain(study).recommendations[0].trial == study.best_trial


class Step:
    pass


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", ["objects", "fixed outside", "narrowed", "gained", "lost"])
def test_any_trials_parameters_can_be_asked_about(case):
    choices = ["passthrough", Step()]

    def objective(trial):
        is_late = trial.number >= 10
        value = trial.suggest_float("x", 0, 0.01 if case == "narrowed" and is_late else 1)
        value += choices.index(trial.suggest_categorical("step", choices)) / -2
        if case == ("gained" if is_late else "lost"):
            value += trial.suggest_float("y", 0, 1)
        return value + trial.suggest_int("epochs", 1, 10) / 100

    sampler = PartialFixedSampler(
        {"epochs": 30} if case == "fixed outside" else {}, RandomSampler(0)
    )
    study = run(sampler, objective, 20)
    found = predict(study, [recommend(study).params, *params_of(study)])
    assert found.mean.tolist() == [study.best_value, *(trial.value for trial in study.trials)]
