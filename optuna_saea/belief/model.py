"""A study's complete trials, modelled and spoken of in the objective's own terms.

It reads the facts: every complete trial counts with the value that it gave, whatever a search
would make of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from optuna_saea.archive.hazards import Risk
from optuna_saea.belief.configurations import LEAST_TRIALS, Configurations, keys_of
from optuna_saea.belief.posterior import Posterior
from optuna_saea.belief.regression import take_sample
from optuna_saea.belief.view import StudyView, TooFewTrialsError
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.study.reader import build_archive

_FOR_CHOOSING = 0.5
_CHUNK = 2_000  # Points predicted at once, which bounds the memory.


class StudyModel(Configurations):
    """Of the objectives, or else of `readings`: a number or NaN for each row of the facts."""

    def __init__(
        self, view: StudyView, noisy: bool | None = None, readings: np.ndarray | None = None
    ) -> None:
        facts = view.reading.facts
        if readings is None:
            is_known, results, self.signs = view.standing.complete, facts.results, facts.signs
        else:
            is_known, results, self.signs = ~np.isnan(readings), readings[:, None], np.ones(1)
        super().__init__(view, np.flatnonzero(is_known & facts.has_point))
        results = results[self.rows]
        if (count := np.isfinite(results).sum(axis=0).min()) < LEAST_TRIALS:
            raise TooFewTrialsError(
                f"A model needs at least {LEAST_TRIALS} complete trials with finite values, "
                f"but study {self.study.study_name!r} has {count}."
            )
        shape = self.domain.shape
        self._before_edit = set(keys_of(self.values[(shape.outgrown | shape.outdated)[self.rows]]))
        self.features = self.features_of(self.values)
        self._rows: dict[bytes, int] = {}
        groups = np.array(
            [self._rows.setdefault(k, len(self._rows)) for k in keys_of(self.features)]
        )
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

    @cached_property
    def risk(self) -> Risk | None:
        """Of constraints and failures, as a sampler judges it. None if there are neither."""
        with np.errstate(all="ignore"):
            risk = build_archive(self.reading, 0, np.random.default_rng(0)).screen.hazards
        return risk and Risk(replace(risk.hazards, probing=False), self.domain)

    def assume(self, features: np.ndarray) -> None:
        """Take trials there as done, at their predicted values. Only the deviations change."""
        for posterior in self.posteriors:
            posterior.regression.assume(features)

    def _rows_of(self, features: np.ndarray) -> np.ndarray:
        """Among the posteriors' configurations; -1 for an untried one."""
        return np.array([self._rows.get(key, -1) for key in keys_of(features)], dtype=int)

    def features_of(self, values: np.ndarray) -> np.ndarray:
        shape, numeric = self.domain.shape, self.domain.numeric
        values = self.as_asked(values)
        with np.errstate(all="ignore"):
            points, places = self.domain.encode(values), shape.to_unit(values)[:, numeric]
        # The encoding clips far values, which would make different trials pass for replicates.
        points[:, numeric] += np.arcsinh(places.clip(-1e300, 1e300) - points[:, numeric])
        features = self.domain.features(points, ~np.isnan(points))
        if not self._before_edit:
            return features
        # One more feature, or the parameter that an edit added or took away would pass for noise.
        return np.column_stack([features, [key in self._before_edit for key in keys_of(values)]])
