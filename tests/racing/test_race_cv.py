"""race_cv against cross_val_score."""

import numpy as np
import optuna
import pytest
import sklearn
from sklearn.cluster import KMeans
from sklearn.datasets import load_diabetes, load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.svm import SVC

from optuna_saea import SurrogateSampler, race_cv
from tests.helpers import run
from tests.racing.objectives import complete, stopped

X, Y = load_diabetes(return_X_y=True)
IRIS = load_iris(return_X_y=True, as_frame=True)
GROUPS = np.arange(len(Y)) % 7
WEIGHTS = 1.0 + GROUPS


def ask():
    return optuna.create_study().ask()


@pytest.mark.parametrize(
    ("estimator", "data", "options"),
    [
        (Ridge(), (X, Y), {}),
        (SVC(), IRIS, {"cv": 3}),
        (SVC(kernel="precomputed"), (X @ X.T, Y > 140), {}),
        (KMeans(3, random_state=0), (X,), {}),
        (Ridge(), (X, Y), {"cv": GroupKFold(3), "groups": GROUPS}),
        (Ridge(), (X, Y), {"scoring": "neg_mean_absolute_error", "cv": list(KFold(4).split(X))}),
        (Ridge(), (X.tolist(), Y.tolist()), {"params": {"sample_weight": WEIGHTS}}),
    ],
    ids=["plain", "stratified", "kernel", "no target", "groups", "splits", "weights"],
)
def test_a_complete_trial_has_the_same_number(estimator, data, options):
    expected = cross_val_score(estimator, *data, **options).mean()
    assert race_cv(ask(), estimator, *data, **options) == expected


def test_folds_that_change_between_trials_get_a_warning():
    with pytest.warns(UserWarning, match="KFold draws other folds"):
        race_cv(ask(), Ridge(), X, Y, cv=KFold(3, shuffle=True))


def test_metadata_is_routed():
    with sklearn.config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
        options = {"cv": GroupKFold(3), "params": {"groups": GROUPS, "sample_weight": WEIGHTS}}
        expected = cross_val_score(model, X, Y, **options).mean()
        assert race_cv(ask(), model, X, Y, **options) == expected


def test_a_fit_that_fails_on_one_fold_gives_nan_and_on_all_raises():
    folds = [(np.arange(100), np.arange(100, 150)), (np.arange(50), np.arange(100, 150))]
    with pytest.warns(FitFailedWarning):
        assert np.isnan(race_cv(ask(), SVC(), *IRIS, cv=folds))
    with pytest.raises(ValueError, match="All the 5 fits failed"):
        race_cv(ask(), SVC(C=-1), *IRIS)


@pytest.mark.parametrize(("sign", "direction"), [(1, "maximize"), (-1, "minimize")])
def test_a_tuning_script(sign, direction):
    def objective(trial):
        model = Ridge(trial.suggest_float("alpha", 1e-3, 1e3, log=True))
        return sign * race_cv(trial, model, X, Y, scoring="neg_mean_squared_error")

    study = run(SurrogateSampler(seed=0), objective, 24, direction=direction)
    assert abs(study.best_value) < 3_000  # It is 2,993 at best, and 5,900 at worst.
    assert len(stopped(study)) > len(complete(study))
