"""Whether a measure or a constraint is noisy, and then its model. Every answer asks here.

The first of these that can tell decides:

1. `noisy=False` says that nothing is noisy.
2. Replicates show noise if they differ, and rule it out if they agree beyond chance.
3. Close neighbours rule it out if they agree to many digits.
4. `noisy=True` says that all the rest is noisy. It cannot come earlier, since it is one word for a
   study whose objective may be noisy while some of its limits are exact.
5. Close neighbours show noise if they differ as much as other trials do: see `surrogates.jitter`.
6. Kriging of the trials near the best one shows noise by the objective's rule: see `noise`.

Scatter that may be ruggedness is not noise, so those readings stand as measured.

Shapes: n rows of the facts, k of them with a reading, F features.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_saea.answers.view import NoModelError, StudyView
from optuna_saea.geometry import nearest
from optuna_saea.model.configurations import LEAST_TRIALS, keys_of
from optuna_saea.model.kriging.posterior import Posterior, replicates_show_noise
from optuna_saea.model.study_model import StudyModel
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.surrogates.jitter import jitter_of
from optuna_saea.surrogates.readings import read_constraint_values

#: The trials that Kriging looks for noise in: at least so many, and so many for each feature.
_FEW_TRIALS = 25
_FEW_PER_FEATURE = 3
_MANY_TRIALS = 100
_MANY_PER_FEATURE = 10


def graded_readings(view: StudyView, readings: np.ndarray, columns: Sequence[int]) -> np.ndarray:
    """The `readings` (n,), with NaN for those that are no measurement: an infinity, or in one of
    these columns of the constraints a flag, a penalty, a saturation or a clipped zero."""
    is_graded = np.isfinite(readings)
    if columns:
        excess = view.reading.constraints.readings[:, columns]
        is_graded &= ~np.isnan(read_constraint_values(excess).graded).any(axis=1)
    return np.where(is_graded, readings, np.nan)


def model_if_noisy(view: StudyView, graded: np.ndarray, noisy: bool | None) -> StudyModel | None:
    """Of the readings `graded` (n,), in their own units. None if they stand as measured."""
    if noisy is False:
        return None
    try:
        with np.errstate(all="ignore"), one_blas_thread(False):
            is_noisy = _is_noisy(view, graded, noisy is True)
        return StudyModel(view, True, graded) if is_noisy else None
    except NoModelError:
        return None


def _is_noisy(view: StudyView, graded: np.ndarray, is_declared: bool) -> bool:
    """By steps 2 to 6 above."""
    rows = view.best_first(~np.isnan(graded))
    if len(rows) < LEAST_TRIALS:
        return False
    keys = keys_of(view.reading.facts.asked[rows])
    configurations = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    groups = np.array([configurations[key] for key in keys])
    by_replicates = replicates_show_noise(groups, graded[rows])
    if by_replicates is not None:
        return by_replicates

    features = view.reading.placement.features(rows)
    jitter = jitter_of(features, graded[rows], features[0])
    if jitter.is_ruled_out:
        return False
    if is_declared or jitter.is_evident:
        return True

    rows = rows[nearest(features, features[0], len(rows))]
    n_features = features.shape[1]
    # Readings that span decades dwarf the noise in a model of them all. A few near trials show it.
    few = max(_FEW_TRIALS, _FEW_PER_FEATURE * n_features)
    if jitter.outruns_distance and _posterior_of(view, graded, rows[:few]).noise == "noisy":
        return True
    if not jitter.is_possible:  # With so little sign of noise, a quick model will do.
        rows = rows[: max(_MANY_TRIALS, _MANY_PER_FEATURE * n_features)]
    return _posterior_of(view, graded, rows).sees_through_luck


def _posterior_of(view: StudyView, graded: np.ndarray, rows: np.ndarray) -> Posterior:
    """Of the readings in `rows` alone, with their noise inferred."""
    some = np.full(len(graded), np.nan)
    some[rows] = graded[rows]
    return StudyModel(view, None, some).posteriors[0]
