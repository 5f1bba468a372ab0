"""recommend: the trials to take, where the best observed values may be lucky ones."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.belief.model import StudyModel, TooFewTrialsError
from optuna_saea.study.history import signs_of

_CAUTION = 1.0  # Deviations held against a trial: a lone lucky value also sways the mean.


@dataclass(frozen=True)
class Recommendation:
    """A trial, with the mean and standard deviation of its value without noise.

    They are floats for one objective, and arrays for several.
    """

    trial: FrozenTrial
    mean: Any
    std: Any

    @property
    def params(self) -> dict[str, Any]:
        return self.trial.params


def recommend(study: Study, *, noisy: bool | None = None) -> Recommendation:
    """The feasible complete trial that a model of the study believes best.

    Without noise, that is `study.best_trial`.

    Args:
        study: Any study with one objective and at least three complete trials.
        noisy: Whether the same parameters can give different values. By default the trials tell.

    Raises:
        ValueError: There are too few trials, no feasible one, or several objectives.
    """
    if isinstance(study, Study) and len(study.directions) > 1:
        raise ValueError("This study has several objectives: use optuna_saea.recommend_front.")
    best = believed_front(StudyModel(study, noisy))[0]
    return Recommendation(best.trial, float(best.mean[0]), float(best.std[0]))


def recommend_front(study: Study, *, noisy: bool | None = None) -> list[Recommendation]:
    """The feasible complete trials that a model of the study believes no other to dominate.

    Without noise, these are `study.best_trials`. The best in the first objective comes first.
    Arguments and errors are those of `recommend`, but any number of objectives will do.
    """
    return believed_front(StudyModel(study, noisy))


def believed_front(model: StudyModel) -> list[Recommendation]:
    study, signs = model.study, signs_of(model.study)
    rows = [row for row, trial in enumerate(model.trials) if _is_feasible(trial)]
    if model.noisy and rows:
        trials = [model.trials[row] for row in rows]
        means, deviations = model.at(model.features[rows])
    else:
        trials = list(filter(_is_feasible, study.get_trials(False, [TrialState.COMPLETE])))
        if not trials:
            raise TooFewTrialsError(f"Study {study.study_name!r} has no feasible complete trial.")
        if len(signs) == 1:
            trials = [study.best_trial]  # Storages differ in how they break a tie.
        means = np.array([trial.values for trial in trials])
        deviations = np.zeros(means.shape)
    scores = signs * means + _CAUTION * deviations
    ranks = np.column_stack([np.unique(s, return_inverse=True)[1] for s in scores.T])  # All finite.
    kept = np.flatnonzero(
        moocore.is_nondominated(ranks, keep_weakly=True) if len(signs) > 1 else ranks[:, 0] == 0
    )
    return [
        Recommendation(copy.deepcopy(trials[row]), means[row], deviations[row])
        for row in kept[np.argsort(ranks[kept, 0], kind="stable")]
    ]


def _is_feasible(trial: FrozenTrial) -> bool:
    return not any(value > 0 for value in trial.constraints.values())
