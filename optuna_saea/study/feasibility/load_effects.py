"""A load's effect on the constraints, from pairs of trials that differ in that load alone.

A model of all trials is exact at the nominal value and rough beside it, and would take its own
error for an effect of the load. A pair has no such error, so only the effect is interpolated.

Shapes: m designs, p pairs, F features, C constraints.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optuna_saea.geometry import squared_distances
from optuna_saea.study.feasibility.sources import ScatterSource

_SAME_DECIMALS = 7  # Of the unit cube, for two trials to be a pair.
_ROUNDING = 1e-6  # As a share of the measure. A smaller effect is put down to rounding.
_SOFTENING = 0.01  # In features. Pairs that are nearer than this count alike.


class _Pairs(NamedTuple):
    """Holds the pairs of trials whose load was moved to one side."""

    features: np.ndarray  #: (p, F), of the trial at the nominal value, as is the next.
    measures: np.ndarray  #: (p, C), NaN where the constraint is not of a measure.
    effects: np.ndarray  #: (p, C), for one deviation. NaN where it was not measured.

    def interpolate(self, weights: np.ndarray, measures: np.ndarray) -> np.ndarray:
        """Returns two interpolations (2, m, C) of the effects: as a constant, and in proportion to
        the designs' `measures` (m, C)."""
        shares = self.effects / self.measures
        return np.array([_mean(weights, self.effects), measures * _mean(weights, shares)])


class LoadEffect:
    """Interpolates one load's effect on the constraints.

    The arrays have a row for each trial with an observation, the best first. `observations` (n, C)
    are the constraints, and `measures` (n, C) those plus their bounds.
    """

    def __init__(
        self,
        source: ScatterSource,
        nominal: float,
        sizes: np.ndarray,
        other_coordinates: np.ndarray,
        features: np.ndarray,
        observations: np.ndarray,
        measures: np.ndarray,
    ) -> None:
        self._source = source
        self._nominal = nominal
        bases, probes = _find_pairs(np.isclose(sizes, nominal), other_coordinates)
        ways = (sizes[probes] - nominal) / source.deviation_at(np.array(nominal))
        effects = (observations[probes] - observations[bases]) / np.abs(ways)[:, None]
        effects[np.abs(effects) < _ROUNDING * np.abs(measures[bases])] = 0
        self._sides = {
            side: _Pairs(features[bases[own]], measures[bases[own]], effects[own])
            for side in (-1, 1)
            if (own := np.isfinite(effects).any(axis=1) & (side * ways > 0)).any()
        }
        self.is_known = bool(self._sides)
        #: (C,), chosen by the pairs' leave-one-out residuals.
        self._is_proportional = self._prefers_proportion(features[0], measures)

    def along(
        self, side: int, sizes: np.ndarray, features: np.ndarray, measures: np.ndarray
    ) -> np.ndarray | None:
        """Returns the effect (m, C) of one deviation to that side, or None if no pair shows it.

        The designs have these `sizes` (m,) of the load, and these `measures` (m, C). Their
        `features` (m, F) are those at the nominal value.
        """
        if (pairs := self._sides.get(side)) is None:
            return None
        constant, proportional = pairs.interpolate(_weights(features, pairs.features), measures)
        proportional *= (self._nominal / sizes if self._nominal else 1 + 0 * sizes)[:, None]
        effects = np.where(
            self._is_proportional & np.isfinite(proportional), proportional, constant
        )
        scales = self._source.deviation_at(sizes) / self._source.deviation_at(
            np.array(self._nominal)
        )
        return np.asarray(effects * scales[:, None])

    def _prefers_proportion(self, best: np.ndarray, measures: np.ndarray) -> np.ndarray:
        """Returns whether the effect on each measure is proportional to it, as a mask (C,).

        Without evidence, that is assumed of a measure that keeps its sign.
        """
        errors = np.zeros((2, measures.shape[1]))
        for pairs in self._sides.values():
            weights = _weights(pairs.features, pairs.features)
            np.fill_diagonal(weights, 0)
            residuals = np.abs(pairs.interpolate(weights, pairs.measures) - pairs.effects)
            relevance = np.sqrt(_weights(best[None], pairs.features))[0]
            errors += relevance @ np.where(np.isfinite(residuals).all(axis=0), residuals, 0)
        keeps_sign = ~((measures > 0).any(axis=0) & (measures < 0).any(axis=0))
        return np.asarray(np.where(errors[0] == errors[1], keeps_sign, errors[1] < errors[0]))


def _find_pairs(is_nominal: np.ndarray, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the rows (p,) at the nominal value, and those (p,) that repeat them at another."""
    keys = [row.tobytes() for row in np.nan_to_num(coordinates, nan=-1).round(_SAME_DECIMALS) + 0.0]
    base_of = {keys[row]: row for row in np.flatnonzero(is_nominal)}
    probes = [row for row in np.flatnonzero(~is_nominal) if keys[row] in base_of]
    return np.array([base_of[keys[row]] for row in probes], dtype=int), np.array(probes, dtype=int)


def _weights(features: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Returns weights (m, p) that fall with the fourth power of the distance."""
    return np.asarray((squared_distances(features, others) + _SOFTENING**2) ** -2.0)


def _mean(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns the weighted means (m, C) of the finite `values` (p, C), or NaN without any."""
    is_finite = np.isfinite(values)
    return np.asarray(weights @ np.where(is_finite, values, 0) / (weights @ is_finite))
