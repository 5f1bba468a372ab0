"""recommend: the trials to take, where the best observed values may be lucky ones."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.belief.model import NoModelError, StudyModel, TooFewTrialsError, check_arguments
from optuna_saea.belief.progress import is_feasible_result
from optuna_saea.study.history import signs_of

_CAUTION = 0.75  # Deviations held against a trial: a lone lucky value also sways the mean.


@dataclass(frozen=True)
class Recommendation:
    """A trial, with the mean and standard deviation of its value without noise.

    They are floats for one objective, and arrays for several. With no sign of noise they are the
    measured value and 0.
    """

    trial: FrozenTrial
    mean: Any
    std: Any

    @property
    def params(self) -> dict[str, Any]:
        return self.trial.params


def recommend(study: Study, *, noisy: bool | None = None) -> Recommendation:
    """The feasible complete trial to take.

    That is `study.best_trial`, unless replicates differ, or a model that predicts better than
    chance finds noise among the good trials, each left out in turn. Then it is the trial whose own
    value and whose neighbours' together are best.

    Args:
        study: Any study with one objective.
        noisy: Whether the same parameters can give different values. By default the trials tell.

    Raises:
        ValueError: There is no feasible complete trial, or there are several objectives.
    """
    check_arguments(study, noisy)
    if len(study.directions) > 1:
        raise ValueError("This study has several objectives: use optuna_saea.recommend_front.")
    return as_floats(recommend_front(study, noisy=noisy)[0])


def recommend_front(study: Study, *, noisy: bool | None = None) -> list[Recommendation]:
    """The feasible complete trials that a model of the study believes no other to dominate.

    Without noise, these are `study.best_trials`. The best in the first objective comes first.
    Arguments and errors are those of `recommend`, but any number of objectives will do.
    """
    check_arguments(study, noisy)
    return believed_front(study, None if noisy is False else model_if_any(study, noisy))


def model_if_any(study: Study, noisy: bool | None) -> StudyModel | None:
    try:
        return StudyModel(study, noisy)
    except NoModelError:
        return None


def as_floats(found: Recommendation) -> Recommendation:
    return Recommendation(found.trial, float(found.mean[0]), float(found.std[0]))


def believed_front(study: Study, model: StudyModel | None) -> list[Recommendation]:
    trials, signs = list(filter(is_feasible_result, study.get_trials(False))), signs_of(study)
    if not trials:
        raise TooFewTrialsError(f"Study {study.study_name!r} has no feasible complete trial.")
    posteriors = model.posteriors if model else []
    noisy = np.array([p.noise == "noisy" for p in posteriors] or [False])
    trusted = np.array([p.sees_through_luck for p in posteriors] or [False])
    if len(signs) == 1 and not trusted.any():
        trials = [study.best_trial]  # Storages differ in how they break a tie.
    values = np.array([trial.values for trial in trials])
    means, deviations = values.copy(), np.zeros(values.shape)
    if model is not None:
        rows = {trial.number: row for row, trial in enumerate(model.trials)}
        known = [index for index, trial in enumerate(trials) if trial.number in rows]
        found, deviations[known] = model.at(model.features[[rows[trials[i].number] for i in known]])
        means[known] = np.where(noisy, found, means[known])
    scores = np.where(trusted, signs * means + _CAUTION * deviations, signs * values)
    ranks = np.column_stack([np.unique(s, return_inverse=True)[1] for s in scores.T])  # All finite.
    kept = np.flatnonzero(
        moocore.is_nondominated(ranks, keep_weakly=True) if len(signs) > 1 else ranks[:, 0] == 0
    )
    return [
        Recommendation(copy.deepcopy(trials[row]), means[row], deviations[row])
        for row in kept[np.argsort(ranks[kept, 0], kind="stable")]
    ]
