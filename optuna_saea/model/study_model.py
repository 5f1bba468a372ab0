"""A study's complete trials, modelled and spoken of in the objective's own terms.

It reads the facts: every complete trial counts with the value that it gave, whatever a search
would make of it.

Shapes: `features` is (m, F) for m points, and `normals` is (q,), quantiles of a standard normal.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from optuna_saea.answers.view import StudyView, TooFewTrialsError
from optuna_saea.archive.hazards import Risk
from optuna_saea.model.configurations import LEAST_TRIALS, Configurations, keys_of
from optuna_saea.model.kriging.posterior import Posterior
from optuna_saea.model.kriging.regression import take_sample
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.study.sampling.reader import build_archive

_NARROWING = 0.5  # Of the deviations, when they serve to choose experiments: see `quantiles`.
_CHUNK = 2_000  # Points predicted at once, which bounds the memory.


class StudyModel(Configurations):
    """A posterior for each objective.

    Args:
        noisy: Whether the values are noisy, or None to infer that from them.
        readings: A quantity to model in place of the objectives, such as a constraint. It has a
            number or NaN for each row of the facts.
    """

    def __init__(
        self, view: StudyView, noisy: bool | None = None, readings: np.ndarray | None = None
    ) -> None:
        facts = view.reading.facts
        if readings is None:
            is_known = view.standing.complete
            results = facts.results
            self.signs = facts.signs
        else:
            is_known = ~np.isnan(readings)
            results = readings[:, None]
            self.signs = np.ones(1)
        super().__init__(view, np.flatnonzero(is_known & facts.has_point))
        results = results[self.rows]
        count = np.isfinite(results).sum(axis=0).min()
        if count < LEAST_TRIALS:
            raise TooFewTrialsError(
                f"A model needs at least {LEAST_TRIALS} complete trials with finite values, "
                f"but study {self.study.study_name!r} has {count}."
            )
        shape = self.domain.shape
        is_before_edit = (shape.outgrown | shape.outdated)[self.rows]
        self._before_edit = set(keys_of(self.values[is_before_edit]))
        self.features = self.features_of(self.values)

        # Trials with the same features are replicates of one configuration.
        keys = keys_of(self.features)
        self._configurations = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        groups = np.array([self._configurations[key] for key in keys])
        _, first_trials = np.unique(groups, return_index=True)
        distinct = self.features[first_trials]
        # Each feature's parameter. The feature that marks an edit, if there is one, has its own.
        parameters = np.append(self.domain.groups, self.domain.dim)[: distinct.shape[1]]
        with np.errstate(all="ignore"), one_blas_thread(False):
            sample = take_sample(distinct, parameters, len(self.domain.numeric))
            self.posteriors = [Posterior(distinct, sample, groups, y, noisy) for y in results.T]

    def at(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and standard deviations, each (m, objectives)."""
        means, deviations = np.empty((2, len(features), len(self.signs)))
        indices = self._configurations_of(features)
        tried = indices >= 0
        untried = self._for_each(features[~tried], 2, lambda p, part: np.column_stack(p.at(part)))
        means[~tried] = self.signs * untried[:, 0]
        deviations[~tried] = untried[:, 1]
        for column, posterior in enumerate(self.posteriors):
            means[tried, column] = self.signs[column] * posterior.means[indices[tried]]
            deviations[tried, column] = posterior.deviations[indices[tried]]
        return means, deviations

    def quantiles(self, features: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(m, q, objectives): possible outcomes, to choose experiments by.

        They are narrower than the trend's: calibrated deviations mostly allow for a wrong model,
        and a choice by them explores too much. At a tried point they centre on its own mean.
        """
        normals = _NARROWING * normals
        outcomes = self.trend(features, normals)
        tried = self._configurations_of(features) >= 0
        means, deviations = self.at(features[tried])
        outcomes[tried] = means[:, None] + self.signs * deviations[:, None] * normals[:, None]
        return outcomes

    def trend(self, features: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(m, q, objectives): the regression's quantiles. They keep the skew of a value that spans
        decades, and do not jump to a trial's own value at a tried point."""
        found = self._for_each(features, len(normals), lambda p, part: p.quantiles(part, normals))
        return np.asarray(self.signs * found)

    def _for_each(
        self, features: np.ndarray, width: int, ask: Callable[[Posterior, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """(m, width, objectives): what `ask` gives for each posterior, on chunks of the features.
        It returns `width` numbers for each point."""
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
            risk = build_archive(self.reading, 0, np.random.default_rng(0)).screen.risks
        if risk is None:
            return None
        return Risk(replace(risk.hazards, probing=False), self.domain)

    def assume(self, features: np.ndarray) -> None:
        """Take trials there as done, at their predicted values. Only the deviations change."""
        for posterior in self.posteriors:
            posterior.regression.assume(features)

    def _configurations_of(self, features: np.ndarray) -> np.ndarray:
        """(m,): each point's index among the posteriors' configurations, or -1 if it is untried."""
        return np.array([self._configurations.get(key, -1) for key in keys_of(features)], dtype=int)

    def features_of(self, values: np.ndarray) -> np.ndarray:
        """The features (m, F) for internal numbers (m, parameters), where NaN is "not asked"."""
        numeric = self.domain.numeric
        values = self.as_asked(values)
        with np.errstate(all="ignore"):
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
