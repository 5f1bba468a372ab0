"""How the search is doing: the trust region's size, and whether it has stalled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optuna_saea.algorithms.portfolio import state
from optuna_saea.algorithms.portfolio.settings import Settings
from optuna_saea.algorithms.portfolio.state import State
from optuna_saea.archive import Archive, Step

LOCAL = ("local_ei", "local_mean")


@dataclass
class Progress(state.Progress):
    @classmethod
    def of(cls, archive: Archive, settings: Settings) -> Progress:
        carried = archive.carried(State).progress
        if carried is None:
            return cls(settings.radii[0], 0, [])
        progress = cls(min(max(carried.radius, 1e-8), settings.radii[1]), carried.failures, [])
        for step in reversed(archive.steps):
            if step.number not in carried.open:
                continue
            if step.running:
                progress.open.append(step.number)
            else:
                progress._count(archive, step, settings)
        return progress

    def _count(self, archive: Archive, step: Step, settings: Settings) -> None:
        best = archive.state_of(step, State).best
        row, before = step.row, None if best is None else archive.row_of(best)
        if (
            row is not None
            and before is not None
            and archive.standing(row) < archive.standing(before)
        ):
            moved = np.abs(archive.features[row] - archive.features[before])
            reach = float(moved[: len(archive.domain.numeric)].max(initial=0))
            self.radius, self.failures = max(self.radius, settings.growth * reach), 0
        elif step.choice in LOCAL and archive.no_worse(step, best):
            self.radius *= settings.growth  # A tie means a plateau, which small steps cannot leave.
        elif step.choice in LOCAL:
            self.failures += 1
            if self.failures >= max(3, archive.dim / 2):
                self.radius, self.failures = settings.shrinkage * self.radius, 0
        first, largest = settings.radii
        self.radius = first if self.radius < 1e-8 else min(self.radius, largest)


def gained(archive: Archive) -> float:
    """How far the best trial is below a typical one of the start."""
    first = np.sort(archive.value[:10])
    return float(first[(len(first) - 1) // 2] - archive.value[archive.order[0]])


def stalled_share(archive: Archive, settings: Settings) -> float:
    """How far a long study has stalled: its latest trials add next to nothing, or nothing at all.
    In a short one, the local search is the best bet all the same."""
    count, best = len(archive.order), archive.order[0]
    if count <= settings.patience_per_dim * archive.dim:
        return 0
    earlier = archive.order[archive.order < count - 2 * archive.dim - 10]
    if len(earlier) < 10:
        return 0
    if abs(archive.value[earlier[0]] - archive.value[best]) >= settings.least_gain * gained(
        archive
    ):
        return 0
    return 1 if earlier[0] == best else settings.creeping_share
