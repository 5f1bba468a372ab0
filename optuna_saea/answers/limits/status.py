"""How one trial stands to each limit and constraint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from optuna_saea.answers.limits.blocking import blocks_a_better_trial, touched_by
from optuna_saea.answers.limits.prices import Prices, prices_in
from optuna_saea.answers.view import StudyView
from optuna_saea.model.columns import reported_values
from optuna_saea.model.numerics import numerics
from optuna_saea.study.declared.limits import Bounds
from optuna_saea.study.feasibility.back_off import nominal_observations
from optuna_saea.surrogates.kinds import Kind

_LEAST_LOSS = 1e-6  # Of the yield. Below it, nothing is to blame.


@dataclass(frozen=True)
class LimitStatus:
    """Says how the trial that `explain` speaks of stands to one limit or constraint.

    Attributes:
        value: The measure, or the number given to `set_constraint`. None if the trial has none.
        margin: How far the value lies within its nearest bound, in the same units. It is negative
            if the limit is broken, and None without a value.
        binds: Whether it keeps the objective from getting better. With nothing feasible, whether it
            is one that the nearest trial fails.
        price: What the objective gains for each unit that the limit is loosened. It is 0 if the
            limit does not bind, and None where the model cannot tell it within a factor of 3.
        price_range: The lowest and the highest price that the trials leave likely. It holds the
            true one about nine times in ten, and is None if `price` is.
    """

    value: float | None
    margin: float | None
    binds: bool
    price: float | None
    price_range: tuple[float, float] | None = None


class YieldLoss(NamedTuple):
    share: float  #: Of the trial's copies, those that pass.
    limit: str | None  #: The one that most copies break.
    parameter: str | None  #: The one whose scatter is most to blame.


def limit_statuses(
    view: StudyView, row: int, front: Sequence[int] = (), noisy: bool | None = None
) -> dict[str, LimitStatus]:
    """Returns the status of each limit and constraint at the trial in `row`.

    With several objectives, `front` has the rows of the best trials.
    """
    constraints = view.reading.constraints
    prices = _prices(view, row, front, noisy)
    statuses = {}
    for name in dict.fromkeys(constraints.names):
        columns = constraints.columns_of(name)
        value = float(reported_values(view.reading, name)[row])
        margins = [side.sign * (side.bound - value) for side in map(constraints.side_of, columns)]
        dearest = columns[prices.multipliers[columns].argmax()]  # Or the first that is NaN.
        price = _float_or_none(prices.multipliers[dearest])
        price_range = float(prices.lows[dearest]), float(prices.highs[dearest])
        statuses[name] = LimitStatus(
            value=_float_or_none(value),
            margin=_float_or_none(min(margins) + 0.0),  # Never -0.0.
            binds=bool(prices.binds[columns].any()),
            price=price,
            price_range=None if price is None else price_range,
        )
    return statuses


def bounds_of(view: StudyView, name: str) -> Bounds:
    return view.reading.facts.limits.bounds.get(name, (None, 0.0))


def nearest_to_feasible(view: StudyView) -> int | None:
    """Returns the row of the finished trial nearest to feasible, of those that today's objective
    would run, or None if none has an observation."""
    standing = view.standing
    constraints = view.reading.constraints
    has_observation = ~np.isnan(constraints.observations).all(axis=1)
    is_candidate = (standing.broken | (standing.complete & has_observation)) & view.has_fixed_values
    is_candidate &= standing.current
    shares = np.nan_to_num(standing.yields, nan=-1) * (is_candidate & ~standing.unmeasured)
    if shares.max(initial=0) > 0:  # Under tolerances, the highest yield is the nearest.
        return int(shares.argmax())
    # A trial that says how far off it is tells more than one that lacks an observation.
    is_telling = is_candidate & (standing.broken | ~standing.unmeasured)
    return standing.best(is_telling if is_telling.any() else is_candidate)


def yield_loss(view: StudyView, row: int) -> YieldLoss | None:
    """Returns the yield of the trial in `row`, and what costs most of it.

    It returns None without tolerances, or if the trial has no yield.
    """
    reading = view.reading
    share = view.standing.yields[row]
    if reading.scatter is None or math.isnan(share):
        return None
    scatter = reading.scatter
    rows = np.array([row])
    with numerics():
        nominal = nominal_observations(scatter, rows, reading.placement, reading.constraints)[0]
        spread = scatter.spread(reading.facts.asked[rows])
        alone = [scatter.spread(reading.facts.asked[rows], [each]) for each in scatter.sources]
    # (C,): the share of the copies that break each constraint.
    breaking = ndtr(-spread.safety_indices(nominal))[0]
    if breaking.max() < _LEAST_LOSS:
        return YieldLoss(float(share), None, None)
    names = list(dict.fromkeys(reading.constraints.names))
    by_limit = [breaking[reading.constraints.columns_of(name)].sum() for name in names]
    # Each limit's failures are shared out by the sources' parts in its variance.
    variances = np.array([each.deviations[0] ** 2 for each in alone])  # (sources, C)
    by_source = variances / (variances.sum(axis=0) + 1e-300) @ breaking
    worst_source = scatter.sources[int(by_source.argmax())]
    return YieldLoss(float(share), names[int(np.argmax(by_limit))], worst_source.name)


@numerics()
def _prices(view: StudyView, row: int, front: Sequence[int], noisy: bool | None) -> Prices:
    if not view.eligible[row]:
        return Prices.unknown(_failed_by(view, row))
    if len(view.study.directions) > 1:
        return Prices.unknown(touched_by(view, front) | blocks_a_better_trial(view, front))
    model = view.model_if_any(noisy)
    surroundings = model.surroundings(row, view.held_names(row)) if model else None
    if surroundings is None or not surroundings.has_enough_trials:
        return Prices.unknown(blocks_a_better_trial(view, [row]))

    count = len(view.reading.constraints.names)
    has_gradient = np.zeros(count, dtype=bool)
    prices = Prices(has_gradient.copy(), *np.zeros((3, count)))
    if surroundings.models and len(surroundings.floats):
        has_gradient[surroundings.models[0].modelled] = True
        has_gradient &= view.standing.kinds[row] != Kind.EXTREME
        prices = prices_in(surroundings, count)
    # Gradients say nothing of a flag, nor of a limit that only keeps a better level out of reach.
    others = blocks_a_better_trial(view, [row], ~has_gradient) & ~prices.binds
    return Prices(prices.binds | others, *np.where(others, np.nan, prices[1:]))


def _failed_by(view: StudyView, row: int) -> np.ndarray:
    """Returns a mask (C,) of the constraints that a trial broke, or else did not measure, or else
    has too little room for."""
    constraints = view.reading.constraints
    for failed in (constraints.observations[row] > 0, constraints.unmeasured[row]):
        if failed.any():
            return np.asarray(failed)
    return np.asarray(view.standing.excess[row] > 0)


def _float_or_none(number: float) -> float | None:
    return None if math.isnan(number) else float(number)
