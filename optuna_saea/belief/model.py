"""A study's complete trials, modelled and spoken of in the objective's own terms.

It reads the facts: every complete trial counts with the value that it gave, whatever a search
would make of it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_saea.belief.posterior import Posterior
from optuna_saea.belief.regression import take_sample
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.study.history import Status, read_history
from optuna_saea.study.reader import Reading, read_whole, space_after
from optuna_saea.study.space import Space

Params = Mapping[str, Any]
_LEAST_TRIALS = 3
_FOR_CHOOSING = 0.5
_CHUNK = 2_000  # Points predicted at once, which bounds the memory.


class NoModelError(ValueError):
    """The study cannot be modelled."""


class TooFewTrialsError(NoModelError):
    """More trials may cure it."""


def check_arguments(study: Study, noisy: bool | None) -> None:
    if not isinstance(study, Study):
        raise TypeError(f"`study` must be an optuna.Study, but got {study!r}.")
    if not isinstance(noisy, bool | None):
        raise TypeError(f"`noisy` must be True, False or None, but got {noisy!r}.")


def read_study(study: Study) -> Reading:
    """As a sampler of ours would before the next trial."""
    try:
        history = read_history(study)
        distributions = space_after(history)
        space = Space(distributions) if distributions else None
    except ValueError as error:  # The space is beyond our limits.
        raise NoModelError(str(error)) from error
    if space is None:
        raise TooFewTrialsError(
            f"A model needs at least {_LEAST_TRIALS} complete trials and a parameter that "
            f"varies, but study {study.study_name!r} has no trial with such a parameter."
        )
    return read_whole(history, space, np.random.default_rng(0))


class StudyModel:
    def __init__(self, study: Study, noisy: bool | None = None) -> None:
        check_arguments(study, noisy)
        self.study, self.reading = study, read_study(study)
        facts = self.reading.facts
        rows = np.flatnonzero(facts.status == Status.COMPLETE)
        results = facts.results[rows]
        if (count := np.isfinite(results).sum(axis=0).min()) < _LEAST_TRIALS:
            raise TooFewTrialsError(
                f"A model needs at least {_LEAST_TRIALS} complete trials with finite values, "
                f"but study {study.study_name!r} has {count}."
            )
        self.space, self.domain = self.reading.request.space, self.reading.placement.domain
        trials = study.get_trials(deepcopy=False)
        #: The complete trials, with their parameters' values and their features.
        self.trials = [trials[number] for number in facts.numbers[rows]]
        self.values, self.signs = facts.asked[rows], facts.signs
        self._tried, shape = set(_keys(self.values)), self.domain.shape
        self._before_edit = set(_keys(self.values[(shape.outgrown | shape.outdated)[rows]]))
        self.features = self.features_of(self.values)
        self._rows: dict[bytes, int] = {}
        groups = np.array([self._rows.setdefault(k, len(self._rows)) for k in _keys(self.features)])
        distinct = self.features[np.unique(groups, return_index=True)[1]]
        parameters = np.append(self.domain.groups, self.domain.dim)[: distinct.shape[1]]
        with np.errstate(all="ignore"), one_blas_thread(False):
            sample = take_sample(distinct, parameters, len(self.domain.numeric))
            self.posteriors = [Posterior(distinct, sample, groups, y, noisy) for y in results.T]

    def at(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, each (points, objectives)."""
        means, deviations = np.empty((2, len(features), len(self.signs)))
        rows = self._rows_of(features)
        tried = rows >= 0
        found = self._for_each(features[~tried], 2, lambda p, part: np.column_stack(p.at(part)))
        means[~tried], deviations[~tried] = self.signs * found[:, 0], found[:, 1]
        for column, posterior in enumerate(self.posteriors):
            means[tried, column] = self.signs[column] * posterior.means[rows[tried]]
            deviations[tried, column] = posterior.deviations[rows[tried]]
        return means, deviations

    def quantiles(self, features: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Outcomes to choose experiments by, shaped as the trend's. They are narrower: calibrated
        deviations mostly allow for a wrong model, and a choice by them explores too much."""
        normals = _FOR_CHOOSING * normals
        found, tried = self.trend(features, normals), self._rows_of(features) >= 0
        means, deviations = self.at(features[tried])
        found[tried] = means[:, None] + self.signs * deviations[:, None] * normals[:, None]
        return found

    def trend(self, features: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(points, normals, objectives), at these quantiles of a standard normal. They keep the
        skew of a value that spans decades, and do not leap to a trial's own value."""
        found = self._for_each(features, len(normals), lambda p, part: p.quantiles(part, normals))
        return np.asarray(self.signs * found)

    def _for_each(
        self, features: np.ndarray, width: int, ask: Callable[[Posterior, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        found = np.empty((len(features), width, len(self.posteriors)))
        for column, posterior in enumerate(self.posteriors):
            for start in range(0, len(features), _CHUNK):
                rows = slice(start, start + _CHUNK)
                with np.errstate(all="ignore"), one_blas_thread(False):
                    found[rows, :, column] = ask(posterior, features[rows])
        return found

    def assume(self, features: np.ndarray) -> None:
        """Take trials there as done, at their predicted values. Only the deviations change."""
        for posterior in self.posteriors:
            posterior.regression.assume(features)

    def _rows_of(self, features: np.ndarray) -> np.ndarray:
        """Among the posteriors' configurations; -1 for an untried one."""
        return np.array([self._rows.get(key, -1) for key in _keys(features)], dtype=int)

    def values_of(self, configurations: Sequence[Params]) -> np.ndarray:
        """Rows of numbers, NaN where a parameter is not given. Nothing is checked."""
        space = self.space
        rows = [space.row(space.read_params(params)) for params in configurations]
        return np.reshape(rows, (len(rows), len(space.names)))

    def is_tried(self, values: np.ndarray) -> np.ndarray:
        return np.array([key in self._tried for key in _keys(values)], dtype=bool)

    def features_of(self, values: np.ndarray) -> np.ndarray:
        """Parameters that would not be asked for are dropped, unless a trial had just these."""
        shape, numeric = self.domain.shape, self.domain.numeric
        values = np.where(shape.active(values) | self.is_tried(values)[:, None], values, np.nan)
        with np.errstate(all="ignore"):
            points, places = self.domain.encode(values), shape.to_unit(values)[:, numeric]
        # The encoding clips far values, which would make different trials pass for replicates.
        points[:, numeric] += np.arcsinh(places.clip(-1e300, 1e300) - points[:, numeric])
        features = self.domain.features(points, ~np.isnan(points))
        if not self._before_edit:
            return features
        # One more feature, or the parameter that an edit added or took away would pass for noise.
        return np.column_stack([features, [key in self._before_edit for key in _keys(values)]])


def _keys(rows: np.ndarray) -> list[bytes]:
    return [row.tobytes() for row in np.where(np.isnan(rows), np.inf, rows + 0.0)]
