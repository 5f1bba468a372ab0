"""Which columns are results, which are inputs, and which rows are experiments in what state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optuna_saea.offline.campaign.inputs import Shaping
from optuna_saea.offline.campaign.wishes import Wishes
from optuna_saea.offline.errors import TableError, listing, rows_named, warn
from optuna_saea.offline.progress import progress
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import UNSAVED_FORMULA, State, is_status, state_of
from optuna_saea.offline.sheets.table import Column, Table

MIN_ROWS = 3
_MANY_BLANKS = 10
_PRECEDENCE = [State.FAILED, State.RUNNING, State.BLANK, State.UNKNOWN]


@dataclass(frozen=True)
class Roles:
    results: list[Column]
    inputs: dict[Column, Shaping]
    #: By row. A blank one is a candidate, since any other counts as running.
    states: dict[int, State]

    def rows(self, *states: State) -> list[int]:
        return [row for row, state in self.states.items() if state in states]


def assign_roles(table: Table, wishes: Wishes, show_progress: bool) -> Roles:
    shapings = _shapings(table, wishes)
    goals = list(dict.fromkeys(map(table.find, wishes.goal_columns)))
    found = [table.find_all(reference) for reference in wishes.inputs]
    chosen = {*shapings, *(each[0] for each in found if len(each) == 1)}
    chosen |= {column for names in wishes.sums for column in find_shares(table, names)}
    results = [column for column in goals if column not in chosen]
    if not results:
        raise TableError(
            f"Column {goals[0].label!r} is not an input: at least one objective or limit must be "
            "measured. To bound a result, give it a limit."
        )
    for column in (column for column in goals if column in chosen):
        warn(f"{column.title} is an input as well as a goal, so it is chosen and not measured.")

    states = _states(table, results, wishes.among_blank)
    _check_count(sum(state is State.DONE for state in states.values()), results)
    ignored = [column for reference in wishes.ignore for column in table.find_all(reference)]
    named = {column for each in found for column in each if column not in goals}
    inputs = {}
    for column in progress(table.columns, "Reading columns", show_progress):
        if column in results or column in ignored or (named and column not in {*named, *goals}):
            if column in shapings:
                raise TableError(f"Column {column.label!r} has a range, but is not an input.")
        elif column in named or column in chosen or _is_input(table, column, states):
            inputs[column] = shapings.get(column, Shaping())
    headers = {column.group for column in results if column.group}
    beside = [column.label for column in inputs if column.group in headers]
    if not named and 0 < len(beside) < len(inputs):
        warn(
            f"Read as inputs, though under the same header as an objective: {listing(beside)}. "
            "Ignore them if they are results."
        )
    return Roles(results, inputs, _settled(_with_all_inputs(inputs, states), wishes.among_blank))


def find_shares(table: Table, references: tuple[str, ...]) -> list[Column]:
    return [column for reference in references for column in table.find_all(reference)]


def _shapings(table: Table, wishes: Wishes) -> dict[Column, Shaping]:
    shapings: dict[Column, Shaping] = defaultdict(Shaping)
    parts: dict[str, Mapping[str, Any]] = {
        "range": wishes.ranges,
        "step": wishes.steps,
        "log": dict.fromkeys(wishes.log, True),
        "choices": wishes.choices,
    }
    for part, values in parts.items():
        for reference, value in values.items():
            setattr(shapings[table.find(reference)], part, value)
    return dict(shapings)


def _states(table: Table, results: list[Column], among_blank: bool) -> dict[int, State]:
    statuses = [c for c in table.columns if c.counts and all(map(is_status, c.counts))]
    states, partial = {}, []
    for row in table.rows:
        own = {state_of(column.cells[row]) for column in results}
        if own == {None}:
            states[row] = State.DONE
            continue
        own |= {state_of(column.cells[row]) for column in statuses} & {State.FAILED, State.RUNNING}
        states[row] = next(state for state in _PRECEDENCE if state in own)
        if None in own and states[row] is State.BLANK:
            states[row] = State.RUNNING
            partial.append(row)
        elif among_blank and None not in own and states[row] is State.UNKNOWN:
            states[row] = State.BLANK
    if partial:
        warn(f"Some results are still missing in {rows_named(partial)}, so the others go unused.")
    unknown = [row for row, state in states.items() if state is State.UNKNOWN]
    for column in results:
        _warn_of_gaps(column, [row for row in unknown if state_of(column.cells[row])])
    return {row: state for row, state in states.items() if state is not State.UNKNOWN}


def _warn_of_gaps(column: Column, rows: list[int]) -> None:
    if rows:
        marks = [cell for cell in dict.fromkeys(column.at(rows)) if cell is not None]
        shown = f", but {listing(marks)}" if marks else ""
        warn(
            f"{column.title} has no value in {rows_named(rows)}{shown}. Rows left out: {len(rows)}."
        )


def _check_count(count: int, lacking: list[Column]) -> None:
    if count < MIN_ROWS:
        advice = ""
        if any(UNSAVED_FORMULA in column.counts for column in lacking):
            advice = " Formulas have no values yet: open the workbook and save it."
        raise TableError(
            f"At least {MIN_ROWS} complete rows are needed, but the table has {count} with "
            f"{listing([column.label for column in lacking])}.{advice}"
        )


def _is_input(table: Table, column: Column, states: Mapping[int, State]) -> bool:
    done = [row for row, state in states.items() if state is State.DONE]
    why = columns.why_not_an_input(table, column, done)
    if (
        why is None
        and len(done) < len(states)
        and not any(column.cells[row] is not None for row in states.keys() - done)
    ):
        planned = (
            row
            for row in states.keys() - done
            if 2 * sum(other.cells[row] is not None for other in table.columns)
            >= len(table.columns)
        )
        if sum(1 for _ in planned) > 1:
            why = "is blank in every row that has no result, like a result itself"
    if why:
        warn(f"{column.title} {why}, so it is not an input.")
    return why is None


def _with_all_inputs(
    inputs: Mapping[Column, Shaping], states: dict[int, State]
) -> dict[int, State]:
    gaps: dict[Column, list[int]] = {}
    for column, shaping in inputs.items():
        takes_labels = shaping.takes_labels(column)
        missing = columns.missing_cells(column, takes_labels)
        # A plan may hold a remark in the place of a number. In a result's row that is an error.
        odd = set() if takes_labels else column.counts.keys() - column.numbers.keys()
        if odd or len(missing) > 1 or column.counts.total() < len(column.cells):
            gaps[column] = [
                row
                for row, state in states.items()
                if (cell := column.cells[row]) in missing
                or (cell in odd and state is not State.DONE)
            ]
    left_out = {row for rows in gaps.values() for row in rows}
    bare = {row for row in left_out if states[row] is State.BLANK}
    for column in inputs:
        bare &= set(gaps.get(column, ()))
    if bare:
        warn(f"There is no experiment in {rows_named(bare)}: neither inputs nor results.")
    n_done = sum(state is State.DONE for state in states.values())
    for column, rows in gaps.items():
        if n_done - sum(states[row] is State.DONE for row in rows) < MIN_ROWS:
            raise TableError(
                f"{column.title} has no value in {rows_named(rows)}. Too few rows are left: fill "
                "it in or ignore it."
            )
        _warn_of_gaps(column, [row for row in rows if row not in bare])
    kept = {row: state for row, state in states.items() if row not in left_out}
    _check_count(sum(state is State.DONE for state in kept.values()), list(gaps))
    return kept


def _settled(states: dict[int, State], among_blank: bool) -> dict[int, State]:
    rows = {state: [row for row, own in states.items() if own is state] for state in State}
    blank = rows[State.BLANK]
    if among_blank and not blank:
        raise TableError("There is no row to choose among: none has inputs and no result.")
    if not among_blank:
        states = states | dict.fromkeys(blank, State.RUNNING)
    if running := rows[State.RUNNING] + blank * (not among_blank):
        warn(f"Counted as running, and not proposed again: {rows_named(running)}.")
    if rows[State.FAILED]:
        warn(f"Counted as failed: {rows_named(rows[State.FAILED])}.")
    if not among_blank and len(blank) >= max(_MANY_BLANKS, 2 * len(rows[State.DONE]) + 1):
        warn(
            f"{len(blank):,} rows have no result, and {len(rows[State.DONE]):,} have one. If they "
            "are a list to choose from, use --among-blank (`among_blank=True`)."
        )
    return states
