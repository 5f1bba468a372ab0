"""A study's complete trials, modelled and spoken of in the objective's own terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study

from optuna_saea.belief.posterior import Posterior
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.study.parameter import Numeric
from optuna_saea.study.reader import read_archive, todays_space
from optuna_saea.study.space import Space

Params = Mapping[str, Any]
_LEAST_TRIALS = 3
_CHUNK = 2_000  # Points predicted at once, which bounds the memory.


class TooFewTrialsError(ValueError):
    """More trials may cure it."""


class StudyModel:
    def __init__(self, study: Study, noisy: bool | None = None) -> None:
        if not isinstance(study, Study):
            raise TypeError(f"`study` must be an optuna.Study, but got {study!r}.")
        if not isinstance(noisy, bool | None):
            raise TypeError(f"`noisy` must be True, False or None, but got {noisy!r}.")
        if not (distributions := todays_space(study)):
            raise TooFewTrialsError(
                f"A model needs at least {_LEAST_TRIALS} complete trials and a parameter that "
                f"varies, but study {study.study_name!r} has no trial with such a parameter."
            )
        self.space = Space(distributions)
        archive = read_archive(study, self.space, np.random.default_rng(0))
        rows = np.flatnonzero(~archive.estimated)
        if len(rows) < _LEAST_TRIALS:
            raise TooFewTrialsError(
                f"A model needs at least {_LEAST_TRIALS} complete trials with finite values, "
                f"but study {study.study_name!r} has {len(rows)}."
            )
        self.domain, self._scale = archive.domain, archive.scale
        trials = study.get_trials(deepcopy=False)
        self._names = {name for trial in trials for name in trial.params}
        #: The trials that the model knows, with their features and their parameters' values.
        self.trials = [trials[number] for number in archive.numbers[rows]]
        self.features, self._current = archive.features[rows], ~archive.stale[rows]
        self.values = self.values_of([trial.params for trial in self.trials])
        self.study = study
        with np.errstate(all="ignore"), one_blas_thread(False):
            self._posteriors = [
                Posterior(self.domain, self.features, values, noisy)
                for values in archive.values[rows].T
            ]
        self.noisy = any(posterior.noisy for posterior in self._posteriors)

    def at(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, each (points, objectives)."""
        means, deviations = np.empty((2, len(features), len(self._posteriors)))
        for column, posterior in enumerate(self._posteriors):
            for start in range(0, len(features), _CHUNK):
                rows = slice(start, start + _CHUNK)
                with np.errstate(all="ignore"):
                    means[rows, column], deviations[rows, column] = posterior.at(features[rows])
        low, high = (self._scale.restore(means + side * deviations) for side in (-1, 1))
        return self._scale.restore(means), np.abs(high / 2 - low / 2)

    def quantiles(self, features: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(points, normals, objectives), at these quantiles of a standard normal. Unlike a mean
        and a deviation, they keep the skew of a value that spans decades."""
        with np.errstate(all="ignore"):
            found = [posterior.quantiles(features, normals) for posterior in self._posteriors]
        return self._scale.restore(np.stack(found, axis=-1))

    def assume(self, features: np.ndarray) -> None:
        """Take trials there as done, at their predicted values. Only the doubt changes."""
        for posterior in self._posteriors:
            posterior.assume(features)

    def values_of(self, configurations: Sequence[Params]) -> np.ndarray:
        """Rows of numbers, NaN where a parameter is not given. Nothing is checked."""
        space = self.space
        rows = [space.row(space.read_params(params)) for params in configurations]
        return np.reshape(rows, (len(rows), len(space.names)))

    def features_of(self, values: np.ndarray) -> np.ndarray:
        points = self.domain.encode(np.where(self.domain.shape.active(values), values, np.nan))
        return self.domain.features(points, ~np.isnan(points))

    def checked_values_of(self, configurations: Sequence[Params]) -> np.ndarray:
        """Raises a ValueError that names a parameter which is unknown, missing or out of range."""
        for params in configurations:
            for name, value in params.items():
                if name in self.space.distributions:
                    _check_value(name, value, self.space.distributions[name])
                elif name not in self._names:
                    raise ValueError(f"The study has no parameter {name!r}.")
        values = self.values_of(configurations)
        # Where a condition could not be learned, trials have gone without an active parameter.
        optional = self._lacking(self.values[self._current]).any(axis=0)
        for row, column in np.argwhere(self._lacking(values) & ~optional).tolist():
            name = self.space.names[column]
            raise ValueError(f"Parameter {name!r} is missing from {configurations[row]!r}.")
        return values

    def _lacking(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.domain.shape.active(values) & np.isnan(values))


def _check_value(name: str, value: Any, distribution: BaseDistribution) -> None:
    try:
        internal = distribution.to_internal_repr(value)
    except (TypeError, ValueError):
        raise ValueError(f"Parameter {name!r} cannot be {value!r}: it is {distribution}.") from None
    if isinstance(distribution, Numeric) and not distribution.low <= internal <= distribution.high:
        raise ValueError(f"Parameter {name!r} is {value!r}, out of its range: {distribution}.")
