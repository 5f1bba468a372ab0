"""What a model says of each parameter."""

from __future__ import annotations

import contextlib
from itertools import compress
from typing import NamedTuple

import numpy as np
from optuna.trial import FrozenTrial

from optuna_saea.answers.limits.widening import bounds_along_limits
from optuna_saea.answers.slices import slice_along
from optuna_saea.answers.view import NoModelError
from optuna_saea.model.study_model import StudyModel

_LEAST_IMPORTANCE = 0.02  # A parameter with a smaller share counts as minor.
_MOST_LIMITS = 8  # Each takes a model of its own.
_FEWEST_TRIALS = 10  # Around which importances are estimated, like the next.
_MOST_TRIALS = 256
_MOST_PREDICTIONS = 10_000  # Those trials times the parameters.

# Distances from the end of a range, as shares of the range.
_AT_THE_END = 0.01  # Of the predicted best.
_NEAR_THE_END = 0.2  # Of the trial to take.
_MOST_ALLOWED = 0.1  # Of the nearest feasible trial.
_PAST_THE_END = 0.05  # How far beyond the end the risk is checked,
_N_PLACES = 10  # and at how many places on the way there.


class Effects(NamedTuple):
    importances: dict[str, float]  #: Highest first. They sum to 1.
    minor: set[str]  #: Of little effect on every objective and every limit that was modelled.
    at_bounds: dict[str, str]  #: "low" or "high", for parameters that are best at that bound.
    n_limits: int = 0  #: The binding limits that were modelled.
    is_whole: bool = True  #: Whether those were all.


def effects_of(model: StudyModel, centre: FrozenTrial | None, binding: list[np.ndarray]) -> Effects:
    """A parameter's importance is its mean share in the objectives whose model beats chance, or
    its share in a binding limit if that is larger.

    `centre` is the trial to take, if any. `binding` has the readings (n,) of each binding limit.
    """
    is_telling = np.array([each.regression.skill.beats_chance for each in model.posteriors])
    if not is_telling.any():
        return Effects({}, set(), {})
    shares = importances(model) * is_telling
    highest = shares.sum(axis=1) / is_telling.sum()
    n_limits = 0
    for readings in binding[:_MOST_LIMITS]:
        with contextlib.suppress(NoModelError):
            of_limit = StudyModel(model.view, noisy=False, readings=readings)
            if of_limit.posteriors[0].regression.skill.beats_chance:
                highest = np.maximum(highest, importances(of_limit)[:, 0])
                n_limits += 1

    names = model.space.names
    along_limits = {}
    if centre is not None and binding and len(model.signs) == 1:
        along_limits = bounds_along_limits(model.view, model.view.row_of(centre))
    at_bounds = {}
    order = np.argsort(-highest, kind="stable").tolist()
    for column in order:
        name = names[column]
        if centre is None or name in model.view.latest_enqueued:
            continue
        bound = along_limits.get(name)
        is_moved = shares[column] >= _LEAST_IMPORTANCE
        if bound is None and is_moved.any():
            bound = _bound_of_best(model, centre, name, is_moved)
        if bound is not None:
            at_bounds[name] = bound
    total = highest.sum() or 1.0
    return Effects(
        importances={names[column]: float(highest[column] / total) for column in order},
        minor=set(compress(names, highest < _LEAST_IMPORTANCE)),
        at_bounds=at_bounds,
        n_limits=n_limits,
        is_whole=n_limits == len(binding),
    )


def varied(model: StudyModel) -> np.ndarray:
    """(parameters,): whether complete trials have had more than one value of it."""
    return np.asarray(np.fmin.reduce(model.values) < np.fmax.reduce(model.values))


def importances(model: StudyModel) -> np.ndarray:
    """(parameters, objectives): each one's share in how far the trials' predicted scores move when
    it alone is drawn anew. These are Sobol's total effects, around the trials."""
    domain = model.domain
    rng = np.random.default_rng(0)
    count = int(np.clip(_MOST_PREDICTIONS // domain.dim, _FEWEST_TRIALS, _MOST_TRIALS))
    points = domain.encode(model.values[rng.integers(len(model.values), size=count)])
    points = np.where(np.isnan(points), rng.random(points.shape), points)
    draws = (rng.permutation(count) + 0.5) / count

    def scores(points: np.ndarray) -> np.ndarray:
        """(objectives, m), at `points` (m, D)."""
        features = model.features_of(domain.decode(domain.on_grid(points)))
        return np.array([posterior.regression.centres(features) for posterior in model.posteriors])

    before = scores(points)
    effects = np.empty((domain.dim, len(model.posteriors)))
    for column in range(domain.dim):
        moved = points.copy()
        moved[:, column] = draws
        effects[column] = ((scores(moved) - before) ** 2).mean(axis=1)
    effects[~varied(model)] = 0  # Whatever a model makes of values that it has never seen.
    return np.asarray(effects / (effects.sum(axis=0) + 1e-300))


def _bound_of_best(
    model: StudyModel, trial: FrozenTrial, name: str, objectives: np.ndarray
) -> str | None:
    """The end of the range, "low" or "high", if the trial is near it, the objectives in the mask
    `objectives` (M,) are all predicted best right at it, and nothing else blocks the way."""
    column = model.space.columns[name]
    shape = model.domain.shape
    follows_others = any(dependent.column == column for dependent in shape.dependents)
    if model.domain.categorical[column] or model.domain.levels[column] < 3 or follows_others:
        return None
    found = slice_along(model, trial, name)
    if name not in trial.params or len(found.params) < 2:
        return None
    axis = model.space.axes.take(np.array([column]))
    losses = model.signs * found.means
    values = model.values_of([trial.params, *({name: value} for value in found.params)])
    low = axis.to_unit(axis.low)
    high = axis.to_unit(axis.high)
    places = (axis.to_unit(values[:, [column]])[:, 0] - low) / (high - low)
    own_place = places[0]
    best_places = places[1:][losses[:, objectives].argmin(axis=0)]
    for bound, end in (("low", 0), ("high", 1)):
        is_best_there = (np.abs(best_places - end) <= _AT_THE_END).all()
        if is_best_there and abs(own_place - end) <= _NEAR_THE_END:
            return bound if _is_open(model, trial, column, end) else None
    return None


def _is_open(model: StudyModel, trial: FrozenTrial, column: int, end: int) -> bool:
    """Whether the range alone stops the parameter at this end, which is 0 or 1.

    A feasible trial must have got there, since a rule of the sampler's leaves no other trace. And
    the trial's own way to that end, and a little past it, must hold no risk.
    """
    domain = model.domain
    points = model.reading.placement.points
    reached = points[model.view.eligible & model.view.standing.has_result, column]
    edge = domain.on_grid(np.full((1, domain.dim), float(end)))[0, column]
    # Of n random trials, the nearest is within 4 / n of the end 49 times in 50.
    allowance = np.clip(4 / len(points), _AT_THE_END, _MOST_ALLOWED)
    if not (np.abs(reached - edge) <= allowance).any():
        return False
    risk = model.risk
    if risk is None:
        return True
    own = points[model.view.row_of(trial)]
    way = np.tile(own, (_N_PLACES, 1))
    outwards = 1 if end else -1
    beyond = edge + outwards * max(_PAST_THE_END, 1 / domain.levels[column])
    way[:, column] = np.linspace(own[column], beyond, _N_PLACES + 1)[1:]
    with np.errstate(all="ignore"):
        return not risk.at(domain.features(way, ~np.isnan(way))).any()
