"""Whether a trial that a race stopped has since come to look better than the best one."""

from __future__ import annotations

import numpy as np

from optuna_saea.shape.evidence import same_place
from optuna_saea.study.reading import Reading

_LIKELY = 0.5  # The chance to beat the best trial from which a stopped one is worth completing.


def worth_completing(reading: Reading) -> int | None:
    """Returns the row of a stopped trial that is likely to beat the best one, or None."""
    fit = reading.outcomes.instances
    facts = reading.facts
    if fit is None or not facts.races:
        return None
    standing = reading.standing
    placement = reading.placement
    is_in_reach = standing.current & ~placement.stale & ~placement.elsewhere
    rival = standing.best(standing.eligible & is_in_reach & ~reading.outcomes.estimated)
    # One that was stopped before it reported its measures may well be feasible.
    may_be_feasible = (standing.feasible | standing.unmeasured) & ~standing.broken
    among = is_in_reach & may_be_feasible & ~np.isnan(facts.raced).all(axis=1)
    can_wait = bool(reading.request.algorithm)  # An answer speaks of the study as it ends.
    while (challenger := fit.challenger(among, rival, can_wait)) and challenger[1] > _LIKELY:
        row, _ = challenger
        if not has_run_again(reading, row):
            return row
        among[row] = False
    return None


def has_run_again(reading: Reading, row: int) -> bool:
    """Returns whether a later trial had all of this one's parameters, at the same values."""
    values = reading.facts.asked[row]
    later = reading.facts.asked[row + 1 :]
    has_them_all = ~np.isnan(later[:, ~np.isnan(values)]).any(axis=1)
    axes = reading.placement.domain.shape.axes
    return bool(same_place(axes, values, later[has_them_all]).any())
