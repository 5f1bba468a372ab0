"""Minimises what `combine` makes of a model of the outputs, each of which is far smoother in the
parameters than the value is."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.region import Region
from optuna_saea.archive.outputs import Outputs
from optuna_saea.geometry import nearest, thinned
from optuna_saea.operators.acquisition import log_gain
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.mutation import log_uniform
from optuna_saea.surrogates import RBF

#: To choose from: trials a parameter, trials more, and the smoothing. The first interpolates.
MODELS = ((2, 2, 0.0), (5, 5, 1.0), (0, 200, 0.1))
_MOST_TRIALS, _N_HELD_OUT = 200, 3
_NEGLIGIBLE = 1e-6  # Of the loss: a basin that promises less is done.
_BASIN_GAP = 0.25
_NOISY_RADIUS = 0.05  # At least, since trials in a tighter cluster would show only the noise.


def output_search(context: Context) -> Candidates | None:
    """Around the best trial or, once nothing is left to gain there, around another good one."""
    outputs = context.archive.outputs
    assert outputs is not None
    if found := _search_around(context, outputs, 0):
        return found
    others = thinned(context.archive.features[outputs.rows[:300]], _BASIN_GAP)[1:]
    if len(others) == 0:
        return None
    return _search_around(context, outputs, others[int(context.rng.random() ** 3 * len(others))])


def _search_around(context: Context, outputs: Outputs, start: int) -> Candidates | None:
    archive, domain, rng, dim = context.archive, context.domain, context.rng, context.domain.dim
    known, centre = archive.features[outputs.rows], archive.points[outputs.rows[start]]
    model = _model_around(known, outputs, start, dim)
    distances = np.sort(np.abs(known - known[start])[:, : len(domain.numeric)].max(1, initial=0))
    radius = distances[: dim + 1][-1] * log_uniform(0.4, 2, 1, rng)[0, 0]
    region = Region(archive, centre, max(radius, _NOISY_RADIUS if model.smoothing else 1e-7))

    def loss(features: np.ndarray) -> np.ndarray:
        return outputs.combine(model.predict(features))

    def merit_of(points: np.ndarray) -> np.ndarray:
        features = domain.features(points)
        return context.merit(features, log_gain(current - loss(features)))

    current, points, merit, first = loss(known[[start]])[0], np.empty((0, dim)), np.empty(0), centre
    if len(region.floats(centre)) < np.count_nonzero(domain.free) or archive.screen.hazards:
        steps = log_uniform(0.02, 1, 2 * BATCH, rng) * rng.standard_normal((2 * BATCH, dim))
        seeds = domain.vary(centre + region.reach * steps, rng, rate=1)
        points, merit = evolve(seeds, merit_of, region.snap, 4, 0.9, rng)
        first = points[merit.argmin()]
    steps = region.descend(loss, first, _whitening(model, region, first))
    # Other workers may have taken those, so a few points along the way stand by.
    spare = centre + rng.random((8, 1)) * (steps[0] - centre)
    steps = np.vstack([steps, region.snap(spare + rng.normal(0, region.radius / 10, spare.shape))])
    points, merit = np.vstack([points, steps]), np.r_[merit, merit_of(steps)]
    gain = current - loss(domain.features(points[[merit.argmin()]]))[0]
    if gain <= _NEGLIGIBLE * abs(current) and not archive.violation[outputs.rows[start]]:
        return None
    values = archive.value[outputs.rows]
    return Candidates(points, merit, lambda f: _as_values(loss(f), outputs.losses, values))


def _model_around(features: np.ndarray, outputs: Outputs, start: int, dim: int) -> RBF:
    """One RBF for all outputs. The trials nearest the start choose among its forms."""
    near = nearest(features, features[start], _MOST_TRIALS)

    def fit(rows: np.ndarray, form: tuple[int, int, float]) -> RBF:
        rows = rows[: form[0] * dim + form[1]]
        return RBF(smoothing=form[2]).fit(features[rows], outputs.lists(rows))

    if len(near) < 2 * dim + 8:
        return fit(near, MODELS[0])
    held, rest = near[1 : 1 + _N_HELD_OUT], np.r_[near[0], near[1 + _N_HELD_OUT :]]
    actual = outputs.lists(held)
    misses = [np.linalg.norm(fit(rest, f).predict(features[held]) - actual, axis=1) for f in MODELS]
    return fit(near, MODELS[int(np.log(np.add(misses, 1e-300)).sum(axis=1).argmin())])


def _whitening(model: RBF, region: Region, point: np.ndarray) -> np.ndarray:
    """Moves that change the outputs about equally: SLSQP then steps as Gauss-Newton does."""
    count = len(region.floats(point))
    moves = 1e-3 * region.radius * np.eye(count + 1, count, -1)
    predicted = model.predict(region.features_beside(point, moves))
    slopes = predicted[1:] - predicted[0]
    if not slopes.any():
        return region.radius * np.eye(count)
    slopes /= np.abs(slopes).max()
    squares, axes = np.linalg.eigh(slopes @ slopes.T)
    damping = np.median(squares.clip(0)) / 10 + 1e-6 * squares[-1]
    return np.asarray(region.radius * axes / np.sqrt(1 + squares.clip(0) / damping))


def _as_values(predicted: np.ndarray, losses: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The value is some increasing function of the loss, which the trials trace."""
    losses, values = np.sort(losses), np.sort(values)
    other = np.argmax(losses > losses[0] + 1e-9 * np.ptp(losses))
    slope = (values[other] - values[0]) / (losses[other] - losses[0] or 1.0)
    return np.interp(predicted, losses, values) + slope * np.minimum(predicted - losses[0], 0)
