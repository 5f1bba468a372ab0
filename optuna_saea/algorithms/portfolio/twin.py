"""Tells noise from ripples, which look alike to a model, by a trial right beside the best."""

from __future__ import annotations

import numpy as np

from optuna_saea.algorithms.portfolio.progress import gained
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.algorithms.portfolio.state import State
from optuna_saea.archive import Archive, Proposal, Step

_SHIFT = 1e-9  # Of each range.


def propose_twin(archive: Archive) -> Proposal | None:
    """None while a recent twin stands. Its verdict lapses with its step, in case it was luck."""
    if archive.domain.any_discrete or _latest(archive) is not None:
        return None
    best = archive.order[0]
    point = archive.points[best]
    points = archive.domain.snap((point + np.where(point < 0.5, _SHIFT, -_SHIFT))[None])
    if not archive.screen.is_free(points)[0]:
        return None
    return Proposal(
        points[0], "twin", archive.value[best], State(twin_of=int(archive.numbers[best]))
    )


def values_repeat(archive: Archive, settings: Settings) -> bool:
    step = _latest(archive)
    first = archive.carried(State).twin_of
    if step is None or step.row is None or first is None or (row := archive.row_of(first)) is None:
        return False
    difference = abs(archive.value[step.row] - archive.value[row])
    return bool(difference <= settings.twin_tie * gained(archive))


def _latest(archive: Archive) -> Step | None:
    return next((step for step in archive.steps if step.choice == "twin"), None)
