import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy.spatial.distance import pdist

from optuna_saea import ATDSCSampler
from optuna_saea.offline import search_space
from optuna_saea.study.parameters.space import Space, to_param
from optuna_saea.study.sampling.reader import read_archive
from optuna_saea.surrogates import RBF
from tests.helpers import run


def archive_of(objective, n_trials, seed=0):
    study = run(optuna.samplers.RandomSampler(0), objective, n_trials)
    space = Space(search_space(study))
    return space, read_archive(study, space, np.random.default_rng(seed))


def test_choices_are_equally_far_apart_and_have_no_lasting_order():
    orders = set()
    for seed in range(5):
        _, archive = archive_of(lambda t: ord(t.suggest_categorical("c", list("abcde"))), 30, seed)
        assert np.ptp(pdist(np.unique(archive.features, axis=0))) == 0
        orders.add(tuple(archive.value[np.argsort(archive.points[:, 0])]))
    assert len(orders) >= 4


def test_every_level_gets_its_share_of_the_axis():
    axes = Space(
        {
            "a": IntDistribution(2, 8, step=2),
            "b": IntDistribution(1, 3, log=True),
            "c": FloatDistribution(1e-4, 1, log=True),
            "d": CategoricalDistribution("xy"),
        }
    ).axes
    values = axes.to_values(np.linspace(0, 1, 4000)[:, None].repeat(4, axis=1))
    np.testing.assert_allclose(
        np.unique(values[:, 0], return_counts=True), [[2, 4, 6, 8], [1000] * 4], atol=1
    )
    assert np.mean(values[:, 1] == 1) == pytest.approx(np.log(3) / np.log(7), abs=1e-3)
    assert np.median(values[:, 2]) == pytest.approx(1e-2, rel=1e-3)
    assert (values[0, 2], values[-1, 2]) == (1e-4, 1)


def test_candidates_are_on_the_grid_when_they_are_scored(monkeypatch):
    scored, predict = [], RBF.predict
    monkeypatch.setattr(RBF, "predict", lambda self, x: scored.append(x) or predict(self, x))
    run(ATDSCSampler(seed=0), lambda t: t.suggest_int("a", 0, 3) + t.suggest_float("b", 0, 1), 10)
    assert set(np.vstack(scored)[:, 0]) == {0.125, 0.375, 0.625, 0.875}


def test_nested_joint_and_threshold_conditions_are_learned():
    def objective(trial):
        kind, layers = (
            trial.suggest_categorical("kind", ["a", "b", "c"]),
            trial.suggest_int("layers", 1, 4),
        )
        if kind != "a" and trial.suggest_categorical("inner", [True, False]):
            trial.suggest_float("nested", 0, 1)
        if kind == "a" and layers > 2:
            trial.suggest_float("joint", 0, 1)
        if trial.suggest_float("rate", 0, 1) < 0.4:
            trial.suggest_float("threshold", 0, 1)
        return 0

    space, archive = archive_of(objective, 150)
    points = archive.domain.snap(np.random.default_rng(1).random((200, archive.dim)))
    for point, active in zip(points, archive.domain.active(points), strict=True):
        params = {
            n: to_param(space.distributions[n], v)
            for n, v in space.to_internal(archive.domain.decode(point[None])[0]).items()
        }
        objective(trial := optuna.trial.FixedTrial(params))
        if abs(params["rate"] - 0.4) > 0.03:
            assert set(np.array(space.names)[active]) == set(trial.params)
