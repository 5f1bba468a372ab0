"""predict: the value that parameters would give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_saea.belief.model import StudyModel
from optuna_saea.belief.view import Params, StudyView, check_arguments


@dataclass(frozen=True)
class Prediction:
    """Of the value without its noise, in the objective's own units and direction.

    The value lies within 1.645 `std` of `mean` nine times in ten. Where the outcomes are skewed,
    as near a penalty, `mean` is their median.

    Each field is a float for one dict and one objective. Otherwise it is an array, with an axis
    for a list of dicts and then one for several objectives.
    """

    mean: Any
    std: Any


def predict(
    study: Study, params: Params | Iterable[Params], *, noisy: bool | None = None
) -> Prediction:
    """What a Kriging model of the study's complete trials expects of these parameters.

    At a trial's own parameters it gives the measured value, unless the values are noisy. Each call
    fits the model anew, so pass many points as one list.

    Args:
        study: Any study with at least three complete trials, whichever sampler made them.
        params: A dict like `trial.params`, or a list of them.
        noisy: Whether the same parameters can give different values. By default the trials tell.

    Raises:
        ValueError: There are too few trials, or a parameter is unknown, missing or out of range.
    """
    is_list = isinstance(params, Iterable) and not isinstance(params, Mapping)
    configurations: list[Any] = list(params) if is_list else [params]
    if not all(isinstance(each, Mapping) for each in configurations):
        raise TypeError(f"`params` must be a dict or a list of dicts, but got {params!r}.")
    check_arguments(study, noisy)
    model = StudyModel(StudyView(study), noisy)
    fields = model.at(model.features_of(_checked_values(model, configurations)))
    parts = (slice(None) if is_list else 0, slice(None) if len(study.directions) > 1 else 0)
    return Prediction(*(f[parts] if f[parts].ndim else float(f[parts]) for f in fields))


def _checked_values(model: StudyModel, configurations: Sequence[Params]) -> np.ndarray:
    """Raises a ValueError that names a parameter which is unknown, missing or out of range.
    Whatever a trial has taken is in range: users can fix a value outside, or edit a range."""
    space, values = model.space, model.values_of(configurations)
    known = {name for trial in model.study.get_trials(deepcopy=False) for name in trial.params}
    low = np.fmin(space.axes.low, np.fmin.reduce(model.values))
    high = np.fmax(space.axes.high, np.fmax.reduce(model.values))
    # Where a condition could not be learned, trials have gone without an active parameter.
    current = model.values[model.view.standing.current[model.rows]]
    active = model.domain.shape.active
    needed = active(values) & ~(active(current) & np.isnan(current)).any(axis=0)
    needed[model.is_tried(values)] = False
    for row, params in enumerate(configurations):
        for name in params.keys() - known:
            raise ValueError(f"The study has no parameter {name!r}.")
        for column, (name, distribution) in enumerate(space.distributions.items()):
            value = values[row, column]
            if name not in params:
                if needed[row, column]:
                    raise ValueError(f"Parameter {name!r} is missing from {params!r}.")
            elif np.isnan(value):
                raise ValueError(
                    f"Parameter {name!r} cannot be {params[name]!r}: it is {distribution}."
                )
            elif not low[column] <= value <= high[column]:
                raise ValueError(
                    f"Parameter {name!r} is {params[name]!r}, out of its range: {distribution}."
                )
    return values
