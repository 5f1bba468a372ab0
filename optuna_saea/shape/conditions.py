"""Learns from past trials when the objective asks for each parameter.

A condition is a conjunction of tests on other parameters, or on the trial's number for a
parameter that appeared or vanished. Points are (n, D), NaN where a parameter was not asked for.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optuna_saea.shape.axes import Axes

_MOST_TESTS = 3
_TIME = -1


@dataclass(frozen=True)
class _Test:
    """Passes the listed choices, or else the values between two limits."""

    parent: int
    low: float = -np.inf
    high: float = np.inf
    choices: np.ndarray | None = None

    def passes(self, values: np.ndarray) -> np.ndarray:
        if self.choices is not None:
            return np.asarray((np.abs(values[:, None] - self.choices) < 1e-9).any(axis=1))
        return (values >= self.low) & (values <= self.high)


class Conditions:
    def __init__(
        self, axes: Axes, points: np.ndarray, numbers: np.ndarray, whole: np.ndarray
    ) -> None:
        """`whole` marks the trials that ran to their end: only they show what was not asked."""
        self._rules: list[tuple[list[int], list[_Test]]] = []
        present = ~np.isnan(points)
        #: Parameters that appeared or vanished. Trials from before that are out of date.
        self.timed = np.zeros(axes.dim, dtype=bool)
        if present.all():
            return
        absent = ~present & whole[:, None]
        self.timed |= absent.any(axis=0) & ~present.any(axis=0)
        alike: dict[bytes, list[int]] = {}
        for column in np.flatnonzero(absent.any(axis=0) & present.any(axis=0)):
            alike.setdefault(present[:, column].tobytes(), []).append(int(column))
        if not alike:
            return
        table = np.column_stack([points, numbers])
        absences = absent.sum(axis=0)
        # A parent is absent less often than its children, so this order settles parents first.
        for columns in sorted(alike.values(), key=lambda columns: absences[columns[0]]):
            asked, skipped = present[:, columns[0]], absent[:, columns[0]]
            eligible = present[asked].all(axis=0) & (absences < absences[columns[0]])
            # Of tests that explain as much, the first wins: choices, grids, time, then floats.
            parents = [
                *np.flatnonzero(eligible & axes.categorical),
                *np.flatnonzero(eligible & axes.discrete & ~axes.categorical),
                _TIME,
                *np.flatnonzero(eligible & ~axes.discrete),
            ]
            tests = _learn(axes, parents, table[asked], table[skipped])
            if any(test.parent == _TIME for test in tests):
                n_asked, n_skipped = int(asked.sum()), int(skipped.sum())
                orders = math.comb(n_asked + n_skipped, min(n_asked, n_skipped, 10))
                self.timed[columns] = orders > 500  # Else the order in time may be chance.
            self._rules.append((columns, tests))

    def __bool__(self) -> bool:
        return bool(self._rules)

    def active(self, points: np.ndarray) -> np.ndarray:
        """Which parameters the objective would ask for at these points today."""
        active = np.ones(points.shape, dtype=bool)
        for columns, tests in self._rules:
            holds = np.ones(len(points), dtype=bool)
            for test in tests:
                if test.parent == _TIME:
                    holds &= test.high == np.inf
                else:
                    holds &= active[:, test.parent] & test.passes(points[:, test.parent])
            active[:, columns] = holds[:, None]
        return active


def _options(
    axes: Axes, parents: list[int], asked: np.ndarray, skipped: np.ndarray
) -> Iterator[_Test]:
    for parent in parents:
        seen, others = asked[:, parent], skipped[:, parent]
        if parent != _TIME and axes.categorical[parent]:
            yield _Test(parent, choices=np.unique(seen))
            continue
        low, high = seen.min(), seen.max()
        below, above = others[others < low], others[others > high]
        if len(below):
            yield _Test(parent, low=(low + below.max()) / 2)
        if len(above):
            yield _Test(parent, high=(high + above.min()) / 2)


def _learn(axes: Axes, parents: list[int], asked: np.ndarray, skipped: np.ndarray) -> list[_Test]:
    """Greedily, tests that pass every row of `asked` and stop the most rows of `skipped`."""
    options, stopped = [], []
    for test in _options(axes, parents, asked, skipped):
        options.append(test)
        stopped.append(~test.passes(skipped[:, test.parent]))
        if stopped[-1].all():
            return [test]
    if not options:
        return []
    stops = np.array(stopped)
    tests = []
    for _ in range(_MOST_TESTS):
        best = int(stops.sum(axis=1).argmax())
        if not stops[best].any():
            break
        tests.append(options[best])
        stops = stops[:, ~stops[best]]
    # Thresholds that leave absences unexplained are likely coincidences.
    return [test for test in tests if test.choices is not None] if stops.size else tests
