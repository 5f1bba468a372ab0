"""Under tolerances: each trial's yield, and how far a search must keep from the limits.

A constraint g whose copies have the mean g + shift and the deviation s is backed off to

    g + shift + k s <= 0,

with k corrected for any skew, as `Spread` describes.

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
from optuna_saea.study.feasibility.constraints import Constraints
from optuna_saea.study.feasibility.scatter import Scatter
from optuna_saea.study.trials.facts import Facts
from optuna_saea.study.trials.placement import Placement
from optuna_saea.surrogates.kinds import Kind, censored
from optuna_saea.surrogates.splines.constraints import total_violation
from optuna_saea.surrogates.yields import Spread, yields

_MOST_PREDICTIONS = 8_000  # For gradients. Beyond that, trials borrow those of a trial near by.
_FEWEST_ANALYSED = 20
_GAP = 1e-3  # The least distance between the trials that are analysed.
#: The search's k is the median k of the latest `_N_TELLING` trials whose yield is within
#: `_ABOUT_RIGHT` of the target, in normal quantiles.
_N_TELLING = 7
_ABOUT_RIGHT = 1.0
_FIRST_MARGIN = 0.5  # Added to the target's quantile while there is no such trial.
_FAR = 3  # Deviations beyond that quantile, from which a trial's limits need no larger k.
_TINY = 1e-200  # As a violation, it only keeps a trial from being feasible.
_CHUNK = 64  # Trials whose yields are worked out at once, which bounds the memory.


@dataclass(frozen=True)
class BackOff:
    yields: np.ndarray  #: (n,), NaN for a trial that broke a constraint or cannot be judged.
    excess: np.ndarray  #: (n, C), the constraints as a search must meet them.
    kinds: np.ndarray  #: (n, C), the `Kind` of each of those numbers.
    violation: np.ndarray  #: (n,), zero if the trial broke nothing and has the target yield.


def back_off(
    scatter: Scatter, facts: Facts, placement: Placement, constraints: Constraints
) -> BackOff:
    """Returns the yields and the backed-off constraints.

    Only the trials that the scatter's model knows are backed off.
    """
    observations = constraints.observations
    target = facts.tolerances.target_yield
    trial_yields = np.full(len(observations), np.nan)
    if not scatter.is_known:
        violation = total_violation(observations, constraints.units) + _TINY
        return BackOff(trial_yields, observations, constraints.kinds, violation)
    rows = np.sort(scatter.rows)
    spread, donors = _spread_of_trials(scatter, rows, facts, placement)
    spread = spread.take(donors)
    nominal, has_gradient = nominal_observations(scatter, rows, placement, constraints)

    intact = np.flatnonzero(~(observations[rows] > 0).any(axis=1))
    for start in range(0, len(intact), _CHUNK):
        part = intact[start : start + _CHUNK]
        trial_yields[rows[part]] = yields(nominal[part], spread.take(part))
    indices = spread.safety_indices(nominal)[intact]
    search_k, own_k = _factors(indices.min(axis=1), trial_yields[rows[intact]], target)

    def backed_off(factors: np.ndarray) -> np.ndarray:
        """Returns g + max(shift + k s, 0) (n, C), with a k in `factors` for each of the `rows`."""
        excess = observations.copy()
        moved = nominal + np.maximum(spread.quantiles(factors[:, None]), 0)
        excess[rows] = np.where(has_gradient, moved, observations[rows])
        return excess

    factors = np.full(len(rows), search_k)
    excess = backed_off(factors)
    factors[intact] = own_k
    violation = total_violation(backed_off(factors), constraints.units) + _TINY
    kinds = constraints.kinds.copy()
    kinds[rows] = np.where(has_gradient, Kind.ORDINARY, kinds[rows])
    return BackOff(trial_yields, excess, kinds, np.where(trial_yields >= target, 0, violation))


def nominal_observations(
    scatter: Scatter, rows: np.ndarray, placement: Placement, constraints: Constraints
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the constraints (k, C) of the trials in `rows` (k,), and a mask (k, C) of those that
    can be backed off.

    The model stands in for an observation that was skipped, or that is left-censored and only says
    "met". The value is NaN where the constraint does not apply, and for a flag or a penalty.
    """
    quantifiable, _, is_left_censored, most = censored(
        constraints.observations[rows], constraints.kinds[rows]
    )
    predicted = scatter.predict(placement.features(rows))
    nominal = np.where(constraints.unmeasured[rows], predicted, quantifiable)
    nominal = np.where(is_left_censored, np.minimum(predicted, most), nominal)
    return nominal, ~np.isnan(nominal) & ~constraints.unmeasured[rows]


def _spread_of_trials(
    scatter: Scatter, rows: np.ndarray, facts: Facts, placement: Placement
) -> tuple[Spread, np.ndarray]:
    """Returns the spread of some trials, and for each of the `rows` (k,) the nearest of those."""
    most = max(_MOST_PREDICTIONS // (2 * len(scatter.sources)), _FEWEST_ANALYSED)
    if len(rows) <= most:
        return scatter.spread(facts.asked[rows]), np.arange(len(rows))
    analysed = scatter.rows[thinned_to(placement.features(scatter.rows), _GAP, most)]
    distances = squared_distances(placement.features(rows), placement.features(analysed))
    return scatter.spread(facts.asked[analysed]), distances.argmin(axis=1)


def _factors(
    nearest: np.ndarray, trial_yields: np.ndarray, target: float
) -> tuple[float, np.ndarray]:
    """Returns the search's k, and the own k (m,) of each of m trials, oldest first.

    `nearest` (m,) is the safety index of each trial's nearest limit, and `trial_yields` is (m,).
    With q the normal quantile, the other limits take nearest - q(yield) from that index, so

        own k = q(target) + max(nearest - q(yield), 0).
    """
    target_index = float(ndtri(target))
    joint_indices = ndtri(trial_yields.clip(1e-3, 1 - 1e-12))
    is_near = nearest < target_index + _FAR
    own_k = target_index + np.maximum(nearest - joint_indices, 0) * is_near
    telling = own_k[np.abs(joint_indices - target_index) <= _ABOUT_RIGHT][-_N_TELLING:]
    if len(telling) == 0:
        return target_index + _FIRST_MARGIN, own_k
    return float(np.median(telling)), own_k
