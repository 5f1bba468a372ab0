"""recommend: the trials to take, where the best observed values may be lucky ones."""

from __future__ import annotations

import contextlib
import copy
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.belief.model import StudyModel
from optuna_saea.belief.view import (
    NoModelError,
    Params,
    StudyView,
    TooFewTrialsError,
    check_arguments,
)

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


def recommend(
    study: Study, *, noisy: bool | None = None, fixed: Params | None = None
) -> Recommendation:
    """The feasible complete trial to take, of those that the objective would accept as it is now.

    That is the one with the best value, unless replicates differ, or a model that predicts better
    than chance finds noise among the good trials, each left out in turn. Then it is the trial whose
    own value and whose neighbours' together are best.

    Args:
        study: Any study with one objective.
        noisy: Whether the same parameters can give different values. By default the trials tell.
        fixed: Choose only among the trials with these values, such as `{"mesh": "fine"}`.

    Raises:
        ValueError: There is no such trial, or there are several objectives.
    """
    check_arguments(study, noisy, fixed)
    if len(study.directions) > 1:
        raise ValueError("This study has several objectives: use optuna_saea.recommend_front.")
    return as_floats(recommend_front(study, noisy=noisy, fixed=fixed)[0])


def recommend_front(
    study: Study, *, noisy: bool | None = None, fixed: Params | None = None
) -> list[Recommendation]:
    """The feasible complete trials that a model of the study believes no other to dominate.

    The best in the first objective comes first. Arguments and errors are those of `recommend`, but
    any number of objectives will do.
    """
    check_arguments(study, noisy, fixed)
    view = StudyView(study, fixed)
    view.check_fixed()
    return believed_front(view, None if noisy is False else model_if_any(view, noisy))


def model_if_any(view: StudyView, noisy: bool | None) -> StudyModel | None:
    try:
        return StudyModel(view, noisy)
    except NoModelError:
        return None


def as_floats(found: Recommendation) -> Recommendation:
    return Recommendation(found.trial, float(found.mean[0]), float(found.std[0]))


def believed_front(view: StudyView, model: StudyModel | None) -> list[Recommendation]:
    trials = [view.trials[row] for row in np.flatnonzero(view.eligible)]
    if not trials:
        where = f" with {view.fixed_text}" if view.fixed else ""
        why = view.why_none_is_eligible()
        raise TooFewTrialsError(
            f"Study {view.study.study_name!r} has no feasible complete trial{where}"
            + (f": {why}." if why else ".")
        )
    signs = view.reading.facts.signs
    posteriors = model.posteriors if model else []
    noisy = np.array([p.noise == "noisy" for p in posteriors] or [False])
    trusted = np.array([p.sees_through_luck for p in posteriors] or [False])
    if len(signs) == 1 and not trusted.any():
        trials = [best_observed(view)]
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


def best_observed(view: StudyView) -> FrozenTrial:
    """The eligible trial with the best value, for one objective."""
    rows = np.flatnonzero(view.eligible)
    losses = view.reading.facts.results[rows, 0]
    tied = [view.trials[row] for row in rows[losses == losses.min()]]
    if len(tied) > 1:  # Storages differ in how they break a tie.
        with contextlib.suppress(ValueError):
            number = view.study.best_trial.number
            tied.sort(key=lambda trial: trial.number != number)
    return tied[0]
