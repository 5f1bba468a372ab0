"""Under tolerances: each trial's yield, and how far a search must keep from the limits.

A constraint g whose copies have the mean g + shift and the deviation s is backed off to

    g + shift + k s <= 0.

For one limit alone, k is the normal quantile of the target yield. It is larger where several limits
are near together. Each trial is judged with its own k, and a search aims by one k for all, which
keeps the backed-off constraints smooth.

Shapes: n rows of the facts, C constraints.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from optuna_saea.geometry import squared_distances, thinned_to
from optuna_saea.study.constraints import Constraints
from optuna_saea.study.facts import Facts
from optuna_saea.study.placement import Placement
from optuna_saea.study.scatter import Scatter
from optuna_saea.surrogates.constraints import total_violation
from optuna_saea.surrogates.readings import read_constraint_values
from optuna_saea.surrogates.yields import Spread, safety_indices, yields

_MOST_PREDICTIONS = 8_000  # For slopes. Beyond that, trials borrow those of a trial near by.
_FEWEST_ANALYSED = 20
_N_TELLING, _ABOUT_RIGHT = 7, 1.0  # The latest trials within so many deviations set the search's k.
_TINY = 1e-200
_CHUNK = 64


@dataclass(frozen=True)
class BackOff:
    yields: np.ndarray  #: (n,), NaN for a trial that broke a constraint or cannot be judged.
    excess: np.ndarray  #: (n, C), the constraints as a search must meet them.
    violation: np.ndarray  #: (n,), zero if the trial broke nothing and has the target yield.


def back_off(
    scatter: Scatter, facts: Facts, placement: Placement, constraints: Constraints
) -> BackOff:
    readings, target = constraints.readings, facts.tolerances.target_yield
    shares = np.full(len(readings), np.nan)
    if not scatter.is_known:
        return BackOff(shares, readings, total_violation(readings, constraints.units) + _TINY)
    rows = np.sort(scatter.rows)
    spread, donors = _spread_of_trials(scatter, rows, facts, placement)
    shift, deviations = spread.shift[donors], spread.deviations[donors]
    nominal, has_slope = nominal_readings(scatter, rows, placement, constraints)

    intact = np.flatnonzero(~(readings[rows] > 0).any(axis=1))
    for start in range(0, len(intact), _CHUNK):
        part = intact[start : start + _CHUNK]
        shares[rows[part]] = yields(nominal[part], spread.take(donors[part]))
    indices = safety_indices(nominal[intact] + shift[intact], deviations[intact])
    common, own = _factors(indices.min(axis=1), shares[rows[intact]], target)

    def backed_off(factors: np.ndarray) -> np.ndarray:
        excess = readings.copy()
        moved = nominal + np.maximum(shift + factors[:, None] * deviations, 0)
        excess[rows] = np.where(has_slope, moved, readings[rows])
        return excess

    factors = np.full(len(rows), common)
    excess = backed_off(factors)
    factors[intact] = own
    violation = total_violation(backed_off(factors), constraints.units) + _TINY
    return BackOff(shares, excess, np.where(shares >= target, 0, violation))


def nominal_readings(
    scatter: Scatter, rows: np.ndarray, placement: Placement, constraints: Constraints
) -> tuple[np.ndarray, np.ndarray]:
    """The constraints (rows, C) of these trials, and where a reading can be backed off.

    The model stands in for a reading that was skipped, or that only says "met". The value is NaN
    where the constraint does not apply, and for a flag or a penalty.
    """
    readings = read_constraint_values(constraints.readings)
    graded, clipped = readings.graded[rows], readings.clipped[rows]
    predicted = scatter.predict(placement.features(rows))
    nominal = np.where(constraints.unmeasured[rows], predicted, graded)
    nominal = np.where(clipped, np.minimum(predicted, 0), nominal)
    return nominal, ~np.isnan(nominal) & ~constraints.unmeasured[rows]


def _spread_of_trials(
    scatter: Scatter, rows: np.ndarray, facts: Facts, placement: Placement
) -> tuple[Spread, np.ndarray]:
    """Of some of the trials, and for each of `rows` the index of the nearest of those."""
    most = max(_MOST_PREDICTIONS // (2 * len(scatter.sources)), _FEWEST_ANALYSED)
    if len(rows) <= most:
        return scatter.spread(facts.asked[rows]), np.arange(len(rows))
    analysed = scatter.rows[thinned_to(placement.features(scatter.rows), 1e-3, most)]
    distances = squared_distances(placement.features(rows), placement.features(analysed))
    return scatter.spread(facts.asked[analysed]), distances.argmin(axis=1)


def _factors(nearest: np.ndarray, shares: np.ndarray, target: float) -> tuple[float, np.ndarray]:
    """The search's k, and each trial's own. The trials are oldest first, with the safety index of
    their `nearest` limit and their yields."""
    wanted = float(ndtri(target))
    joint = ndtri(shares.clip(1e-3, 1 - 1e-12))
    # The other limits take as much from the safety index as k must add.
    own = wanted + np.maximum(nearest - joint, 0) * (nearest < wanted + 3)
    telling = own[np.abs(joint - wanted) <= _ABOUT_RIGHT][-_N_TELLING:]
    return (float(np.median(telling)) if len(telling) else wanted + 0.5), own
