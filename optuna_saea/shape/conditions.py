"""When the objective asks for a parameter, or sets a constraint: a condition, or an edit.

A condition joins up to three tests on other parameters. An explanation by choices and grids is
preferred to an edit, and a single edit to a threshold on floats, which fits too easily.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from optuna_saea.shape.axes import Axes
from optuna_saea.shape.evidence import Evidence, are_all_early, count_changes, same_place

_MOST_TESTS = 3


@dataclass(frozen=True)
class _Test:
    """Passes the listed choices, or else the values between two limits. NaN never passes."""

    parent: int
    low: float = -np.inf
    high: float = np.inf
    choices: np.ndarray | None = None

    def passes(self, values: np.ndarray) -> np.ndarray:
        column = values[:, self.parent]
        if self.choices is not None:
            return np.asarray((column[:, None] == self.choices).any(axis=1))
        return (column >= self.low) & (column <= self.high)


@dataclass(frozen=True)
class Condition:
    """Holds where all its tests pass or, if negated, where any fails."""

    tests: tuple[_Test, ...] = ()
    negated: bool = False
    #: The trial from which it holds, if the objective was edited. Earlier ones may contradict it.
    since: int = 0

    def holds(self, values: np.ndarray) -> np.ndarray:
        holds = np.ones(len(values), dtype=bool)
        for test in self.tests:
            holds &= test.passes(values)
        return holds != self.negated


def learn_condition(evidence: Evidence, asked: np.ndarray) -> Condition:
    """`asked` marks the trials that had the parameter or constraint."""
    likely, sure = asked | evidence.likely_ended, asked | evidence.ended
    if asked[likely].all():
        return Condition()
    if (found := _explain(evidence, asked, likely, floats=False)) is not None:
        return found
    if (likely != sure).any() and (found := _explain(evidence, asked, sure, floats=False)):
        return found
    if count_changes(asked[sure]) == 1 and (found := _edit(evidence, asked, sure)):
        return found
    found = _explain(evidence, asked, sure, floats=True) or _edit(evidence, asked, sure)
    if found is not None:
        return found
    # Thresholds that leave absences unexplained are likely coincidences.
    tests, _ = _conjunction(evidence, asked, sure & ~asked, floats=False)
    return Condition(tuple(test for test in tests if test.choices is not None))


def unconfirmed(evidence: Evidence, asked: np.ndarray, condition: Condition) -> np.ndarray:
    """Trials from before the first ask whose lack of it no later trial has borne out. The
    objective may simply have gained it since."""
    early = np.arange(len(asked)) < asked.argmax()
    later = evidence.values[~early & ~asked & evidence.likely_ended]
    doubtful = early & evidence.ended
    borne_out = len(later) > 0 and (len(condition.tests) < 2 or condition.negated)
    if condition.since or borne_out or not doubtful.any():
        return np.zeros(len(asked), dtype=bool)
    for test in condition.tests:
        if not test.passes(later).all():
            doubtful &= test.passes(evidence.values)
    return np.asarray(doubtful)


def _explain(
    evidence: Evidence, asked: np.ndarray, rows: np.ndarray, floats: bool
) -> Condition | None:
    """A condition that is right for all of these rows."""
    inside, outside = rows & asked, rows & ~asked
    if not inside.any() or not outside.any():
        return Condition(negated=bool(outside.any()))
    tests, exact = _conjunction(evidence, inside, outside, floats)
    if exact:
        return Condition(tuple(tests))
    tests, exact = _conjunction(evidence, outside, inside, floats, negated=True)
    return Condition(tuple(tests), negated=True) if exact else None


def _edit(evidence: Evidence, asked: np.ndarray, rows: np.ndarray) -> Condition | None:
    """The condition that has held since the earliest believable edit."""
    indices = np.flatnonzero(rows)
    changes = indices[1:][asked[indices[1:]] != asked[indices[:-1]]]
    place = np.arange(len(rows))
    for start in sorted({*changes[:2].tolist(), *changes[-1:].tolist()}):
        late = rows & (place >= start)
        condition = _explain(evidence, asked, late, floats=False)
        if condition is None and asked[late].sum() > 3 < (~asked[late]).sum():
            condition = _explain(evidence, asked, late, floats=True)
        if condition is None:
            continue
        expected = condition.holds(evidence.values)
        odd = rows & (expected != asked)
        alike = rows & np.isin(expected, expected[odd])
        if not odd.any():
            return condition
        evident = are_all_early(int(odd.sum()), int((alike & ~late).sum()), int(alike.sum()))
        if evident or (start == changes[0] and _run_both_ways(evidence, odd, alike & late)):
            return replace(condition, since=int(evidence.numbers[start]))
    return None


def _run_both_ways(evidence: Evidence, before: np.ndarray, after: np.ndarray) -> bool:
    """Whether one configuration is among both sets of trials, which proves an edit."""
    few, many = sorted((evidence.values[before], evidence.values[after]), key=len)
    return any(same_place(evidence.axes, values, many).any() for values in few[-30:])


def _conjunction(
    evidence: Evidence, inside: np.ndarray, outside: np.ndarray, floats: bool, negated: bool = False
) -> tuple[list[_Test], bool]:
    """Greedily, tests that pass every row inside and stop the most outside; and whether all."""
    passed, others = evidence.values[inside], evidence.values[outside]
    axes, absent = evidence.axes, np.isnan(others)
    # A parent is there whenever its child is, and sometimes when it is not.
    eligible = ~np.isnan(passed).any(axis=0) & ~(absent.any(0) if negated else absent.all(0))
    kinds = [axes.categorical, axes.discrete & ~axes.categorical, ~axes.discrete & floats]
    parents = np.concatenate([np.flatnonzero(eligible & kind) for kind in kinds])
    options = _Options(parents, passed[:, parents], others[:, parents], axes)
    stops = options.stops
    tests: list[_Test] = []
    while stops.any() and len(tests) < _MOST_TESTS:
        best = int(stops.sum(axis=1).argmax())
        tests.append(options.test(best))
        stops = stops[:, ~stops[best]]
    return tests, stops.shape[1] == 0


class _Options:
    """For each of P parents, three tests that pass the rows `inside`: a lower limit, an upper
    limit, and a list of levels. `inside` and `outside` are (rows, P)."""

    def __init__(
        self, parents: np.ndarray, inside: np.ndarray, outside: np.ndarray, axes: Axes
    ) -> None:
        self._parents, self._inside, self._outside, self._axes = parents, inside, outside, axes
        categorical, absent = axes.categorical[parents], np.isnan(outside)
        ordered = np.sort(inside, axis=0)
        stops = np.zeros((len(parents), 3, len(outside)), dtype=bool)
        for side, beyond in enumerate((outside < ordered[0], outside > ordered[-1])):
            stops[:, side] = ((beyond | absent) & beyond.any(axis=0) & ~categorical).T
        # A number gets a list if few values recur, such as the even ones.
        n_levels = 1 + np.count_nonzero(ordered[1:] > ordered[:-1], axis=0)
        listed = categorical | (n_levels < len(inside) / 2)
        # In sorted columns, only the rows where some level begins need comparing.
        levels = ordered[:, listed]
        levels = levels[np.r_[True, (levels[1:] > levels[:-1]).any(axis=1)]]
        stops[listed, 2] = ~(outside[:, None, listed] == levels).any(axis=1).T
        #: (3 P, rows outside): which of those rows each test stops.
        self.stops = stops.reshape(3 * len(parents), len(outside))

    def test(self, index: int) -> _Test:
        column, kind = divmod(index, 3)
        parent, seen = int(self._parents[column]), self._inside[:, column]
        if kind == 2:
            return _Test(parent, choices=np.unique(seen))
        low, high, rest = seen.min(), seen.max(), self._outside[:, column]
        # An untried level of a grid fails the test. The other guess could make a user's rule forbid
        # that level, and then no trial would correct it.
        reach = 1e-6 if self._axes.discrete[parent] else 0.5
        if kind == 0:
            return _Test(parent, low=(1 - reach) * low + reach * rest[rest < low].max())
        return _Test(parent, high=(1 - reach) * high + reach * rest[rest > high].min())
