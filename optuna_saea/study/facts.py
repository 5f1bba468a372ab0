"""What the trials say, with no guess in it.

Rows are the other trials that have a point or a value, oldest first. The evidence has one more row
at its end: what the trial being sampled has asked for so far.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_saea.archive.rule import Check, Guide
from optuna_saea.shape.evidence import Evidence
from optuna_saea.study.curves import Curve
from optuna_saea.study.history import History, Status
from optuna_saea.study.limits import Limits
from optuna_saea.study.notes import BLOCKED, Note
from optuna_saea.study.parameter import Numeric, range_of
from optuna_saea.study.space import Space
from optuna_saea.study.tolerances import Tolerances

_ORDERS_READ = 30
_MOST_OVERTAKING = 10


@dataclass(frozen=True)
class Request:
    """The trial to be sampled. Values are internal numbers."""

    number: int
    algorithm: str  #: Empty where the study is only read, outside any trial.
    space: Space
    #: What it has asked for, in order, over the ranges in `space`. NaN if it awaits the value.
    asked: Mapping[str, float] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    #: Those of the fixed that the user chose. The sampler chose the others, earlier in this trial.
    imposed: Collection[str] = ()
    check: Check | None = None
    guide: Guide | None = None


@dataclass(frozen=True)
class Facts:
    numbers: np.ndarray
    status: np.ndarray
    blocked: np.ndarray  #: Pruned by the sampler, for the sake of the user's rule.
    has_point: np.ndarray  #: False for a trial that asked for none of the space's parameters.
    asked: np.ndarray  #: (n, D), NaN where a parameter was not asked for.
    forced: np.ndarray  #: (n, D), fixed by the user outside the range that the trial asked for.
    proposed: np.ndarray  #: (n, D), from the notes of trials that are not complete.
    results: np.ndarray  #: (n, M), to minimise. NaN unless complete.
    signs: np.ndarray
    constraints: np.ndarray  #: (n, C), those that the objective set itself. NaN where not set.
    constraint_names: list[str]
    measures: np.ndarray  #: (n, Q), NaN where not measured.
    measure_names: list[str]
    first_reports: Mapping[str, int]  #: By measure, the number of the first trial that named it.
    #: Of every parameter that a trial has asked for, in the space or not.
    distributions: Mapping[str, BaseDistribution]
    limits: Limits
    tolerances: Tolerances
    n_reports: np.ndarray
    reported: np.ndarray  #: The last intermediate value, as it was reported.
    curves: Mapping[int, Curve]  #: By trial number, like the notes.
    notes: Mapping[int, Note]
    epoch: int  #: The trial at which the search last restarted, under today's declarations.
    evidence: Evidence

    @property
    def declared_at(self) -> int:
        """The first trial that began under today's limits and tolerances."""
        return max(self.limits.since, self.tolerances.since)

    def measured(self, names: Sequence[str]) -> np.ndarray:
        """(n, names): NaN throughout for a measure that no trial has reported."""
        columns = {name: column for column, name in enumerate(self.measure_names)}
        table = np.column_stack([self.measures, np.full(len(self.numbers), np.nan)])
        return table[:, [columns.get(name, -1) for name in names]]


def read_facts(history: History, request: Request) -> Facts:
    space, size = request.space, history.size
    columns = ["status", "epoch", "reports", "reported", *range(len(history.signs))]
    table = history.outcomes.read(size, columns)
    asked = space.from_internal(history.params.read(size, space.keys))
    proposed = np.full_like(asked, np.nan)
    has_point, blocked = np.ones(size, dtype=bool), np.zeros(size, dtype=bool)
    complete = table[:, 0] == Status.COMPLETE
    if space.names and len(partial := np.flatnonzero(~complete | np.isnan(asked[:, 0]))):
        proposed[partial] = space.from_internal(history.proposals.read(size, space.codes)[partial])
        for number in partial[table[partial, 0] == Status.PRUNED].tolist():
            if number in history.notes and history.notes[number].choice == BLOCKED:
                asked[number], blocked[number] = np.fmax(asked[number], proposed[number]), True
        has_point[partial] = ~np.isnan(np.hstack([asked[partial], proposed[partial]])).all(axis=1)
    is_row = (has_point | complete) & ~np.isnan(table[:, 0])
    is_row[request.number : request.number + 1] = False
    numbers = np.flatnonzero(is_row)
    # Under other limits, what a search gave up on may be the best place again.
    declared_at = max(history.limits.since, history.tolerances.since)
    epoch = int(np.fmax.reduce(table[:, 1], initial=0))
    epoch = epoch if epoch >= declared_at else 0
    rows = slice(len(numbers)) if is_row[: len(numbers)].all() else numbers  # Saves copies.
    table, asked = table[rows], asked[rows]
    status, n_reports = table[:, 0], np.where(np.isnan(table[:, 2]), 0, table[:, 2]).astype(int)
    constraint_names = sorted(history.constraints.columns)
    constraints = history.constraints.read(size, constraint_names)[rows]
    measure_names = sorted(history.measures.columns)
    measures = history.measures.read(size, measure_names)[rows]

    forced = np.zeros(asked.shape, dtype=bool)
    for key, some in history.forced.items():
        if key in space.keys:
            forced[:, space.columns[key[0]]] = np.isin(numbers, list(some))

    ended = (complete & has_point)[rows]
    working = (status == Status.RUNNING) & ~np.isnan(asked).all(axis=1)
    # One that many later trials have overtaken may belong to a killed worker.
    working &= ended.sum() - ended.cumsum() < _MOST_OVERTAKING
    has_readings = ~np.isnan(constraints).all(axis=1) | ~np.isnan(measures).all(axis=1)
    got_to_work = has_point[rows] & ((n_reports > 0) | has_readings)
    ranges = _ranges(history, request, numbers, asked)
    current = space.row(request.asked)
    for name, value in request.asked.items():
        if np.isnan(value):  # Its value is not known yet, but it was asked for.
            current[space.columns[name]] = space.axes.low[space.columns[name]]
    evidence = Evidence(
        axes=space.axes,
        numbers=np.append(numbers, request.number),
        values=np.vstack([asked, current]),
        ended=np.append(ended, False),
        likely_ended=np.append(ended | working | got_to_work, False),
        ranges=ranges,
        earlier={c: _earlier(history, request, c, numbers[~np.isnan(asked[:, c])]) for c in ranges},
    )
    return Facts(
        numbers=numbers,
        status=status,
        blocked=blocked[rows],
        has_point=has_point[rows],
        asked=asked,
        forced=forced,
        proposed=proposed[rows],
        results=table[:, 4:] * history.signs,
        signs=history.signs,
        constraints=constraints,
        constraint_names=constraint_names,
        measures=measures,
        measure_names=measure_names,
        first_reports=history.first_reports,
        distributions={name: each.latest for (name, _), each in history.parameters.items()},
        limits=history.limits,
        tolerances=history.tolerances,
        n_reports=n_reports,
        reported=table[:, 3],
        curves=history.curves,
        notes=history.notes,
        epoch=epoch,
        evidence=evidence,
    )


def _ranges(
    history: History, request: Request, numbers: np.ndarray, asked: np.ndarray
) -> dict[int, np.ndarray]:
    ranges = {}
    for column, (key, now) in enumerate(
        zip(request.space.keys, request.space.distributions.values(), strict=True)
    ):
        parameter = history.parameters.get(key)
        if parameter is None or not (parameter.varies or now is not parameter.latest):
            continue
        first = parameter.first
        if not (isinstance(first, Numeric) and isinstance(now, Numeric)):
            continue
        if not parameter.varies and now == first:
            continue
        seen = history.ranges.read(history.size, [(key, part) for part in range(3)])[numbers]
        seen[np.isnan(seen[:, 0])] = range_of(first)
        # A blocked trial asked for its last parameter, but Optuna has no record of the range.
        is_recorded = ~np.isnan(history.params.read(history.size, [key])[numbers, 0])
        seen[np.isnan(asked[:, column]) | ~is_recorded] = np.nan
        # A range that the user has declared outweighs those of imported trials.
        is_news = key[0] in request.asked or (now != parameter.latest and not parameter.confirmed)
        ranges[column] = np.vstack([seen, range_of(now) if is_news else [np.nan] * 3])
    return {column: seen for column, seen in ranges.items() if not np.isnan(seen).all()}


def _earlier(history: History, request: Request, column: int, numbers: np.ndarray) -> list[int]:
    name, columns = request.space.names[column], request.space.columns
    some = [*numbers[:_ORDERS_READ].tolist(), *numbers[-_ORDERS_READ:].tolist()]
    orders = {history.orders[number] for number in some} | {tuple(request.asked)}
    before = {other for order in orders if name in order for other in order[: order.index(name)]}
    return sorted(columns[other] for other in before if other in columns)
