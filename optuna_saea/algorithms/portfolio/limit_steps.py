"""A step on the model of objectives and constraints: along the limits, or back within them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.region import NOISY_RADIUS, TrustRegion
from optuna_saea.archive.screen import COVER
from optuna_saea.operators.acquisition import log_gain
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.local_problem import LocalProblem, distance_loss, spacing, weighted_loss
from optuna_saea.operators.mutation import log_uniform
from optuna_saea.operators.sort_key import SortKey

#: A region's radius is drawn between these multiples of the distance to the D/2-th nearest trial.
_RADII = (0.3, 8.0)
_SMALLEST_DISTANCE = 1e-7  # In place of that distance, if the trials coincide.
#: A step along the limits has a least radius, which is log-uniform between these. Trials that
#: gather in one spot tell the model nothing beyond it, and a kink would hold them there.
LEAST_RADII = (0.004, 0.04)
#: Each float's reach is drawn between these shares of the radius. Steps to the corners of an even
#: box would repeat a few directions, and the model would never learn the others.
_REACHES = (0.2, 1.5)
_ROUNDINGS = 3  # Roundings to the levels: one to the nearest, the others after a random shift.
_SHIFT = 0.5  # That shift's standard deviation, in levels.
_LONGEST_WAY_BACK = 0.1  # The most that `aim_inside` takes a violation's distance to be.
_NEAR_LIMIT = 3  # A constraint is near its limit within this many usual leave-one-out residuals.
_SEED_SIZES = (0.05, 1)  # DE's seeds take steps log-uniform between these shares of the given size.
_TINY = 1e-300  # Keeps logarithms and quotients finite.


class LimitSteps:
    """Makes steps from the archive's row `start`. `weights` (M,) join the objectives in one loss.

    A step either lowers that loss within the limits or, if `shortest`, stays as near the start as
    they allow.
    """

    def __init__(
        self, context: Context, start: int, weights: np.ndarray, shortest: bool = False
    ) -> None:
        archive = context.archive
        assert context.screen.risks is not None
        self._domain = archive.domain
        self._rng = context.rng
        self._weights = weights
        self._shortest = shortest
        self.centre = archive.points[start]
        self._start_features = archive.features[start]
        self.risk = context.screen.risks.around(self._start_features)
        self._screen = replace(context.screen, risks=self.risk)
        # The model's columns are the constraints, and then the objectives.
        self._model = self.risk.responses
        self._n_limits = len(self.risk.margins)

        at_start = self._model.predict(self._start_features[None])[0]
        self._start_loss = at_start[self._n_limits :] @ weights
        rough_limits, rough_objectives = np.split(self._model.is_smoothed, [self._n_limits])
        is_near = (at_start > -_NEAR_LIMIT * self._model.residuals)[: self._n_limits]
        #: Whether the objective with the largest weight needs smoothing.
        self.is_rough = bool(rough_objectives[weights.argmax()])
        #: Whether it does, or a constraint that is near its limit.
        self.is_noisy = self.is_rough or bool((rough_limits & is_near).any())

        radius = self._draw_radius(archive.features)
        if not shortest:
            radius = max(radius, log_uniform(*LEAST_RADII, 1, self._rng)[0, 0])
        if self.is_noisy:
            radius = max(radius, NOISY_RADIUS)
        self.region = TrustRegion(archive, self.centre, radius)

    def values_at(self, features: np.ndarray) -> np.ndarray:
        """Returns the predicted objectives (m, M) at these features (m, F)."""
        return self._model.predict(features)[:, self._n_limits :]

    def gain(self, points: np.ndarray) -> np.ndarray:
        """Returns how far (m,) the predicted loss at these points (m, D) is below the start's."""
        losses = self.values_at(self._domain.features(points)) @ self._weights
        return np.asarray(self._start_loss - losses)

    def believed_best(self, points: np.ndarray) -> int:
        """Returns the index of the best of these points (m, D), by their predicted values."""
        return self._sort_key_of(points).best()

    def aim_inside(self, share: float) -> None:
        """Aims inside every limit, by this share of the start's distance from the one that it
        breaks most. A restoration step to one limit would otherwise cross the next."""
        self.risk.drop_margins()
        values, gradients = self._model.linearise(self._start_features)
        numeric_gradients = gradients[: self._n_limits, : len(self._domain.numeric)]
        gradient_norms = np.linalg.norm(numeric_gradients, axis=1) + _TINY
        # To first order, a constraint g is g / |grad g| beyond its limit.
        distances = values[: self._n_limits] / gradient_norms
        applies = self.risk.applies(self._start_features[None])[0]
        distance = min(distances[applies].max(initial=0), _LONGEST_WAY_BACK)
        self.risk.margins = self.risk.margins + share * distance * gradient_norms

    def solve(self) -> np.ndarray:
        """Returns the points (k, D) at which the step may end. Levels are first searched as real
        numbers. Each of a few roundings of them then gets its own floats."""
        region = self.region
        relaxed = self._descend(self.centre, region.numbers(self.centre, self._rng))
        if not (self._domain.discrete & self._domain.free).any():
            return region.snap(relaxed[None])
        points = [
            self._descend(rounded, region.floats(rounded, self._rng))
            for rounded in self._roundings(relaxed)
        ]
        return region.snap(np.array(points))

    def _roundings(self, relaxed: np.ndarray) -> np.ndarray:
        """Returns distinct points (k, D) on the grids, near the point `relaxed` (D,)."""
        domain = self._domain
        rng = self._rng
        shifts = _SHIFT * rng.standard_normal((_ROUNDINGS, domain.dim)) / domain.levels
        shifts[0] = 0
        points = relaxed + shifts * ~domain.categorical
        choice_columns = np.flatnonzero(domain.categorical & domain.free)
        if len(choice_columns) and not self._shortest:  # The last one also draws a choice anew.
            place = rng.random()
            points[-1, rng.choice(choice_columns)] = place
        points = self.region.snap(points)
        # Rounding seldom finds the best of many levels together, and evolution does.
        if np.count_nonzero(domain.discrete & domain.free) > 1:
            evolved, sort_key = self._evolve_around(relaxed, self.region.reach / 2)
            points = np.vstack([points, self._best_free(evolved, sort_key)])
        return np.unique(points, axis=0)

    def candidates(self, points: np.ndarray) -> Candidates | None:
        """Returns the best of these points (k, D), or others near it if the screen refuses it, or
        None if it was tried."""
        best = self._best_free(points, self._sort_key_of(points)) if len(points) > 1 else points
        # If the region holds no feasible point, the limits are relaxed to admit the nearest one.
        features = self._domain.features(best)
        self.risk.relax_to(features)
        if self._screen.is_free(best)[0] and self._screen.risk(features)[0] == 0:
            return Candidates(best, self._sort_key_of(best), self.values_at)
        if not self._screen.is_free(best, COVER)[0]:
            return None
        # A failure is expected there, or a running trial is too near.
        length = max(np.abs(best - self.centre).max(), self.region.radius / 10)
        evolved, sort_key = self._evolve_around(best[0], length)
        return Candidates(evolved, sort_key, self.values_at)

    def _draw_radius(self, features: np.ndarray) -> float:
        """Draws a radius by the spacing of the trials' `features` (n, F) at the start."""
        offsets = (features - self._start_features)[:, : len(self._domain.numeric)]
        distance = max(spacing(offsets, self._domain.dim // 2 + 2), _SMALLEST_DISTANCE)
        return float(distance * log_uniform(*_RADII, 1, self._rng)[0, 0])

    def _sort_key_of(self, points: np.ndarray) -> SortKey:
        """Returns the sort key of points (m, D): predicted gain, or distance if `shortest`."""
        features = self._domain.features(points)
        if not self._shortest:
            return self._screen.sort_key(features, log_gain(self.gain(points)))
        lengths = np.linalg.norm(features - self._start_features, axis=1)
        return self._screen.sort_key(features, np.log(lengths + _TINY))

    def _best_free(self, points: np.ndarray, sort_key: SortKey) -> np.ndarray:
        """Returns the one (1, D) of these points (m, D) that the screen picks, or else the best."""
        chosen = self._screen.pick(points, sort_key)
        return np.asarray(points[[sort_key.best() if chosen is None else chosen]])

    def _evolve_around(
        self, point: np.ndarray, size: np.ndarray | float
    ) -> tuple[np.ndarray, SortKey]:
        """Runs DE from seeds on the way to the point (D,) and within about `size` of it, and
        returns the points and their sort key. `size` is a number, or (D,)."""
        domain = self._domain
        rng = self._rng
        on_the_way = self.centre + rng.random((BATCH, 1)) * (point - self.centre)
        steps = log_uniform(*_SEED_SIZES, BATCH, rng) * rng.standard_normal((BATCH, domain.dim))
        around = point + size * steps * ~domain.categorical
        seeds = domain.vary(np.vstack([on_the_way, around]), rng, rate=0.5)
        return evolve(
            seeds, self._sort_key_of, self.region.snap, n_generations=3, crossover_prob=0.9, rng=rng
        )

    def _descend(self, start: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Returns the best point (D,) that SLSQP finds by moving `columns` (d,) of `start` (D,)."""
        low, high = self.region.moves_from(start, columns)
        if not self._shortest:
            reach = self.region.radius * self._rng.uniform(*_REACHES, len(columns))
            reach[self._domain.discrete[columns]] = 1
            low = np.maximum(low, -reach)
            high = np.minimum(high, reach)
        origin, places = self.region.features_of(start, columns)
        limits = np.flatnonzero(self.risk.applies(origin[None])[0])
        loss = weighted_loss(self._weights)
        unit = None
        if self._shortest:
            loss = distance_loss((start - self.centre)[columns], self.region.radius)
            unit = 1.0  # A distance has no gradient at its start.
        problem = LocalProblem(loss, origin, places, self._model, limits, self.risk.margins[limits])
        rules = self._domain.known_constraints_from(start, columns)
        point = start.copy()
        point[columns] += problem.solve(low, high, rules, unit=unit)
        return point
