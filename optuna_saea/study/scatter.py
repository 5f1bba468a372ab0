"""How the constraints of a design's copies scatter, by a model of the trials.

Shapes: m designs, D parameters, F features, C constraints, K parameters that have a tolerance.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.geometry import thinned_to
from optuna_saea.study.constraints import Constraints
from optuna_saea.study.facts import Facts
from optuna_saea.study.placement import Placement
from optuna_saea.study.space import Space
from optuna_saea.study.tolerances import Tolerances, has_size
from optuna_saea.surrogates.constraints import ConstraintModel, local_recipes, total_violation
from optuna_saea.surrogates.yields import Spread

#: Slopes are secants across this many deviations to each side, as in Gauss-Hermite quadrature.
_STEP = np.sqrt(3)
#: Of the scatter's size: trials that are nearer to each other say little of its effect.
_GAP, _WIDEST_GAP = 0.1, 0.01
_MODELLED_TRIALS, _TRIALS_PER_FEATURE = 150, 3


@dataclass(frozen=True)
class Source:
    """A parameter that scatters."""

    name: str
    column: int
    absolute: float
    relative: float
    sizes: np.ndarray | None  #: The numbers that its levels stand for, if it is a choice.


def sources_of(tolerances: Tolerances, space: Space) -> list[Source]:
    """Tolerances that fit no parameter are left out. `mistakes.py` tells the user of those."""
    sources = []
    for name in tolerances.names:
        if name in space.columns and has_size(space.distributions[name]):
            column = space.columns[name]
            sizes = space.sizes_of(column) if space.axes.categorical[column] else None
            absolute = tolerances.absolute.get(name, 0.0)
            relative = tolerances.relative.get(name, 0.0)
            sources.append(Source(name, column, absolute, relative, sizes))
    return sources


class Scatter:
    """`is_known` is False while the trials are too few to show a slope in every direction."""

    def __init__(
        self, sources: list[Source], facts: Facts, placement: Placement, constraints: Constraints
    ) -> None:
        self.sources = sources
        self._domain = placement.domain
        self._n_constraints = len(constraints.names)
        self._model: ConstraintModel | None = None
        #: Of the facts: the trials with a reading, the best first if nothing scattered.
        self.rows = _best_first(facts, placement, constraints)
        self.is_known = len(self.rows) >= len(self._domain.numeric) + 2
        if not self.is_known:
            return
        features = placement.features(self.rows)
        most = max(_MODELLED_TRIALS, _TRIALS_PER_FEATURE * features.shape[1])
        kept = thinned_to(features, self._gap_at(facts.asked[self.rows[:1]]), most)
        recipes = local_recipes(self._domain.logarithmic_scale, len(kept), len(kept))
        readings = constraints.values[self.rows[kept]]
        try:
            self._model = ConstraintModel(features[kept], readings, features[0], recipes)
        except np.linalg.LinAlgError:
            self.is_known = False

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(m, C): NaN for a constraint whose readings do not say how far its limit is."""
        predicted = np.full((len(features), self._n_constraints), np.nan)
        if self._model is not None and self._model.responses is not None:
            predicted[:, self._model.graded] = self._model.responses.predict(features)
        return predicted

    def spread(self, values: np.ndarray, sources: list[Source] | None = None) -> Spread:
        """Of designs with these `values` (m, D), NaN where a parameter is not asked for. By
        default all the `sources` scatter.

        Along each source, a constraint is taken for a parabola a z + b z^2 in a standard normal z.
        The second term has the mean b and the variance 2 b^2.
        """
        sources = sources or self.sources
        at_design = self.predict(self._features(values))
        slopes = np.zeros((*at_design.shape, len(sources)))
        bends = np.zeros(slopes.shape)
        for index, source in enumerate(sources):
            below, way_down = self._moved(values, source, -_STEP)
            above, way_up = self._moved(values, source, _STEP)
            fall = at_design - self.predict(below)
            rise = self.predict(above) - at_design
            way = way_down + way_up
            slopes[:, :, index] = (fall + rise) / np.where(way > 0, way, np.inf)[:, None]
            is_whole = np.isclose(way, 2 * _STEP)[:, None]  # Else a bound is in the way.
            bends[:, :, index] = np.where(is_whole, (rise - fall) / (2 * _STEP**2), 0)
        slopes = np.nan_to_num(slopes, posinf=1e100, neginf=-1e100)
        bends = np.nan_to_num(bends, posinf=1e100, neginf=-1e100)
        return Spread(bends.sum(axis=2), slopes, np.sqrt(2 * (bends**2).sum(axis=2)))

    def _moved(
        self, values: np.ndarray, source: Source, deviations: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The features (m, F) of copies that are off by so many deviations, or as far as the range
        allows, since no trial has been beyond it. And how many deviations (m,) that is."""
        axes, column, sizes = self._domain.shape.axes, source.column, source.sizes
        own = values[:, column]
        low, high = axes.low[column], axes.high[column]
        if sizes is not None:
            own = np.where(np.isnan(own), np.nan, sizes[np.nan_to_num(own).astype(int)])
            low, high = sizes.min(), sizes.max()
        deviation = np.hypot(source.absolute, source.relative * own)
        wanted = (own + deviations * deviation).clip(np.fmin(low, own), np.fmax(high, own))
        moved = values.copy()
        if sizes is None:
            moved[:, column] = wanted
        elif axes.ordered[column]:
            moved[:, column] = np.interp(wanted, sizes, np.arange(len(sizes)))
        else:  # The model knows nothing between two sizes, so the secant goes all the way.
            wanted = np.where(np.isnan(own), np.nan, high if deviations > 0 else low)
            level = values[:, column]
            moved[:, column] = np.where(wanted == own, level, 1 - level)
        way = np.nan_to_num(np.abs(wanted - own))
        return self._features(moved), way / np.where(deviation > 0, deviation, np.inf)

    def _features(self, values: np.ndarray) -> np.ndarray:
        points = self._domain.encode(values)
        return self._domain.features(points, ~np.isnan(points))

    def _gap_at(self, values: np.ndarray) -> float:
        """The least distance between modelled trials, by the scatter of one design (1, D)."""
        centre = self._features(values)
        copies = [self._moved(values, each, side) for each in self.sources for side in (-1, 1)]
        moves = [(features - centre) / max(way[0], 1) for features, way in copies]
        return float(np.clip(_GAP * np.linalg.norm(moves) / np.sqrt(2), 1e-6, _WIDEST_GAP))


def _best_first(facts: Facts, placement: Placement, constraints: Constraints) -> np.ndarray:
    rows = np.flatnonzero(placement.near & ~np.isnan(constraints.values).all(axis=1))
    violation = total_violation(constraints.values[rows], constraints.units)
    out_of_reach = placement.stale[rows] | placement.elsewhere[rows]
    return np.asarray(rows[np.lexsort((facts.results[rows, 0], violation, out_of_reach))])
