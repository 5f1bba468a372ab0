"""What each column is, and which rows are experiments in what state.

The user's word comes first, then what a column alone shows, and then how it stands to the others.
"""

import statistics
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from optuna_saea.offline.campaign.evidence import Finding, findings
from optuna_saea.offline.campaign.inputs import Shaping
from optuna_saea.offline.campaign.wishes import Wishes
from optuna_saea.offline.errors import TableError, listing, progress, rows_named, warn
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import UNSAVED_FORMULA, State, is_status, state_of
from optuna_saea.offline.sheets.table import Column, Table

#: By row. Once they are settled, a blank one is a candidate: any other counts as running.
States = dict[int, State]
_MIN_ROWS, _MANY_BLANKS = 3, 10
_PRECEDENCE = [State.FAILED, State.RUNNING, State.BLANK, State.UNKNOWN]


class Roles(NamedTuple):
    results: list[Column]
    inputs: dict[Column, Shaping]
    remarks: dict[str, str]  #: By label: why a column is left out, or why an input is in doubt.
    states: States


def assign_roles(table: Table, wishes: Wishes, show_progress: bool) -> Roles:
    shapings: dict[Column, Shaping] = defaultdict(Shaping)
    for part, values in wishes.shapings.items():
        for reference, value in values.items():
            setattr(shapings[table.find(reference)], part, value)
    goals = list(dict.fromkeys(map(table.find, wishes.goal_columns)))
    chosen = {*shapings, *(c for names in wishes.sums for c in table.find_all(*names))}
    chosen |= {each[0] for each in map(table.find_all, wishes.inputs) if len(each) == 1}
    if not (results := [column for column in goals if column not in chosen]):
        raise TableError(
            f"Column {goals[0].label!r} is not an input: at least one objective or limit must be "
            "measured. To bound a result, give it a limit."
        )
    for column in (column for column in goals if column in chosen):
        warn(f"{column.title} is an input as well as a goal, so it is chosen and not measured.")

    states = read_states(table, results, wishes.among_blank)
    named = set(table.find_all(*wishes.inputs)) - set(goals)
    ignored = table.find_all(*wishes.ignore)
    remarks, found, inputs = {}, {}, []
    for column in progress(table.columns, "Reading columns", show_progress):
        if column in results:
            continue
        if column in ignored or (named and column not in {*named, *goals}):
            if column in shapings:
                raise TableError(f"Column {column.label!r} has a range, but is not an input.")
            remarks[column.label] = "ignored" if column in ignored else "not named by --input"
        elif column not in named | chosen and (why := _why_not_an_input(table, column, states)):
            found[column] = Finding(why)
        else:
            inputs.append(column)
    done = rows_in(states, State.DONE)
    found |= findings(table, inputs, set(inputs) - named - chosen, results, done)
    for column, (why, is_sure, _) in sorted(found.items(), key=lambda item: item[0].position):
        left_out = f"so it is not an input. If it is one, {columns.option(column)}"
        doubted = f'but is read as an input. If it is none, give --ignore "{column.label}"'
        remarks[column.label] = f"{why}, {left_out if is_sure else doubted}."
        warn(f"{column.title} {remarks[column.label]}")
    for result in results:  # A formula's 0, saved as text, where its readings are still missing.
        if readings := [c for c, each in found.items() if each.is_sure and each.result is result]:
            unread = (row for row in done if all(c.cells[row] is None for c in readings))
            states |= {row: State.BLANK for row in unread if result.is_zero(row)}
    kept = {c: shapings[c] for c in inputs if not (c in found and found[c].is_sure)}
    takes_labels = {column: shaping.takes_labels(column) for column, shaping in kept.items()}
    return Roles(results, kept, remarks, settled(states, takes_labels, wishes.among_blank))


def _why_not_an_input(table: Table, column: Column, states: States) -> str | None:
    done = rows_in(states, State.DONE)
    why, others = columns.why_not_an_input(table, column, done), states.keys() - done
    if why or any(column.cells[row] is not None for row in others):
        return why
    n_planned = sum(2 * table.n_filled(row) >= table.width for row in others)
    return "is blank in every row without a result, like a result itself" if n_planned > 1 else None


def rows_in(states: States, *wanted: State) -> list[int]:
    return [row for row, state in states.items() if state in wanted]


def read_states(table: Table, results: list[Column], among_blank: bool) -> States:
    """A 0 is no result where the rest of its row says that nothing has been run."""
    texts = {c: columns.what_it_records(c) for c in table.columns if not c.numbers}
    statuses = [c for c, kind in texts.items() if kind == columns.STATES and not c.is_aside]
    notes = [c for c, kind in texts.items() if kind == columns.NOTES and not c.is_aside]
    zeros = {row for row in table.rows if all(column.is_zero(row) for column in results)}
    usual = statistics.median([*map(table.n_filled, set(table.rows) - zeros)][:200] or [0])
    states, partial, disputed = {}, [], []
    for row in table.rows:
        own = {state_of(column.cells[row]) for column in results}
        remarks = [column.cells[row] for column in statuses + notes * (row in zeros)]
        said = {state_of(cell) for cell in remarks if is_status(cell)} - {None}
        if row in zeros and 2 * table.n_filled(row) <= usual + len(results):
            said.add(State.BLANK)
        if own == {None} and (row in zeros or State.RUNNING in said):
            own = said or own
        if own == {None}:
            states[row] = State.DONE
            disputed += [row] * bool(said)
            continue
        own |= said - {State.BLANK}
        states[row] = next(state for state in _PRECEDENCE if state in own)
        if None in own and states[row] is State.BLANK:
            states[row] = State.RUNNING
            partial.append(row)
        elif among_blank and None not in own and states[row] is State.UNKNOWN:
            states[row] = State.BLANK
    if disputed:
        warn(f"Results count in {rows_named(disputed)}, against their status. If not, empty them.")
    if partial:
        warn(f"Some results are still missing in {rows_named(partial)}, so the others go unused.")
    for column in results:
        unknown = [row for row in rows_in(states, State.UNKNOWN) if state_of(column.cells[row])]
        _warn_of_gaps(column, unknown)
    return _enough({row: own for row, own in states.items() if own is not State.UNKNOWN}, results)


def _warn_of_gaps(column: Column, rows: list[int]) -> None:
    if rows:
        marks = [cell for cell in dict.fromkeys(column.at(rows)) if cell is not None]
        shown = f", but {listing(marks)}" if marks else ""
        warn(f"{column.title} has no value in {rows_named(rows)}{shown}. Left out: {len(rows)}.")


def _enough(states: States, lacking: list[Column]) -> States:
    if (count := len(rows_in(states, State.DONE))) < _MIN_ROWS:
        advice = "Fill them in, or ignore an input."
        if any(UNSAVED_FORMULA in column.counts for column in lacking):
            advice = "Formulas have no values yet: open the workbook and save it."
        raise TableError(
            f"At least {_MIN_ROWS} complete rows are needed, but the table has {count} with "
            f"{listing([column.label for column in lacking])}. {advice}"
        )
    return states


def _with_all_inputs(states: States, takes_labels: Mapping[Column, bool]) -> States:
    gaps: dict[Column, list[int]] = {}
    for column, as_labels in takes_labels.items():
        missing = columns.missing_cells(column, as_labels)
        # A plan may hold a remark in the place of a number. In a result's row that is an error.
        odd = set() if as_labels else column.counts.keys() - column.numbers.keys()
        if odd or len(missing) > 1 or column.counts.total() < len(column.cells):
            lacking = dict.fromkeys(State, missing | odd) | {State.DONE: missing}
            gaps[column] = [row for row, own in states.items() if column.cells[row] in lacking[own]]
    bare = set(rows_in(states, State.BLANK)).intersection(*(gaps.get(c, ()) for c in takes_labels))
    if bare:
        warn(f"There is no experiment in {rows_named(bare)}: neither inputs nor results.")
    for column, rows in gaps.items():
        _warn_of_gaps(column, [row for row in rows if row not in bare])
    left_out = set().union(*gaps.values())
    return _enough({row: own for row, own in states.items() if row not in left_out}, list(gaps))


def settled(states: States, takes_labels: Mapping[Column, bool], among_blank: bool) -> States:
    states = _with_all_inputs(states, takes_labels)
    blank, done = rows_in(states, State.BLANK), rows_in(states, State.DONE)
    if among_blank and not blank:
        raise TableError("There is no row to choose among: none has inputs and no result.")
    if not among_blank:
        states = states | dict.fromkeys(blank, State.RUNNING)
    if running := rows_in(states, State.RUNNING):
        warn(f"Counted as running, and not proposed again: {rows_named(running)}.")
    if failed := rows_in(states, State.FAILED):
        warn(f"Counted as failed: {rows_named(failed)}.")
    if not among_blank and len(blank) >= max(_MANY_BLANKS, 2 * len(done) + 1):
        warn(
            f"{len(blank):,} rows have no result, and {len(done):,} have one. If they are a list "
            "to choose from, use --among-blank (`among_blank=True`)."
        )
    return states
