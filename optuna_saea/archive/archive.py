"""What an algorithm reads, and what it returns.

Shapes: n trials with results, oldest first; D parameters; F features; M objectives.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import moocore
import numpy as np

from optuna_saea.archive.domain import Domain
from optuna_saea.archive.screen import Screen


@dataclass(frozen=True)
class Proposal:
    """`choice` names what made the point. `state` is JSON that later trials get back as steps."""

    point: np.ndarray
    choice: str
    predicted: np.ndarray | float | None = None
    state: dict[str, Any] = field(default_factory=dict)


class Step(NamedTuple):
    """An earlier proposal of the same algorithm. `row` is None if its trial has no result."""

    number: int
    choice: str
    state: dict[str, Any]
    running: bool
    row: int | None


def rank_order(values: np.ndarray, violation: np.ndarray, stale: np.ndarray) -> np.ndarray:
    """Rows from best to worst: reachable before stale, then by violation, then by value."""
    if values.shape[1] == 1:
        return np.lexsort((values[:, 0], violation, stale))
    return np.lexsort(
        (-np.arange(len(values)), ~on_front(values, violation, stale), violation, stale)
    )


def on_front(values: np.ndarray, violation: np.ndarray, stale: np.ndarray) -> np.ndarray:
    front = (violation == 0) & ~stale
    if front.any():
        front[front] = moocore.is_nondominated(values[front])
    return front


class Revisit(NamedTuple):
    """A point that would test a guess about the objective."""

    point: np.ndarray
    choice: str
    urgent: bool  #: Otherwise it waits until no untried configuration is left.


@dataclass(frozen=True)
class Scale:
    """From the archive's values back to the objectives' own. Each field is (M,)."""

    units: np.ndarray  #: With the objectives' signs.
    knee: np.ndarray  #: Values above it were pulled in across a wide gap,
    stretch: np.ndarray  #: by this factor.

    def restore(self, values: np.ndarray) -> np.ndarray:
        beyond = np.maximum(values - self.knee, 0) * (self.stretch - 1)
        return np.asarray((values + beyond) * self.units)


@dataclass(frozen=True)
class Archive:
    number: int  #: Of the trial being sampled.
    domain: Domain
    screen: Screen
    numbers: np.ndarray  #: (n,)
    points: np.ndarray  #: (n, D) in the unit cube; parameters not asked for hold plausible values.
    features: np.ndarray  #: (n, F)
    values: np.ndarray  #: (n, M), finite, of moderate size, to minimise.
    scale: Scale
    estimated: np.ndarray  #: (n,), pruned trials, whose values are what they might have reached.
    trust: np.ndarray  #: (n,), from 0 for an estimate that tells nothing to 1 for a result.
    violation: np.ndarray  #: (n,)
    stale: np.ndarray  #: (n,), trials that today's objective or rule cannot reproduce.
    order: np.ndarray  #: (n,), rows from best to worst.
    started: np.ndarray  #: Every trial's point since the last restart, NaN where not asked for.
    running_points: np.ndarray  #: Likewise.
    steps: Sequence[Step]  #: The latest few since the last restart or edit, newest first.
    revisits: Sequence[Revisit]

    @property
    def dim(self) -> int:
        return self.domain.dim

    @property
    def value(self) -> np.ndarray:
        """(n,), for one objective."""
        return self.values[:, 0]

    @cached_property
    def front(self) -> np.ndarray:
        """Rows of the feasible trials that no other dominates."""
        return np.flatnonzero(on_front(self.values, self.violation, self.stale))

    def standing(self, row: int) -> tuple[bool, float, float]:
        """Compares trials of one objective as `order` does, ties included."""
        return bool(self.stale[row]), float(self.violation[row]), float(self.value[row])

    def row_of(self, number: int) -> int | None:
        row = int(self.numbers.searchsorted(number))
        return row if row < len(self.numbers) and self.numbers[row] == number else None

    def no_worse(self, step: Step, rival: int) -> bool:
        """Whether the step's trial did at least as well as the trial with number `rival`."""
        row = self.row_of(rival)
        if step.row is None or row is None:
            return False
        return self.standing(step.row) <= self.standing(row)

    def carried(self, key: str) -> Any:
        """The newest step's value for this key of its state, or None."""
        return next((step.state[key] for step in self.steps if key in step.state), None)
