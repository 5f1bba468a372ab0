"""Which rows are experiments, and in what state."""

from __future__ import annotations

import statistics
from collections.abc import Mapping

from optuna_saea.offline.errors import TableError, listing, rows_named, warn
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import UNSAVED_FORMULA, State, is_status, state_of
from optuna_saea.offline.sheets.table import Column, Table

#: By row. Once they are settled, a blank one is a candidate: any other counts as running.
States = dict[int, State]
_MIN_ROWS, _MANY_BLANKS = 3, 10
_PRECEDENCE = [State.FAILED, State.RUNNING, State.BLANK, State.UNKNOWN]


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
        _warn_of_gaps(
            column, [r for r in rows_in(states, State.UNKNOWN) if state_of(column.cells[r])]
        )
    return _enough({row: own for row, own in states.items() if own is not State.UNKNOWN}, results)


def _warn_of_gaps(column: Column, rows: list[int]) -> None:
    if rows:
        marks = [cell for cell in dict.fromkeys(column.at(rows)) if cell is not None]
        shown = f", but {listing(marks)}" if marks else ""
        warn(f"{column.title} has no value in {rows_named(rows)}{shown}. Left out: {len(rows)}.")


def _enough(states: States, lacking: list[Column]) -> States:
    if (count := len(rows_in(states, State.DONE))) < _MIN_ROWS:
        is_unsaved = any(UNSAVED_FORMULA in column.counts for column in lacking)
        raise TableError(
            f"At least {_MIN_ROWS} complete rows are needed, but the table has {count} with "
            f"{listing([column.label for column in lacking])}. Fill them in, or ignore an input."
            + " Formulas have no values yet: open the workbook and save it."
            * is_unsaved
        )
    return states


def with_all_inputs(states: States, takes_labels: Mapping[Column, bool]) -> States:
    gaps: dict[Column, list[int]] = {}
    for column, as_labels in takes_labels.items():
        missing = columns.missing_cells(column, as_labels)
        # A plan may hold a remark in the place of a number. In a result's row that is an error.
        odd = set() if as_labels else column.counts.keys() - column.numbers.keys()
        if odd or len(missing) > 1 or column.counts.total() < len(column.cells):
            gaps[column] = [
                row
                for row, state in states.items()
                if (cell := column.cells[row]) in missing
                or (cell in odd and state is not State.DONE)
            ]
    bare = set(rows_in(states, State.BLANK)).intersection(*(gaps.get(c, ()) for c in takes_labels))
    if bare:
        warn(f"There is no experiment in {rows_named(bare)}: neither inputs nor results.")
    for column, rows in gaps.items():
        _warn_of_gaps(column, [row for row in rows if row not in bare])
    left_out = set().union(*gaps.values())
    return _enough({row: own for row, own in states.items() if row not in left_out}, list(gaps))


def settled(states: States, among_blank: bool) -> States:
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
