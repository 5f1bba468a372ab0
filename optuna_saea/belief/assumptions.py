"""The guesses that a search of ours makes about a study, in words. It makes none of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from optuna_saea.belief.words import counted, listed, value_text
from optuna_saea.shape.conditions import Condition
from optuna_saea.study.branches import ObliqueCondition
from optuna_saea.study.history import Status
from optuna_saea.study.reading import Reading
from optuna_saea.study.space import Space

_LEAST_FAILURES = 3  # From which it is worth saying what they have in common.


def assumptions_of(reading: Reading) -> list[str]:
    kinds: tuple[Callable[[Reading], Iterator[str]], ...]
    kinds = (_penalties, _failures, _dead_ends, _conditions, _ranges, _edits)
    kinds += (_unset_constraints, _lost_measures, _early_reports)
    return [sentence for kind in kinds for sentence in kind(reading)]


def _penalties(reading: Reading) -> Iterator[str]:
    facts = reading.facts
    dropped = (facts.status == Status.COMPLETE) & np.isnan(reading.outcomes.values[:, 0])
    if dropped.any():
        results = facts.results[dropped]
        least = facts.signs * results[results.max(axis=1).argmin()]
        worse = " or worse" * (len(np.unique(results, axis=0)) > 1)
        yield (
            f"A result of {', '.join(map(value_text, least.tolist()))}{worse} is a penalty that "
            f"stands for a failure ({counted(len(results))})."
        )


def _failures(reading: Reading) -> Iterator[str]:
    space, asked = reading.request.space, reading.facts.asked
    worked = reading.standing.has_result
    failed = reading.standing.failed & ~reading.placement.stops.accident[:-1]
    if not failed.any() or not worked.any():
        return
    left = failed.copy()
    for column in np.flatnonzero(space.axes.categorical).tolist():
        levels = np.setdiff1d(asked[failed, column], asked[~failed, column])
        if len(levels := levels[~np.isnan(levels)]):
            rows = np.isin(asked[:, column], levels)
            left &= ~rows
            yield (
                f"{space.names[column]}={listed(_texts(space, column, levels), 'or')} has only "
                f"ever failed ({counted(int(rows.sum()))}), and is seldom tried again."
            )
    if left.any():
        yield (
            f"The surroundings of the {counted(int(left.sum()))} that failed are risky, and mostly "
            f"avoided.{_what_sets_apart(space, asked[left], asked[worked])}"
        )


def _what_sets_apart(space: Space, failed: np.ndarray, worked: np.ndarray) -> str:
    numeric = ~space.axes.categorical & (len(failed) >= _LEAST_FAILURES)
    for side, nearest, is_apart in (
        ("more", failed.min(axis=0), failed.min(axis=0) > np.fmax.reduce(worked)),
        ("less", failed.max(axis=0), failed.max(axis=0) < np.fmin.reduce(worked)),
    ):
        for column in np.flatnonzero(numeric & is_apart).tolist():
            limit = _texts(space, column, nearest[[column]])[0]
            return f" They alone have {space.names[column]} at {limit} or {side}."
    return ""


def _dead_ends(reading: Reading) -> Iterator[str]:
    stops, space = reading.placement.stops, reading.request.space
    paths = {
        " with ".join(
            f"{space.names[column]}={_texts(space, column, row[[column]])[0]}"
            for column in np.flatnonzero(~np.isnan(row)).tolist()
        ): None
        for row in reading.facts.asked[(stops.short & stops.closed)[:-1]]
    }
    if paths:
        yield f"Trials stop short at {listed(paths, most=3)}, which is avoided for a while."


def _conditions(reading: Reading) -> Iterator[str]:
    space = reading.request.space
    for columns, condition in reading.placement.domain.shape.conditions:
        names = listed(space.names[column] for column in columns)
        subject = f"{names} {'is' if len(columns) == 1 else 'are'}"
        if not condition.tests:
            yield f"{subject} no longer asked for."
        else:
            word = "unless" if condition.negated else "only if"
            yield f"{subject} asked for {word} {' and '.join(_tests(space, condition))}."


def _tests(space: Space, condition: Condition) -> Iterator[str]:
    for test in condition.tests:
        name, is_whole = space.names[test.parent], space.axes.discrete[test.parent]
        if test.choices is not None:
            yield f"{name} is {listed(_texts(space, test.parent, test.choices), 'or')}"
        else:
            side, limit = ("least", test.low) if test.low > -np.inf else ("most", test.high)
            text = _texts(space, test.parent, np.array([limit]))[0]
            yield f"{name} is at {side} {'about ' * (not is_whole)}{text}"


def _ranges(reading: Reading) -> Iterator[str]:
    names, shape = reading.request.space.names, reading.placement.domain.shape
    for dependent in shape.dependents:
        weights = sum(np.abs(getattr(bound, "weights", 0)) for bound in dependent.bounds)
        parents = dependent.parents[np.ravel(weights) > np.max(weights) / 100]
        others = listed(names[parent] for parent in parents) if len(parents) else "other parameters"
        yield f"The range of {names[dependent.column]} depends on {others}."


def _edits(reading: Reading) -> Iterator[str]:
    space, shape = reading.request.space, reading.placement.domain.shape
    if since := reading.edited_at:
        stale = int(np.count_nonzero(~reading.standing.current))
        changed = [
            space.names[column]
            for column, ranges in reading.facts.evidence.ranges.items()
            if column not in [dependent.column for dependent in shape.dependents]
            and len(np.unique(ranges[~np.isnan(ranges[:, 0])], axis=0)) > 1
        ]
        added = [name for name in np.array(space.names)[shape.opened] if name not in changed]
        yield (
            f"The objective was edited at trial {since}."
            + (f" The range of {listed(changed)} has changed." if changed else "")
            + (f" It gained {listed(added)}." if added else "")
            + (f" {counted(stale)} could no longer run in the same way." if stale else "")
        )


def _unset_constraints(reading: Reading) -> Iterator[str]:
    constraints, standing, space = reading.constraints, reading.standing, reading.request.space
    for columns, condition in constraints.branches:
        if condition.tests:
            names = listed(constraints.names[column] for column in columns)
            subject = (
                f"constraint {names} applies" if len(columns) == 1 else f"constraints {names} apply"
            )
            word = "unless" if condition.negated else "only if"
            yield f"The {subject} {word} {' and '.join(_tests(space, condition))}."
        elif isinstance(condition, ObliqueCondition):
            names = listed(constraints.names[column] for column in columns)
            yield f"The objective sets {names} in only a part of the space."
    unset = constraints.unmeasured & ~constraints.is_declared
    rows = standing.complete & unset.any(axis=1) & ~standing.broken & standing.has_result
    if rows.any():
        names = listed(constraints.names_among(unset[rows].any(axis=0)), "or")
        yield (
            f"{counted(int(rows.sum()))} did not measure {names}. Of those, "
            f"{np.count_nonzero(rows & standing.feasible)} can be expected to be feasible."
        )


def _lost_measures(reading: Reading) -> Iterator[str]:
    constraints, rows = reading.constraints, reading.standing.lost_measure
    if rows.any():
        lacking = constraints.unmeasured[rows].any(axis=0) & constraints.is_declared
        yield (
            f"The surroundings of the {counted(int(rows.sum()))} that gave no number for "
            f"{listed(constraints.names_among(lacking), 'or')} are risky, and mostly avoided."
        )


def _early_reports(reading: Reading) -> Iterator[str]:
    outcomes = reading.outcomes
    trust = outcomes.trust[outcomes.estimated & ~np.isnan(outcomes.values[:, 0])]
    if len(trust) == 0:
        return
    subject = f"The reports of {counted(len(trust))} that were pruned or stopped early"
    if (trust == 1).all():
        yield f"{subject} are trusted fully, as too few complete trials can check them."
    else:
        yield (
            f"{subject} are trusted to {np.median(trust):.0%}: that is about how much of the final "
            "values such reports explain in complete trials."
        )


def _texts(space: Space, column: int, values: np.ndarray) -> list[str]:
    rows = np.full((len(values), len(space.names)), np.nan)
    rows[:, column] = values
    return [value_text(value) for value in space.to_columns(rows)[column]]
