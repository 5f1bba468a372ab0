"""The restoration step: the shortest step to feasibility from a trial that broke a limit, but has
a better value than the incumbent.

Among hundreds of limits nearly every step breaks one, and the incumbent would fall far behind the
iterate.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from optuna_saea.algorithms.portfolio.constrained_search import (
    CONSTRAINED,
    RESTORATION,
    descent_so_far,
)
from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.algorithms.portfolio.limit_steps import LimitSteps
from optuna_saea.archive import Archive, Step

#: How far inside the limits the first, second and third restoration step in a row aim, as a share
#: of the distance back to them. There is no fourth.
_MARGINS = (0.5, 1.5, 1.5)
#: The share of such trials that get a restoration step. From the others, a descent steps on.
_FIRST_STEP_SHARE = 0.6


def restoration(context: Context) -> Candidates | None:
    """Returns a restoration step from the latest step along the limits, or None unless that is
    infeasible, and is predicted to be still ahead of the incumbent once it is feasible."""
    archive = context.archive
    latest = [step for step in archive.steps if step.choice in (CONSTRAINED, RESTORATION)]
    start = latest[0].row if latest else None
    if start is None or archive.violation[start] == 0:
        return None
    descent, incumbent = descent_so_far(context)
    # Without a feasible incumbent, the descent is heading for feasibility already.
    if incumbent is None or archive.violation[incumbent] > 0:
        return None
    n_restorations = _restoration_steps_so_far(archive, latest)
    if n_restorations >= len(_MARGINS) or archive.value[start] >= archive.value[incumbent]:
        return None
    if n_restorations == 0 and context.rng.random() > _FIRST_STEP_SHARE:
        return None
    steps = LimitSteps(context, start, np.ones(1), shortest=True)
    if steps.is_noisy:  # The violation may be bad luck, and the better value good luck.
        return None
    steps.aim_inside(_MARGINS[n_restorations])
    points = steps.solve()
    if not (steps.values_at(archive.domain.features(points)) < archive.value[incumbent]).any():
        return None
    context.state.descent = replace(descent, idle=descent.idle + 1)
    return steps.candidates(points)


def _restoration_steps_so_far(archive: Archive, latest: list[Step]) -> int:
    """Returns the number of restoration steps in a row at the head of `latest`, which is newest
    first. If the last did not halve the violation, it returns the most that are allowed, so that
    no more follow."""
    count = 0
    while count < len(latest) and latest[count].choice == RESTORATION:
        count += 1
    if count == 0:
        return 0
    after = latest[0].row
    before = latest[1].row if len(latest) > 1 else None
    has_halved = before is not None and archive.violation[after] < archive.violation[before] / 2
    return count if has_halved else len(_MARGINS)
