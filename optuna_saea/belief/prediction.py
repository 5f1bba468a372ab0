"""predict: the value that parameters would give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from optuna.study import Study

from optuna_saea.belief.model import Params, StudyModel


@dataclass(frozen=True)
class Prediction:
    """Of the value without its noise, in the objective's own units and direction.

    Each field is a float for one dict and one objective. Otherwise it is an array, with an axis
    for a list of dicts and then one for several objectives.
    """

    mean: Any
    std: Any


def predict(
    study: Study, params: Params | Iterable[Params], *, noisy: bool | None = None
) -> Prediction:
    """What a Kriging model of the study's complete trials expects of these parameters.

    Each call fits the model anew, so pass many points as one list.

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
    model = StudyModel(study, noisy)
    fields = model.at(model.features_of(model.checked_values_of(configurations)))
    parts = (slice(None) if is_list else 0, slice(None) if len(study.directions) > 1 else 0)
    return Prediction(*(f[parts] if f[parts].ndim else float(f[parts]) for f in fields))
