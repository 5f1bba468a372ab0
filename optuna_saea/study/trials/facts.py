"""What the trials say, with no guess in it.

Rows are the other trials that have a point or a value, oldest first. The evidence has one more row
at its end: what the trial being sampled has asked for so far.

Shapes: n rows; N trial numbers; D parameters; M objectives; C constraints; Q measures;
K instances.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from optuna.distributions import BaseDistribution

from optuna_saea.rules.rule import Check, Guide
from optuna_saea.shape.evidence import Evidence
from optuna_saea.study.declared.limits import Limits
from optuna_saea.study.declared.tolerances import Tolerances
from optuna_saea.study.notes import BLOCKED, PROBE, Note
from optuna_saea.study.parameters.parameter import Numeric, range_of
from optuna_saea.study.parameters.space import Space
from optuna_saea.study.trials.curves import Curve
from optuna_saea.study.trials.history import History, Status
from optuna_saea.study.trials.races import Race

#: A running trial that so many later trials have overtaken may belong to a killed worker.
_MOST_OVERTAKING = 10
#: The columns in which a history's outcomes are read. The objectives' values follow them.
_OUTCOME_KEYS = ("status", "epoch", "reports", "reported")
_STATUS, _EPOCH, _N_REPORTS, _LAST_REPORT = range(len(_OUTCOME_KEYS))


@dataclass(frozen=True)
class Request:
    """Describes the trial to be sampled. Values are internal numbers."""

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
    #: Those of the imposed that only `set_tolerances` holds, at their nominal values.
    nominal: Collection[str] = ()


@dataclass(frozen=True)
class Facts:
    numbers: np.ndarray  #: (n,)
    status: np.ndarray  #: (n,), each a `Status`.
    blocked: np.ndarray  #: (n,), pruned by the sampler, for the sake of the user's rule.
    has_point: np.ndarray  #: (n,), False for a trial that had none of the space's parameters.
    asked: np.ndarray  #: (n, D), NaN where a parameter was not asked for.
    forced: np.ndarray  #: (n, D), fixed by the user outside the range that the trial asked for.
    proposed: np.ndarray  #: (n, D), from the notes of trials that are not complete.
    results: np.ndarray  #: (n, M), to minimise. NaN unless complete.
    signs: np.ndarray  #: (M,), what the objectives' values were multiplied by: 1 or -1.
    constraints: np.ndarray  #: (n, C), those that the objective set itself. NaN where not set.
    constraint_names: list[str]
    measures: np.ndarray  #: (n, Q), NaN where not measured.
    measure_names: list[str]
    first_reports: Mapping[str, int]  #: By measure, the number of the first trial that named it.
    #: The latest of every parameter that a trial has asked for, in the space or not.
    distributions: Mapping[str, BaseDistribution]
    limits: Limits
    tolerances: Tolerances
    n_reports: np.ndarray  #: (n,), the number of intermediate values.
    reported: np.ndarray  #: (n,), the last intermediate value, as it was reported.
    curves: Mapping[int, Curve]  #: By trial number, like the notes.
    races: Mapping[int, Race]
    #: (n, K), the reports of the trials that raced. NaN where an instance did not run.
    raced: np.ndarray
    notes: Mapping[int, Note]
    epoch: int  #: The trial at which the search last restarted, under today's declarations.
    evidence: Evidence

    @property
    def declared_at(self) -> int:
        """Returns the number of the first trial that began under today's limits and tolerances."""
        return max(self.limits.since, self.tolerances.since)

    @property
    def probes(self) -> list[int]:
        """Returns the numbers of the trials that repeat another with a load moved."""
        return [number for number, note in self.notes.items() if note.choice == PROBE]

    def n_runs(self, number: int) -> int:
        """Returns how many instances a raced trial ran itself, without those that it took over."""
        return len(self.curves[number].reports) - self.races[number].reused

    def measured(self, names: Sequence[str]) -> np.ndarray:
        """Returns these measures (n, names), with NaN throughout for one that no trial reported."""
        columns = {name: column for column, name in enumerate(self.measure_names)}
        table = np.column_stack([self.measures, np.full(len(self.numbers), np.nan)])
        return table[:, [columns.get(name, -1) for name in names]]


class _Points(NamedTuple):
    """Holds the fields of `Facts` that say where trials lie, with a row for each of N numbers."""

    asked: np.ndarray
    proposed: np.ndarray
    has_point: np.ndarray
    blocked: np.ndarray


def read_facts(history: History, request: Request) -> Facts:
    size = history.size
    outcomes = history.outcomes.read(size, [*_OUTCOME_KEYS, *range(len(history.signs))])
    points = _read_points(history, request.space, outcomes[:, _STATUS])
    epoch = _latest_restart(history, outcomes[:, _EPOCH])

    is_complete = outcomes[:, _STATUS] == Status.COMPLETE
    is_row = (points.has_point | is_complete) & ~np.isnan(outcomes[:, _STATUS])
    is_row[request.number : request.number + 1] = False  # A slice, since it may be past the end.
    numbers = np.flatnonzero(is_row)
    rows = slice(len(numbers)) if is_row[: len(numbers)].all() else numbers  # Saves copies.

    outcomes = outcomes[rows]
    asked = points.asked[rows]
    has_point = points.has_point[rows]
    status = outcomes[:, _STATUS]
    n_reports = np.where(np.isnan(outcomes[:, _N_REPORTS]), 0, outcomes[:, _N_REPORTS]).astype(int)
    constraint_names = sorted(history.constraints.columns)
    constraints = history.constraints.read(size, constraint_names)[rows]
    measure_names = sorted(history.measures.columns)
    measures = history.measures.read(size, measure_names)[rows]

    # A trial has asked for all its parameters by the time that it races.
    ended = (is_complete[rows] | np.isin(numbers, list(history.races))) & has_point
    n_overtaking = ended.sum() - ended.cumsum()
    is_working = (status == Status.RUNNING) & ~np.isnan(asked).all(axis=1)
    is_working &= n_overtaking < _MOST_OVERTAKING
    has_observations = ~np.isnan(constraints).all(axis=1) | ~np.isnan(measures).all(axis=1)
    has_reported = has_point & ((n_reports > 0) | has_observations)
    likely_ended = ended | is_working | has_reported
    shown = asked
    if not request.algorithm and (is_mute := _were_handed_the_space(asked, status)).any():
        shown = np.where(is_mute[:, None], np.nan, asked)
        likely_ended &= ~is_mute
    evidence = _evidence(history, request, numbers, shown, ended, likely_ended)
    return Facts(
        numbers=numbers,
        status=status,
        blocked=points.blocked[rows],
        has_point=has_point,
        asked=asked,
        forced=_forced(history, request.space, numbers),
        proposed=points.proposed[rows],
        results=outcomes[:, len(_OUTCOME_KEYS) :] * history.signs,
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
        reported=outcomes[:, _LAST_REPORT],
        curves=history.curves,
        races=history.races,
        raced=_raced(history)[rows],
        notes=history.notes,
        epoch=epoch,
        evidence=evidence,
    )


def _raced(history: History) -> np.ndarray:
    """Returns the reports (N, K) on the latest race's K instances.

    Only an imported trial can have another count.
    """
    count = history.races[max(history.races)].instances if history.races else 0
    reports = history.raced.read(history.size, range(count))
    reports[[number for number, race in history.races.items() if race.instances != count]] = np.nan
    return reports


def _were_handed_the_space(asked: np.ndarray, status: np.ndarray) -> np.ndarray:
    """Returns a mask (n,) of the running trials that have every branch's parameters.

    `study.ask(distributions)` makes such trials. They would hide the branches from an answer, and
    have no result to make up for that.
    """
    is_running = status == Status.RUNNING
    has = ~np.isnan(asked)
    has_all = has.all(axis=1)
    has_branches = has[~is_running].any(axis=0).all() and not has_all[~is_running].any()
    return np.asarray(is_running & has_all & has_branches)


def _read_points(history: History, space: Space, status: np.ndarray) -> _Points:
    """Returns where the trials lie. `status` is (N,), NaN for a trial that has not been read."""
    size = history.size
    asked = space.from_internal(history.params.read(size, space.keys))
    proposed = np.full_like(asked, np.nan)
    has_point = np.ones(size, dtype=bool)
    blocked = np.zeros(size, dtype=bool)
    if not space.names:
        return _Points(asked, proposed, has_point, blocked)

    # A complete trial that has the first parameter surely has a point, and needs no more reading.
    partial = np.flatnonzero((status != Status.COMPLETE) | np.isnan(asked[:, 0]))
    if len(partial):
        proposed[partial] = space.from_internal(history.proposals.read(size, space.codes)[partial])
        for number in partial[status[partial] == Status.PRUNED].tolist():
            if number in history.notes and history.notes[number].choice == BLOCKED:
                blocked[number] = True
                # Only its note may hold its last parameter. `fmax` takes whichever is not NaN.
                asked[number] = np.fmax(asked[number], proposed[number])
        has_point[partial] = ~np.isnan(np.hstack([asked[partial], proposed[partial]])).all(axis=1)
    return _Points(asked, proposed, has_point, blocked)


def _latest_restart(history: History, epochs: np.ndarray) -> int:
    """Returns the trial number of the latest restart, or 0.

    `epochs` (N,) are those of the trials' notes, NaN without one.
    """
    epoch = int(np.fmax.reduce(epochs, initial=0))
    # Under other limits, what a search gave up on may be the best place again.
    declared_at = max(history.limits.since, history.tolerances.since)
    return epoch if epoch >= declared_at else 0


def _forced(history: History, space: Space, numbers: np.ndarray) -> np.ndarray:
    """Returns `Facts.forced` for the trials with these `numbers` (n,)."""
    forced = np.zeros((len(numbers), len(space.names)), dtype=bool)
    for key, forced_numbers in history.forced.items():
        if key in space.keys:
            name, _ = key
            forced[:, space.columns[name]] = np.isin(numbers, list(forced_numbers))
    return forced


def _evidence(
    history: History,
    request: Request,
    numbers: np.ndarray,
    asked: np.ndarray,
    ended: np.ndarray,
    likely_ended: np.ndarray,
) -> Evidence:
    """Returns the evidence of the rows, with one more row for the request.

    `asked` is (n, D), and the other arrays are (n,).
    """
    space = request.space
    ranges = _ranges(history, request, numbers, asked)
    asked_now = space.row(request.asked)
    for name, value in request.asked.items():
        if np.isnan(value):  # Its value is not known yet, but it was asked for.
            asked_now[space.columns[name]] = space.axes.low[space.columns[name]]
    return Evidence(
        axes=space.axes,
        numbers=np.append(numbers, request.number),
        values=np.vstack([asked, asked_now]),
        ended=np.append(ended, False),
        likely_ended=np.append(likely_ended, False),
        ranges=ranges,
    )


def _ranges(
    history: History, request: Request, numbers: np.ndarray, asked: np.ndarray
) -> dict[int, np.ndarray]:
    """Returns `Evidence.ranges` for the trials with `numbers` (n,) and values `asked` (n, D)."""
    ranges = {}
    space = request.space
    for column, (key, now) in enumerate(zip(space.keys, space.distributions.values(), strict=True)):
        parameter = history.parameters.get(key)
        if parameter is None or (now is parameter.latest and not parameter.varies):
            continue
        first = parameter.first
        if not (isinstance(first, Numeric) and isinstance(now, Numeric)):
            continue
        if not parameter.varies and now == first:
            continue
        seen = history.ranges.read(history.size, [(key, part) for part in range(3)])[numbers]
        seen[np.isnan(seen[:, 0])] = range_of(first)  # The history holds only the other ranges.
        # The notes of blocked trials before 0.5.0 hold the last parameter without its range.
        is_recorded = ~np.isnan(history.params.read(history.size, [key])[numbers, 0])
        seen[np.isnan(asked[:, column]) | ~is_recorded] = np.nan
        # The request's range is evidence if the objective has asked for it. One that the user has
        # only declared counts against those of imported trials, but not against our own trials.
        is_asked = space.names[column] in request.asked
        is_evidence = is_asked or (now != parameter.latest and not parameter.confirmed)
        ranges[column] = np.vstack([seen, range_of(now) if is_evidence else [np.nan] * 3])
    return {column: seen for column, seen in ranges.items() if not np.isnan(seen).all()}
