"""Several objectives under constraints: the way to feasibility, and to the front's ends."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.limit_steps import LimitSteps

_OTHERS = 0.02  # The weight of the other objectives, so that an end is not dominated.
_LEAST_PROMISE = 1e-3  # Of an objective's spread: the least gain that is worth a trial.
_BETWEEN_SHARE = 0.5  # Of the steps, those that weigh the objectives at random.


def end_search(context: Context) -> Candidates | None:
    """A step along the limits for one objective or a weighted sum, from the best trial in that.
    None if it would gain little."""
    archive, rng = context.archive, context.rng
    rows = archive.front if len(archive.front) else archive.order[:1]
    values = archive.values[rows]
    spreads = np.ptp(values if len(rows) > 2 else archive.values, axis=0)
    weights = np.full(len(spreads), _OTHERS)
    weights[rng.integers(len(weights))] = 1
    if rng.random() < _BETWEEN_SHARE:
        weights = rng.dirichlet(np.ones(len(weights)))
    weights /= np.where(spreads > 0, spreads, 1)
    steps = LimitSteps(context, rows[(values @ weights).argmin()], weights)
    points = steps.solve()
    if len(archive.front) and steps.gain(points).max() < _LEAST_PROMISE:
        return None
    return steps.candidates(points)
