"""Limits that the trials themselves show to bind, where gradients say nothing.

Shapes: C constraints.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from optuna_saea.answers.view import StudyView
from optuna_saea.surrogates.kinds import censored

_NEXT_TO = 0.01  # Of the ranges, between a member of a front and a limit that binds there.
_NEAR_BY = 0.3  # A better trial this near shows what a flag or a level costs.


def blocks_a_better_trial(
    view: StudyView, rows: Sequence[int], without_gradient: np.ndarray | bool = True
) -> np.ndarray:
    """Returns a mask (C,) of whether a trial that broke that constraint alone beats a trial near by
    in `rows`.

    For constraints outside the mask `without_gradient` (C,), only trials with other levels count,
    since the model has judged the floats.
    """
    reading = view.reading
    standing = view.standing
    placement = view.reading.placement
    domain = placement.domain
    losses = reading.facts.results
    is_broken = standing.excess > 0
    is_rival = standing.current & view.has_fixed_values & (is_broken.sum(axis=1) == 1)
    steps = np.where(domain.categorical, np.inf, 1.01 / domain.levels)  # The next level is near.
    is_telling = without_gradient | censored(standing.excess, standing.kinds).right
    blocks = np.zeros(is_broken.shape[1], dtype=bool)
    for row in rows:
        dominates = (losses <= losses[row]).all(axis=1) & (losses < losses[row]).any(axis=1)
        # A trial that was cut short for a broken constraint has no value, and may be better.
        is_better = is_rival & (dominates | ~standing.has_result)
        offsets = np.nan_to_num(np.abs(placement.points - placement.points[row]))
        is_near = (offsets <= np.maximum(_NEAR_BY, steps)).all(axis=1)
        has_other_levels = (offsets[:, domain.discrete] > 0).any(axis=1) & standing.has_result
        is_evidence = has_other_levels[:, None] | is_telling
        blocks |= (is_broken & is_evidence)[is_better & is_near].any(axis=0)
    return blocks


def touched_by(view: StudyView, front: Sequence[int]) -> np.ndarray:
    """Returns a mask (C,) of whether some trial in the rows `front` is next to that limit.

    A constraint is taken to change by the spread of its observations across the ranges.
    """
    excess = censored(view.standing.excess, view.standing.kinds).quantifiable
    spreads = np.fmax.reduce(excess) - np.fmin.reduce(excess)
    sizes = np.fmin(spreads, 4 * view.reading.constraints.units)
    is_next_to = (excess[list(front)] > -_NEXT_TO * sizes).any(axis=0)
    return np.asarray(is_next_to & (view.standing.excess > 0).any(axis=0))
