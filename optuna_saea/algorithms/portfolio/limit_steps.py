"""A step on the model of objectives and constraints: along the limits, or back within them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.region import NOISY_RADIUS, Region
from optuna_saea.archive.screen import COVER
from optuna_saea.operators.acquisition import log_gain
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.merit import Merit
from optuna_saea.operators.mutation import log_uniform
from optuna_saea.operators.sqp import best_move

#: A region's radius is drawn between these multiples of the distance to the D/2-th nearest trial.
_RADII = (0.3, 8.0)
_WANTED_SHARE = 0.7  # Of the regions, those that have about the radius that the search asks for.
#: Each float's reach is drawn between these shares of the radius. Steps to the corners of an even
#: box would repeat a few directions, and the model would never learn the others.
_REACHES = (0.2, 1.5)
_ROUNDINGS = 3
_JITTER = 0.5  # Of a rounding, in levels.
_LONGEST_WAY_BACK = 0.1


class LimitSteps:
    """From the archive's row `start`. `weights` (M,) join the objectives into one loss.

    A step either lowers that loss within the limits or, if `shortest`, stays as near the start as
    they allow. `radius` is the region's that the search would like, or 0 for none.
    """

    def __init__(
        self,
        context: Context,
        start: int,
        weights: np.ndarray,
        radius: float = 0,
        shortest: bool = False,
    ) -> None:
        archive = context.archive
        assert context.screen.hazards is not None
        self._domain, self._rng = archive.domain, context.rng
        self._weights, self._shortest = weights, shortest
        self.centre, self._features = archive.points[start], archive.features[start]
        self.risk = context.screen.hazards.around(self._features)
        self._screen = replace(context.screen, hazards=self.risk)
        self._model, self._n_limits = self.risk.responses, len(self.risk.margins)

        at_start = self._model.predict(self._features[None])[0]
        self._start_loss = at_start[self._n_limits :] @ weights
        limits, objectives = np.split(self._model.is_smoothed, [self._n_limits])
        is_near = (at_start > -3 * self._model.misses)[: self._n_limits]
        #: Whether the main objective needs smoothing.
        self.is_rough = bool(objectives[weights.argmax()])
        #: Whether it does, or a constraint that is near its limit.
        self.is_noisy = self.is_rough or bool((limits & is_near).any())
        radius = self._draw_radius(archive.features, radius)
        self.region = Region(archive, self.centre, max(radius, NOISY_RADIUS * self.is_noisy))

    def values_at(self, features: np.ndarray) -> np.ndarray:
        """(m, M): the objectives."""
        return self._model.predict(features)[:, self._n_limits :]

    def gain(self, points: np.ndarray) -> np.ndarray:
        """(m,): how far the predicted loss is below the start's."""
        losses = self.values_at(self._domain.features(points)) @ self._weights
        return np.asarray(self._start_loss - losses)

    def believed_best(self, points: np.ndarray) -> int:
        """The index of the best of these points (m, D) by the model, which sees through luck."""
        return self._merit_of(points).best()

    def aim_inside(self, share: float) -> None:
        """Aims inside every limit, by this share of the start's distance from the one that it
        breaks most. A step back to one limit would otherwise cross the next."""
        self.risk.drop_margins()
        values, slopes = self._model.linearise(self._features)
        count, numeric = self._n_limits, len(self._domain.numeric)
        steepness = np.linalg.norm(slopes[:count, :numeric], axis=1) + 1e-300
        distances = (values[:count] / steepness)[self.risk.applies(self._features[None])[0]]
        distance = min(distances.max(initial=0), _LONGEST_WAY_BACK)
        self.risk.margins = self.risk.margins + share * distance * steepness

    def solve(self) -> np.ndarray:
        """Points (k, D). Levels are first searched as real numbers. Each of a few roundings of them
        then gets its own floats."""
        domain, region, rng = self._domain, self.region, self._rng
        relaxed = self._descend(self.centre, region.numbers(self.centre, rng))
        if not (domain.discrete & domain.free).any():
            return region.snap(relaxed[None])
        jitter = _JITTER * rng.standard_normal((_ROUNDINGS, domain.dim)) / domain.levels
        jitter[0] = 0
        rounded = relaxed + jitter * ~domain.categorical
        if len(choices := np.flatnonzero(domain.categorical & domain.free)) and not self._shortest:
            rounded[-1, rng.choice(choices)] = rng.random()
        rounded = region.snap(rounded)
        # Rounding seldom finds the best of many levels together, and evolution does.
        if np.count_nonzero(domain.discrete & domain.free) > 1:
            points, merit = self._evolve_around(relaxed, region.reach / 2)
            rounded = np.vstack([rounded, self._best_free(points, merit)])
        rounded = np.unique(rounded, axis=0)
        return region.snap(np.array([self._descend(p, region.floats(p, rng)) for p in rounded]))

    def candidates(self, points: np.ndarray) -> Candidates | None:
        """The best of these points, or others if the screen refuses it. None if it was tried."""
        best = self._best_free(points, self._merit_of(points)) if len(points) > 1 else points
        # Where the region holds no feasible point, the limits give way to the nearest one.
        features = self._domain.features(best)
        self.risk.relax_to(features)
        if self._screen.is_free(best)[0] and self._screen.risk(features)[0] == 0:
            return Candidates(best, self._merit_of(best), self.values_at)
        if not self._screen.is_free(best, COVER)[0]:
            return None
        # A failure is expected there, or a running trial is too near.
        length = max(np.abs(best - self.centre).max(), self.region.radius / 10)
        return Candidates(*self._evolve_around(best[0], length), self.values_at)

    def _draw_radius(self, features: np.ndarray, wanted: float) -> float:
        numeric = slice(len(self._domain.numeric))
        distances = np.abs(features - self._features)[:, numeric].max(axis=1, initial=0)
        near = max(np.sort(distances)[: self._domain.dim // 2 + 2][-1], 1e-7)
        if wanted and self._rng.random() < _WANTED_SHARE:
            return float(max(wanted * self._rng.uniform(0.7, 1.4), _RADII[0] * near))
        return float(near * log_uniform(*_RADII, 1, self._rng)[0, 0])

    def _merit_of(self, points: np.ndarray) -> Merit:
        features = self._domain.features(points)
        if not self._shortest:
            return self._screen.merit(features, log_gain(self.gain(points)))
        lengths = np.linalg.norm(features - self._features, axis=1)
        return self._screen.merit(features, np.log(lengths + 1e-300))

    def _best_free(self, points: np.ndarray, merit: Merit) -> np.ndarray:
        """(1, D): the one that the screen picks, or else the best."""
        chosen = self._screen.pick(points, merit)
        return np.asarray(points[[merit.best() if chosen is None else chosen]])

    def _evolve_around(
        self, point: np.ndarray, size: np.ndarray | float
    ) -> tuple[np.ndarray, Merit]:
        """From seeds on the way to the point (D,), and within about `size` of it."""
        domain, rng = self._domain, self._rng
        on_the_way = self.centre + rng.random((BATCH, 1)) * (point - self.centre)
        steps = log_uniform(0.05, 1, BATCH, rng) * rng.standard_normal((BATCH, domain.dim))
        around = point + size * steps * ~domain.categorical
        seeds = domain.vary(np.vstack([on_the_way, around]), rng, rate=0.5)
        return evolve(seeds, self._merit_of, self.region.snap, 3, 0.9, rng)

    def _descend(self, start: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The best point that SLSQP finds by moving these coordinates of `start` (D,)."""
        low, high = self.region.moves_from(start, columns)
        if not self._shortest:
            reach = self.region.radius * self._rng.uniform(*_REACHES, len(columns))
            reach[self._domain.discrete[columns]] = 1
            low, high = np.maximum(low, -reach), np.minimum(high, reach)
        unit = 1.0 if self._shortest else None  # A distance has no slope at its start.
        point = start.copy()
        rules = self._domain.known_constraints_from(start, columns)
        point[columns] += best_move(self._linearised(start, columns), low, high, unit, rules)
        return point

    def _linearised(
        self, start: np.ndarray, columns: np.ndarray
    ) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """The loss and the limits as functions of a move, in the form that `best_move` takes."""
        origin, places = self.region.features_of(start, columns)
        limits = np.flatnonzero(self.risk.applies(origin[None])[0])
        rows = np.r_[0, limits]  # The first is overwritten by the loss.
        margins = np.r_[0, self.risk.margins[limits]]
        offset, radius = (start - self.centre)[columns], self.region.radius
        objectives = slice(self._n_limits, None)

        def linearise(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            features = origin.copy()
            features[places] += move
            every_value, every_slope = self._model.linearise(features)
            every_slope = every_slope[:, places]
            values, slopes = every_value[rows] + margins, every_slope[rows]
            if self._shortest:
                way = (offset + move) / radius
                values[0] = way @ way
                slopes[0] = 2 * way / radius
            else:
                values[0] = self._weights @ every_value[objectives]
                slopes[0] = self._weights @ every_slope[objectives]
            return values, slopes

        return linearise
