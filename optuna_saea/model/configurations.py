"""The configurations of some trials, and any others that a user asks about, as numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from optuna_saea.answers.view import NoModelError, Params, StudyView, TooFewTrialsError
from optuna_saea.study.parameters.space import Space, check_size
from optuna_saea.study.whole import spanning_distributions

LEAST_TRIALS = 3


class Configurations:
    """Of the trials in `rows` of the facts. Values are (points, parameters), with NaN where a
    parameter is not asked for."""

    def __init__(self, view: StudyView, rows: np.ndarray) -> None:
        self.view = view
        self.study = view.study
        self.reading = view.reading
        self.space = _space_of(view)
        self.domain = self.reading.placement.domain
        self.rows = rows
        self.trials = [view.trials[row] for row in rows]
        self.values = self.space.axes.exact_levels(self.reading.facts.asked[rows])
        self._tried = set(keys_of(self.values))

    def values_of(self, configurations: Sequence[Params]) -> np.ndarray:
        """(configurations, parameters). Nothing is checked."""
        space = self.space
        rows = [space.row(space.read_params(params)) for params in configurations]
        return space.axes.exact_levels(np.reshape(rows, (len(rows), len(space.names))))

    def is_tried(self, values: np.ndarray) -> np.ndarray:
        """(points,): whether one of the trials had just these values."""
        return np.array([key in self._tried for key in keys_of(values)], dtype=bool)

    def as_asked(self, values: np.ndarray) -> np.ndarray:
        """Parameters that would not be asked for are dropped, unless a trial had just these."""
        is_kept = self.domain.shape.active(values) | self.is_tried(values)[:, None]
        return np.where(is_kept, values, np.nan)

    def checked_values(self, configurations: Sequence[Params]) -> np.ndarray:
        """Raises a ValueError that names a parameter which is unknown, missing or out of range.
        Whatever a trial has taken is in range: users can fix a value outside, or edit a range."""
        space = self.space
        values = self.values_of(configurations)
        known = {name for trial in self.study.get_trials(deepcopy=False) for name in trial.params}
        low = np.fmin(space.axes.low, np.fmin.reduce(self.values))
        high = np.fmax(space.axes.high, np.fmax.reduce(self.values))
        needed = self._needed(values)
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

    def _needed(self, values: np.ndarray) -> np.ndarray:
        """(points, parameters): those that the user must give a value for."""
        standing = self.view.standing
        shape = self.domain.shape
        current = self.values[(standing.current & standing.complete)[self.rows]]
        # Where a condition could not be learned, trials have gone without an active parameter.
        is_optional = (shape.active(current) & np.isnan(current)).any(axis=0)
        return np.asarray(shape.active(values) & ~is_optional & ~self.is_tried(values)[:, None])


def as_list(params: Params | Iterable[Params]) -> tuple[list[Params], bool]:
    """The configurations, and whether the user gave a list of them."""
    is_list = isinstance(params, Iterable) and not isinstance(params, Mapping)
    configurations: list[Any] = list(params) if is_list else [params]
    if not all(isinstance(each, Mapping) for each in configurations):
        raise TypeError(f"`params` must be a dict or a list of dicts, but got {params!r}.")
    return configurations, is_list


def keys_of(rows: np.ndarray) -> list[bytes]:
    """Equal for equal rows, NaN and the sign of zero included."""
    return [row.tobytes() for row in np.where(np.isnan(rows), np.inf, rows + 0.0)]


def _space_of(view: StudyView) -> Space:
    distributions = spanning_distributions(view.reading)
    if all(each.single() for each in distributions.values()):
        raise TooFewTrialsError(
            f"A model needs at least {LEAST_TRIALS} complete trials and a parameter that "
            f"varies, but study {view.study.study_name!r} has no trial with such a parameter."
        )
    try:
        check_size(distributions)
    except ValueError as error:
        raise NoModelError(str(error)) from error
    return Space(distributions)
