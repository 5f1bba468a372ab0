"""The trust region's size and each search's record, kept up from the outcomes of past steps."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from optuna_saea.archive import Archive, Step

LOCAL = ("local_ei", "local_mean")
SEARCHES = (*LOCAL, "rbf", "global_ei")
_FIRST_RADIUS = 0.4


@dataclass
class Progress:
    radius: float = _FIRST_RADIUS
    failures: int = 0
    #: For each search, a moving average of how often it beat the best trial.
    rates: list[float] = field(default_factory=lambda: [0.3] * len(SEARCHES))
    #: Trials whose outcomes are not counted yet.
    open: list[int] = field(default_factory=list)

    @classmethod
    def of(cls, archive: Archive, shrinkage: float) -> Progress:
        carried = archive.carried("progress")
        if carried is None:
            return cls()
        progress = cls(carried["radius"], carried["failures"], list(carried["rates"]))
        for step in reversed(archive.steps):
            if step.number not in carried["open"] or "best" not in step.state:
                continue
            if step.running:
                progress.open.append(step.number)
            else:
                progress._count(archive, step, shrinkage)
        return progress

    def _count(self, archive: Archive, step: Step, shrinkage: float) -> None:
        row, before = step.row, archive.row_of(step.state["best"])
        improved = False
        if (
            row is not None
            and before is not None
            and archive.standing(row) < archive.standing(before)
        ):
            moved = (archive.features[row] - archive.features[before])[
                : len(archive.domain.numeric)
            ]
            self.radius = max(self.radius, 1.5 * float(np.abs(moved).max(initial=0)))
            self.failures, improved = 0, True
        elif step.choice in LOCAL and archive.no_worse(step, step.state["best"]):
            self.radius *= 1.5  # A tie means a plateau, which small steps cannot leave.
        elif step.choice in LOCAL:
            self.failures += 1
            if self.failures >= max(3, archive.dim / 2):
                self.radius, self.failures = shrinkage * self.radius, 0
        self.radius = _FIRST_RADIUS if self.radius < 1e-8 else min(self.radius, 0.5)
        search = SEARCHES.index(step.choice)
        self.rates[search] = round(0.85 * self.rates[search] + 0.15 * improved, 4)
