"""The configurations of a study's finished trials, and any others that a user asks about.

Shapes: n rows of the facts, m configurations, D parameters, F features. Values are internal
numbers, with NaN where a parameter is not asked for.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from optuna_saea.model.errors import LEAST_TRIALS, NoModelError, TooFewTrialsError
from optuna_saea.model.numerics import numerics
from optuna_saea.study.parameters.space import Space, check_size
from optuna_saea.study.reading import Reading
from optuna_saea.study.trials.history import Status
from optuna_saea.study.whole import spanning_distributions

Params = Mapping[str, Any]


class Places(NamedTuple):
    """Holds configurations in the form that every part of the model takes."""

    values: np.ndarray  #: (m, D)
    features: np.ndarray  #: (m, F)
    #: (m,), the row of the first finished trial with these features, or -1 if there is none.
    twins: np.ndarray
    #: Whether an outline will do, as for comparing parameters. It saves the dearest fit.
    is_outline: bool = False

    @property
    def as_if_untried(self) -> Places:
        """Returns these places as untried ones, so that a curve through them does not jump to a
        trial's own value at a tried point."""
        return self._replace(twins=np.full(len(self.twins), -1))

    @property
    def in_outline(self) -> Places:
        return self.as_if_untried._replace(is_outline=True)

    def take(self, rows: np.ndarray | slice) -> Places:
        return Places(self.values[rows], self.features[rows], self.twins[rows], self.is_outline)


class Configurations:
    def __init__(self, reading: Reading, study_name: str) -> None:
        facts = reading.facts
        self.reading = reading
        self.space = _space_of(reading, study_name)
        self.domain = reading.placement.domain
        #: (n,), the trials that have ended and have a parameter.
        self.finished = facts.has_point & (facts.status != Status.RUNNING)
        values = self.space.axes.exact_levels(facts.asked)
        self._tried = set(keys_of(values[self.finished]))
        shape = self.domain.shape
        is_before_edit = (shape.outgrown | shape.outdated)[:-1] & self.finished
        self._before_edit = set(keys_of(values[is_before_edit]))

        features = self._features_of(values)
        rows = np.flatnonzero(self.finished & ~reading.placement.stops.short[:-1])
        pairs = zip(keys_of(features[rows]), rows.tolist(), strict=True)
        self._twins = dict(reversed(list(pairs)))
        twins = self._twins_of(features)
        #: Of all n rows. Trials with the same twin are replicates.
        self.trials = Places(values, features, np.where(twins < 0, np.arange(len(twins)), twins))

        # The feature that marks an edit, if there is one, counts as a parameter of its own.
        n_features = features.shape[1]
        self.groups = np.append(self.domain.groups, self.domain.dim)[:n_features]
        logarithms = self.domain.logarithmic_scale
        self.logarithms = replace(
            logarithms, shifts=np.append(logarithms.shifts, np.inf)[:n_features]
        )

    def strata_of(self, features: np.ndarray) -> np.ndarray:
        """Returns labels (m,) for `features` (m, F), which differ where a parameter does that has
        one value today, such as a month. A shift between those says nothing of the others."""
        is_narrowed = ~np.isnan(self.domain.shape.only_value)
        narrowed = features[:, np.flatnonzero(is_narrowed[self.domain.groups])]
        if narrowed.shape[1] == 0:
            return np.zeros(len(features), dtype=int)
        return np.unique(narrowed, axis=0, return_inverse=True)[1].ravel()

    @property
    def modelled_values(self) -> np.ndarray:
        """Returns the values (k, D) of the trials that the objectives' models learn from."""
        return np.asarray(self.trials.values[self.reading.is_modelled & self.finished])

    def values_of(self, configurations: Sequence[Params]) -> np.ndarray:
        """Returns the configurations' values (m, D), without checking them."""
        space = self.space
        rows = [space.row(space.read_params(params)) for params in configurations]
        return space.axes.exact_levels(np.reshape(rows, (len(rows), len(space.names))))

    def locate(self, values: np.ndarray) -> Places:
        features = self._features_of(values)
        return Places(self._as_asked(values), features, self._twins_of(features))

    def checked(self, configurations: Sequence[Params]) -> Places:
        """Checks a user's configurations, and returns their places.

        It raises a ValueError that names a parameter which is unknown, missing or out of range.
        Whatever a trial has taken is in range: users can fix a value outside, or edit a range. A
        load that is left out has its nominal value.
        """
        space = self.space
        nominal = self.reading.facts.tolerances.nominal
        loads = {name: nominal[name] for name in nominal.keys() & set(space.names)}
        configurations = [{**loads, **params} for params in configurations]
        values = self.values_of(configurations)
        low = np.fmin(space.axes.low, np.fmin.reduce(self.trials.values))
        high = np.fmax(space.axes.high, np.fmax.reduce(self.trials.values))
        needed = self._needed(values)
        for row, params in enumerate(configurations):
            for name in params.keys() - self.reading.facts.distributions.keys():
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
        return self.locate(values)

    def _needed(self, values: np.ndarray) -> np.ndarray:
        """Returns a mask (m, D) of the parameters that the user must give a value for."""
        standing = self.reading.standing
        shape = self.domain.shape
        current = self.trials.values[standing.current & standing.complete & self.finished]
        # Where a condition could not be learned, trials have gone without an active parameter.
        is_optional = (shape.active(current) & np.isnan(current)).any(axis=0)
        return np.asarray(shape.active(values) & ~is_optional & ~self._is_tried(values)[:, None])

    def _is_tried(self, values: np.ndarray) -> np.ndarray:
        return np.array([key in self._tried for key in keys_of(values)], dtype=bool)

    def _as_asked(self, values: np.ndarray) -> np.ndarray:
        """Drops the parameters that would not be asked for, unless a trial had just these."""
        is_kept = self.domain.shape.active(values) | self._is_tried(values)[:, None]
        return np.where(is_kept, values, np.nan)

    def _twins_of(self, features: np.ndarray) -> np.ndarray:
        return np.array([self._twins.get(key, -1) for key in keys_of(features)], dtype=int)

    @numerics()
    def _features_of(self, values: np.ndarray) -> np.ndarray:
        numeric = self.domain.numeric
        values = self._as_asked(values)
        points = self.domain.encode(values)
        unclipped = self.domain.shape.to_unit(values)[:, numeric]
        # The encoding clips far values, which would make different trials pass for replicates. So
        # the part that it cut off is added again, compressed by asinh.
        points[:, numeric] += np.arcsinh(unclipped.clip(-1e300, 1e300) - points[:, numeric])
        features = self.domain.features(points, ~np.isnan(points))
        if not self._before_edit:
            return features
        # One more feature, or the parameter that an edit added or took away would pass for noise.
        return np.column_stack([features, [key in self._before_edit for key in keys_of(values)]])


def keys_of(rows: np.ndarray) -> list[bytes]:
    """Returns a key for each row, equal for equal rows. NaN equals NaN, and -0.0 equals 0.0."""
    return [row.tobytes() for row in np.where(np.isnan(rows), np.inf, rows + 0.0)]


def _space_of(reading: Reading, study_name: str) -> Space:
    distributions = spanning_distributions(reading)
    if all(each.single() for each in distributions.values()):
        raise TooFewTrialsError(
            f"A model needs at least {LEAST_TRIALS} complete trials and a parameter that "
            f"varies, but study {study_name!r} has no trial with such a parameter."
        )
    try:
        check_size(distributions)
    except ValueError as error:
        raise NoModelError(str(error)) from error
    return Space(distributions)
