"""Predictions along one parameter at a time, through a chosen trial."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial

from optuna_saea.belief.model import StudyModel
from optuna_saea.belief.posterior import BAND
from optuna_saea.belief.recommendation import Recommendation

_POINTS = 61


class Slice(NamedTuple):
    name: str
    params: list[Any]
    means: np.ndarray  #: (points, objectives)
    band: np.ndarray  #: (points, 2, objectives): the ends of the middle 90%.
    values: np.ndarray  #: (points, parameters)


def central_trial(front: list[Recommendation], signs: np.ndarray) -> FrozenTrial:
    """The recommended trial, or the believed front's member whose worst rank is best."""
    ranks = (signs * np.vstack([each.mean for each in front])).argsort(axis=0).argsort(axis=0)
    return front[int(ranks.max(axis=1).argmin())].trial


def slice_along(model: StudyModel, trial: FrozenTrial, name: str) -> Slice:
    """A parameter that the trial lacks takes its value from the latest trial that has it."""
    space, shape = model.space, model.domain.shape
    known = np.vstack([model.values_of([trial.params]), model.values[::-1]])
    column = space.columns[name]
    if np.isnan(known[0, column]):  # Go through a trial of its own branch.
        known = known[np.argsort(np.isnan(known[:, column]), kind="stable")]
    centre = known[np.isnan(known).argmin(axis=0), np.arange(len(space.names))]
    axis = space.axes.take(np.array([column]))
    count = int(axis.levels[0]) if axis.categorical[0] else _POINTS
    places = np.unique(
        np.r_[axis.to_values(np.linspace(0, 1, count)[:, None])[:, 0], centre[column]]
    )
    places = places[(places >= axis.low) & (places <= axis.high)]
    if model.domain.categorical[column]:  # The other choices say nothing of an untried one.
        places = places[np.isin(places, known[:, column])]
    values = np.tile(centre, (len(places), 1))
    values[:, column] = places
    # The others keep their values, which the ranges that depend on this one must still hold.
    ranged = [dependent.column for dependent in shape.dependents]
    with np.errstate(over="ignore"):  # A dependent range may shrink to one value.
        outside = (np.abs(shape.to_unit(values) - 0.5) > 0.5 + 1e-9) & shape.active(values)
    values = values[shape.active(values)[:, column] & ~outside[:, ranged].any(axis=1)]
    found = model.trend(model.features_of(values), np.array([0, -BAND, BAND]))
    return Slice(name, space.to_columns(values)[column], found[:, 0], found[:, 1:], values)
