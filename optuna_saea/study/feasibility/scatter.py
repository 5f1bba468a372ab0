"""How the constraints of a design's copies scatter, by a model of the trials.

Shapes: m designs, D parameters, F features, C constraints, K parameters that have a tolerance.
"""

from __future__ import annotations

import itertools

import numpy as np

from optuna_saea.archive.archive import rank_order
from optuna_saea.geometry import thinned_to
from optuna_saea.study.feasibility.constraints import Constraints
from optuna_saea.study.feasibility.load_effects import LoadEffect
from optuna_saea.study.feasibility.sources import SECANT_STEP, ScatterSource
from optuna_saea.study.trials.facts import Facts
from optuna_saea.study.trials.placement import Placement
from optuna_saea.surrogates.kinds import censored
from optuna_saea.surrogates.splines.constraints import (
    ConstraintModel,
    local_specifications,
    total_violation,
)
from optuna_saea.surrogates.yields import Spread

#: As a share of the scatter's size. Trials that are nearer to each other say little of its effect.
_GAP = 0.1
_NARROWEST_GAP = 1e-6  # In features, like the next.
_WIDEST_GAP = 0.01
_MOST_PAIRED = 4  # Sources, for cross terms. Among more, no one ridge rules a constraint's tail.
_MODELLED_TRIALS = 150
_TRIALS_PER_FEATURE = 3  # If that is more.


class Scatter:
    """Models how the constraints of a design's copies scatter.

    `is_known` is False while the trials are too few to show a gradient in every direction.
    """

    def __init__(
        self,
        sources: list[ScatterSource],
        facts: Facts,
        placement: Placement,
        constraints: Constraints,
    ) -> None:
        self.sources = sources
        self._domain = placement.domain
        self._n_constraints = len(constraints.names)
        #: Added to a limit's constraint, it gives the measure times the side's sign. Else NaN.
        self._offsets = np.full(self._n_constraints, np.nan)
        self._offsets[constraints.is_declared] = [s.sign * s.bound for s in constraints.sides]
        self._model: ConstraintModel | None = None
        #: By column, for the loads that trials have probed: the nominal value and the effect.
        self._loads: dict[int, tuple[float, LoadEffect]] = {}
        #: The facts' rows that have an observation, the best first if nothing scattered.
        self.rows = _best_first(facts, placement, constraints)
        self.is_known = len(self.rows) >= len(self._domain.numeric) + 2
        if not self.is_known:
            return
        features = placement.features(self.rows)
        self._read_probes(facts, placement, constraints, features)
        most = max(_MODELLED_TRIALS, _TRIALS_PER_FEATURE * features.shape[1])
        kept = thinned_to(features, self._gap_at(facts.asked[self.rows[:1]]), most)
        specifications = local_specifications(self._domain.logarithmic_scale, len(kept), len(kept))
        observations = constraints.observations[self.rows[kept]]
        kinds = constraints.kinds[self.rows[kept]]
        try:
            self._model = ConstraintModel(
                features[kept], observations, kinds, features[0], specifications
            )
        except np.linalg.LinAlgError:
            self.is_known = False

    def _read_probes(
        self, facts: Facts, placement: Placement, constraints: Constraints, features: np.ndarray
    ) -> None:
        """Learns the effect of each probed load. `features` are those of `rows`."""
        rows = self.rows
        for source in self.sources:
            if (nominal := facts.tolerances.nominal.get(source.name)) is None:
                continue
            observations = censored(
                constraints.observations[rows], constraints.kinds[rows]
            ).quantifiable
            sizes = source.size_of(facts.asked[rows, source.column])
            others = np.delete(placement.points[rows], source.column, axis=1)
            measures = observations + self._offsets
            effect = LoadEffect(source, nominal, sizes, others, features, observations, measures)
            if effect.is_known:
                self._loads[source.column] = float(source.value_of(np.array(nominal))), effect

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Predicts the constraints (m, C) at `features` (m, F), with NaN for one that has only
        flags as observations."""
        predicted = np.full((len(features), self._n_constraints), np.nan)
        if self._model is not None and self._model.responses is not None:
            predicted[:, self._model.quantifiable] = self._model.responses.predict(features)
        return predicted

    def spread(self, values: np.ndarray, sources: list[ScatterSource] | None = None) -> Spread:
        """Returns the constraints' spread for designs with these `values` (m, D), which are NaN
        where a parameter is not asked for. By default all the `sources` scatter.

        A constraint is taken for a quadratic a . z + z' B z in standard normals z. The second term
        has the mean tr(B) and the variance 2 tr(B^2). The third cumulant is 6 a' B a + 8 tr(B^3).
        """
        sources = sources or self.sources
        at_design = self.predict(self._features(values))
        gradients = np.zeros((*at_design.shape, len(sources)))
        second_order = np.zeros(gradients.shape)
        for index, source in enumerate(sources):
            down, way_down = self._change(values, at_design, source, -SECANT_STEP)
            up, way_up = self._change(values, at_design, source, SECANT_STEP)
            way = way_down + way_up
            gradients[:, :, index] = (up - down) / np.where(way > 0, way, np.inf)[:, None]
            is_whole = np.isclose(way, 2 * SECANT_STEP)[:, None]  # Else a bound is in the way.
            second_order[:, :, index] = np.where(is_whole, (up + down) / (2 * SECANT_STEP**2), 0)
        gradients = np.nan_to_num(gradients, posinf=1e100, neginf=-1e100).clip(-1e100, 1e100)
        second_order = np.nan_to_num(second_order, posinf=1e100, neginf=-1e100).clip(-1e100, 1e100)
        shift = second_order.sum(axis=2)
        if 1 < len(sources) <= _MOST_PAIRED:  # In B's eigenvectors, it is diagonal.
            second_order, axes = np.linalg.eigh(
                self._curvatures(values, at_design, sources, gradients, second_order)
            )
            along = np.einsum("mck,mckj->mcj", gradients, axes)
        else:
            along = gradients

        own = np.sqrt(2 * (second_order**2).sum(axis=2))
        units = Spread(shift, gradients, own).deviations[:, :, None] + 1e-300
        skewness = (
            6 * (along / units) ** 2 * second_order / units + 8 * (second_order / units) ** 3
        ).sum(axis=2)
        return Spread(shift, gradients, own, skewness)

    def _curvatures(
        self,
        values: np.ndarray,
        at_design: np.ndarray,
        sources: list[ScatterSource],
        gradients: np.ndarray,
        second_order: np.ndarray,
    ) -> np.ndarray:
        """Returns the matrices B (m, C, K, K), with `second_order` (m, C, K) on their diagonals.

        The rest comes from moving two sources at once, and is left at zero where a bound is in the
        way, and for a sparse or a probed source.
        """
        curvatures = second_order[:, :, :, None] * np.eye(len(sources))
        alone = gradients * SECANT_STEP + second_order * SECANT_STEP**2
        for (i, first), (j, second) in itertools.combinations(enumerate(sources), 2):
            if any(each.is_sparse or each.column in self._loads for each in (first, second)):
                continue
            moved = self._moved(self._moved(values, first, SECANT_STEP)[0], second, SECANT_STEP)[0]
            together = self.predict(self._features(moved)) - at_design
            interaction = together - alone[:, :, i] - alone[:, :, j]
            cross = np.nan_to_num(interaction / (2 * SECANT_STEP**2))
            is_whole = (second_order[:, :, i] != 0) & (second_order[:, :, j] != 0)
            curvatures[:, :, i, j] = np.where(is_whole, cross.clip(-1e100, 1e100), 0)
            curvatures[:, :, j, i] = curvatures[:, :, i, j]
        return np.asarray(curvatures)

    def _change(
        self, values: np.ndarray, at_design: np.ndarray, source: ScatterSource, deviations: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the constraints' change (m, C) along a source, and the step (m,) in deviations.

        The designs have these `values` (m, D), and the constraints `at_design` (m, C).

        Between sizes s and s' that lie far apart, a measure is taken to follow a power law c s^p.
        The change is then that of its linearisation at the design: p * measure * (s' / s - 1).
        """
        if source.column in self._loads:
            return self._probed_change(values, at_design, source, deviations)
        copies, own, moved = self._moved(values, source, deviations)
        change = self.predict(self._features(copies)) - at_design
        if source.is_sparse:
            measures = at_design + self._offsets
            exponents = np.log(1 + change / measures) / np.log(moved / own)[:, None]
            linearised = exponents * measures * (moved / own - 1)[:, None]
            change = np.where(np.isfinite(linearised), linearised, change)
        return change, source.in_deviations(own, moved)

    def _probed_change(
        self, values: np.ndarray, at_design: np.ndarray, source: ScatterSource, deviations: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns what `_change` does, for a probed load. To an unprobed side, the step is zero."""
        at_nominal = values.copy()
        for column, (nominal, _) in self._loads.items():
            at_nominal[:, column] = np.where(np.isnan(values[:, column]), np.nan, nominal)
        sizes = source.size_of(values[:, source.column])
        _, effect = self._loads[source.column]
        side = int(np.sign(deviations))
        change = effect.along(side, sizes, self._features(at_nominal), at_design + self._offsets)
        if change is None:
            return np.zeros(at_design.shape), np.zeros(len(values))
        return abs(deviations) * change, abs(deviations) * ~np.isnan(sizes)

    def _moved(
        self, values: np.ndarray, source: ScatterSource, deviations: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the values (m, D) of copies that are off by so many deviations, and the
        parameter's size (m,) in the designs and in the copies.

        No copy leaves the range, since no trial has. The model knows nothing between the few values
        of a sparse source, so there a copy goes all the way to the next one.
        """
        axes = self._domain.shape.axes
        column = source.column
        own = source.size_of(values[:, column])
        moved = values.copy()
        if source.is_sparse:
            beyond = np.sign(deviations) * (source.size_of(source.tried) - own[:, None])
            following = source.tried[np.where(beyond > 0, beyond, np.inf).argmin(axis=1)]
            moved[:, column] = np.where((beyond > 0).any(axis=1), following, values[:, column])
        else:
            low, high = source.size_of(np.array([axes.low[column], axes.high[column]]))
            wanted = own + deviations * source.deviation_at(own)
            moved[:, column] = source.value_of(wanted.clip(np.fmin(low, own), np.fmax(high, own)))
        return moved, own, source.size_of(moved[:, column])

    def _features(self, values: np.ndarray) -> np.ndarray:
        points = self._domain.encode(values)
        return self._domain.features(points, ~np.isnan(points))

    def _gap_at(self, values: np.ndarray) -> float:
        """Returns the least distance between modelled trials, by one design's (1, D) scatter."""
        centre = self._features(values)
        moves = []
        for source, side in itertools.product(self.sources, (-1, 1)):
            copies, own, moved = self._moved(values, source, side)
            moves.append(
                (self._features(copies) - centre) / max(source.in_deviations(own, moved)[0], 1)
            )
        gap = _GAP * np.linalg.norm(moves) / np.sqrt(2)  # Each source has moved to two sides.
        return float(np.clip(gap, _NARROWEST_GAP, _WIDEST_GAP))


def _best_first(facts: Facts, placement: Placement, constraints: Constraints) -> np.ndarray:
    """Returns the rows with an observation: reachable ones first, then by violation and value."""
    rows = np.flatnonzero(placement.near & ~np.isnan(constraints.observations).all(axis=1))
    violation = total_violation(constraints.observations[rows], constraints.units)
    out_of_reach = placement.stale[rows] | placement.elsewhere[rows]
    return np.asarray(rows[rank_order(facts.results[rows, :1], violation, out_of_reach)])
