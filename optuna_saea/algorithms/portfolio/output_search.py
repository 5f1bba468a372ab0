"""Minimises what `combine` makes of a model of the outputs, each of which is far smoother in the
parameters than the value is."""

from __future__ import annotations

from functools import partial

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.region import NOISY_RADIUS, Region
from optuna_saea.archive.outputs import Outputs
from optuna_saea.geometry import nearest, thinned
from optuna_saea.operators.acquisition import log_gain
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.merit import Merit
from optuna_saea.operators.mutation import log_uniform
from optuna_saea.operators.sqp import best_move_along
from optuna_saea.surrogates.responses import Recipe, Responses

_MOST_TRIALS = 200
_STEP = 1e-5  # Of the differences that give `combine`'s slopes.
_SHORTENINGS = np.array([1, 0.999, 0.99, 0.9, 0.5, 0.25])[:, None]
_NEGLIGIBLE = 1e-6  # Of the loss: a basin that promises less is done.
_BASIN_GAP = 0.25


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
    region = Region(archive, centre, max(radius, NOISY_RADIUS if model.is_smoothed.any() else 1e-7))

    def loss(features: np.ndarray) -> np.ndarray:
        return outputs.combine(model.predict(features))

    def merit_of(points: np.ndarray) -> Merit:
        features = domain.features(points)
        return context.screen.merit(features, log_gain(current - loss(features)))

    current = loss(known[[start]])[0]
    points, merits, first = np.empty((0, dim)), [], centre
    if len(region.floats(centre, rng)) < np.count_nonzero(domain.free) or archive.screen.hazards:
        steps = log_uniform(0.02, 1, 2 * BATCH, rng) * rng.standard_normal((2 * BATCH, dim))
        seeds = domain.vary(centre + region.reach * steps, rng, rate=1)
        points, merit = evolve(seeds, merit_of, region.snap, 4, 0.9, rng)
        merits, first = [merit], points[merit.best()]
    steps = _descend(context, model, region, first)
    # Other workers may have taken those, so a few points along the way stand by.
    spare = centre + rng.random((8, 1)) * (steps[0] - centre)
    steps = np.vstack([steps, region.snap(spare + rng.normal(0, region.radius / 10, spare.shape))])
    points, merit = np.vstack([points, steps]), Merit.join([*merits, merit_of(steps)])
    gain = current - loss(domain.features(points[[merit.best()]]))[0]
    if gain <= _NEGLIGIBLE * abs(current) and not archive.violation[outputs.rows[start]]:
        return None
    values = archive.value[outputs.rows]
    return Candidates(points, merit, lambda f: _as_values(loss(f), outputs.losses, values))


def _model_around(features: np.ndarray, outputs: Outputs, start: int, dim: int) -> Responses:
    """It passes through the nearest few trials, or smooths more of them. `features` is (k, F)."""
    near = nearest(features, features[start], _MOST_TRIALS)
    # Other scales for each output gained nothing, and lost under noise.
    recipe = partial(Recipe, squares=False, bends=False)
    recipes = [recipe(2 * dim + 2)]
    if len(near) >= 2 * dim + 8:
        recipes += [recipe(5 * dim + 5, smoothing=1.0), recipe(_MOST_TRIALS, smoothing=0.1)]
    return Responses(features[near], outputs.lists(near), features[start], recipes, together=True)


def _descend(context: Context, model: Responses, region: Region, start: np.ndarray) -> np.ndarray:
    """(k, D): the lowest loss that the constraints' model passes, and some shorter steps.
    Evolution can neither follow a narrow valley nor find a corner. SLSQP can."""
    outputs, risk = context.archive.outputs, context.screen.hazards
    assert outputs is not None
    points = np.tile(start, (len(_SHORTENINGS), 1))
    if len(columns := region.floats(start, context.rng)) == 0:
        return region.snap(points)
    origin, places = region.features_of(start, columns)
    basis = region.radius * _whitening(model.linearise(origin)[1][:, places])
    stencil = _STEP * np.vstack([np.zeros(len(columns)), basis.T, -basis.T])
    inverse = np.linalg.inv(basis)
    limits = np.flatnonzero(risk.applies(origin[None])[0] if risk and risk.is_graded else [])

    def linearise(move: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        features = origin.copy()
        features[places] += move
        lists, slopes = model.linearise(features)
        losses = outputs.combine(lists + stencil @ slopes[:, places].T)
        ahead, behind = np.split(losses[1:], 2)
        loss_slopes = ((ahead - behind) / (2 * _STEP) @ inverse)[None]
        if risk is None or len(limits) == 0:
            return losses[:1], loss_slopes
        values, limit_slopes = risk.responses.linearise(features)
        excess = values[limits] + risk.margins[limits]
        return np.r_[losses[0], excess], np.vstack(
            [loss_slopes, limit_slopes[np.ix_(limits, places)]]
        )

    low, high = region.moves_from(start, columns)
    rules = context.domain.known_constraints_from(start, columns)
    points[:, columns] += _SHORTENINGS * best_move_along(basis, linearise, low, high, rules)
    return region.snap(points)


def _whitening(slopes: np.ndarray) -> np.ndarray:
    """(d, d), whose columns are moves that change the outputs about equally: SLSQP then steps as
    Gauss-Newton does. `slopes` is (outputs, d)."""
    if not slopes.any():
        return np.eye(slopes.shape[1])
    slopes = slopes / np.abs(slopes).max()
    squares, axes = np.linalg.eigh(slopes.T @ slopes)
    damping = np.median(squares.clip(0)) / 10 + 1e-6 * squares[-1]
    return np.asarray(axes / np.sqrt(1 + squares.clip(0) / damping))


def _as_values(predicted: np.ndarray, losses: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The value is some increasing function of the loss, which the trials trace."""
    losses, values = np.sort(losses), np.sort(values)
    other = np.argmax(losses > losses[0] + 1e-9 * np.ptp(losses))
    slope = (values[other] - values[0]) / (losses[other] - losses[0] or 1.0)
    return np.interp(predicted, losses, values) + slope * np.minimum(predicted - losses[0], 0)
