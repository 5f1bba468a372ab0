"""How one trial stands to each limit and constraint."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from optuna_saea.answers.limits.prices import Prices, prices_at, touched_by
from optuna_saea.answers.view import StudyView
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.study.declared.limits import Bounds
from optuna_saea.study.feasibility.back_off import nominal_readings
from optuna_saea.surrogates.yields import safety_indices

_LEAST_LOSS = 1e-6  # Of the yield. Below it, nothing is to blame.


@dataclass(frozen=True)
class LimitStatus:
    """Of a limit or a constraint, at the trial that `explain` speaks of.

    Attributes:
        value: The measure, or the number given to `set_constraint`. None if the trial has none.
        margin: How far the value lies within its nearest bound, in the same units. It is negative
            if the limit is broken, and None without a value.
        binds: Whether it keeps the objective from getting better. With nothing feasible, whether it
            is one that the nearest trial fails.
        price: What the objective gains for each unit that the limit is loosened. It is 0 if the
            limit does not bind, and None where the model cannot tell.
    """

    value: float | None
    margin: float | None
    binds: bool
    price: float | None


class YieldLoss(NamedTuple):
    share: float  #: Of the trial's copies, those that pass.
    limit: str | None  #: The one that most copies break.
    parameter: str | None  #: The one whose scatter is most to blame.


def limit_statuses(view: StudyView, row: int, front: Sequence[int] = ()) -> dict[str, LimitStatus]:
    """At the trial in `row`. With several objectives, `front` has the rows of the best trials."""
    constraints = view.reading.constraints
    binds, multipliers = _prices(view, row, front)
    statuses = {}
    for name in dict.fromkeys(constraints.names):
        columns = constraints.columns_of(name)
        statuses[name] = LimitStatus(
            value=_float_or_none(measured_in_trials(view, name)[row]),
            margin=_float_or_none(0 - constraints.readings[row, columns].max()),  # Never -0.0.
            binds=bool(binds[columns].any()),
            price=_float_or_none(multipliers[columns].max()),
        )
    return statuses


def measured_in_trials(view: StudyView, name: str) -> np.ndarray:
    """(n,): a limit's measure or a constraint's own number, in each trial."""
    facts = view.reading.facts
    constraints = view.reading.constraints
    if name in facts.limits.bounds:
        return facts.measured([name])[:, 0]
    return constraints.readings[:, constraints.columns_of(name)[0]]


def bounds_of(view: StudyView, name: str) -> Bounds:
    return view.reading.facts.limits.bounds.get(name, (None, 0.0))


def nearest_to_feasible(view: StudyView) -> int | None:
    """The row of a finished trial that today's objective would run. None without any reading."""
    standing = view.standing
    constraints = view.reading.constraints
    has_reading = ~np.isnan(constraints.readings).all(axis=1)
    is_candidate = (standing.broken | (standing.complete & has_reading)) & view.has_fixed_values
    rows = np.flatnonzero(is_candidate & standing.current)
    if len(rows) == 0:
        return None
    shares = np.nan_to_num(standing.yields[rows], nan=-1) * ~standing.unmeasured[rows]
    if shares.max() > 0:  # Under tolerances, the highest yield is the nearest.
        return int(rows[shares.argmax()])
    # A trial that says how far off it is tells more than one that lacks a reading.
    lacks_reading = standing.unmeasured & ~standing.broken
    keys = view.reading.facts.results[rows, 0], standing.violation[rows], lacks_reading[rows]
    return int(rows[np.lexsort(keys)[0]])


def yield_loss(view: StudyView, row: int) -> YieldLoss | None:
    """Of the trial in `row`. None without tolerances, or if the trial has no yield."""
    reading = view.reading
    share = view.standing.yields[row]
    if reading.scatter is None or math.isnan(share):
        return None
    scatter = reading.scatter
    rows = np.array([row])
    with np.errstate(all="ignore"), one_blas_thread(False):
        nominal = nominal_readings(scatter, rows, reading.placement, reading.constraints)[0]
        spread = scatter.spread(reading.facts.asked[rows])
        alone = [scatter.spread(reading.facts.asked[rows], [each]) for each in scatter.sources]
    # (C,): the share of the copies that break each constraint.
    breaking = ndtr(-safety_indices(nominal + spread.shift, spread.deviations))[0]
    if breaking.max() < _LEAST_LOSS:
        return YieldLoss(float(share), None, None)
    names = list(dict.fromkeys(reading.constraints.names))
    by_limit = [breaking[reading.constraints.columns_of(name)].sum() for name in names]
    # Each limit's failures are shared out by the sources' parts in its variance.
    variances = np.array([each.deviations[0] ** 2 for each in alone])  # (sources, C)
    by_source = variances / (variances.sum(axis=0) + 1e-300) @ breaking
    worst_source = scatter.sources[int(by_source.argmax())]
    return YieldLoss(float(share), names[int(np.argmax(by_limit))], worst_source.name)


def _prices(view: StudyView, row: int, front: Sequence[int]) -> Prices:
    constraints = view.reading.constraints
    unknown = np.full(len(constraints.names), np.nan)
    if not view.eligible[row]:
        return Prices(_failed_by(view, row), unknown)
    try:
        with np.errstate(all="ignore"), one_blas_thread(False):
            if len(view.study.directions) > 1:
                return Prices(touched_by(view, front), unknown)
            return prices_at(view, row)
    except np.linalg.LinAlgError:
        return Prices(np.zeros(len(unknown), dtype=bool), unknown)


def _failed_by(view: StudyView, row: int) -> np.ndarray:
    """(C,): what a trial broke, or else did not measure, or else has too little room for."""
    constraints = view.reading.constraints
    for failed in (constraints.readings[row] > 0, constraints.unmeasured[row]):
        if failed.any():
            return np.asarray(failed)
    return np.asarray(view.standing.excess[row] > 0)


def _float_or_none(number: float) -> float | None:
    return None if math.isnan(number) else float(number)
