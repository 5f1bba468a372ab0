"""When the objective asks for a parameter, or sets a constraint: a condition, or an edit.

A condition joins up to three tests on other parameters. An explanation by choices and grids is
preferred to an edit, and a single edit to a threshold on floats, which fits too easily.
"""

from __future__ import annotations

from collections.abc import Iterator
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
    options, stopped = [], []
    for parent in np.concatenate([np.flatnonzero(eligible & kind) for kind in kinds]).tolist():
        for test in _tests_on(parent, passed, others, axes):
            options.append(test)
            stopped.append(~test.passes(others))
            if stopped[-1].all():
                return [test], True
    stops = np.array(stopped).reshape(len(options), len(others))
    tests: list[_Test] = []
    while stops.any() and len(tests) < _MOST_TESTS:
        best = int(stops.sum(axis=1).argmax())
        tests.append(options[best])
        stops = stops[:, ~stops[best]]
    return tests, stops.shape[1] == 0


def _tests_on(parent: int, passed: np.ndarray, others: np.ndarray, axes: Axes) -> Iterator[_Test]:
    seen, rest = passed[:, parent], others[:, parent]
    if axes.categorical[parent]:
        yield _Test(parent, choices=np.unique(seen))
        return
    low, high = seen.min(), seen.max()
    # An untried level of a grid fails the test. The other guess could make a user's rule forbid
    # that level, and then no trial would correct it.
    reach = 1e-6 if axes.discrete[parent] else 0.5
    if len(below := rest[rest < low]):
        yield _Test(parent, low=(1 - reach) * low + reach * below.max())
    if len(above := rest[rest > high]):
        yield _Test(parent, high=(1 - reach) * high + reach * above.min())
    if len(levels := np.unique(seen)) < len(seen) / 2:  # Such as the even numbers.
        yield _Test(parent, choices=levels)
