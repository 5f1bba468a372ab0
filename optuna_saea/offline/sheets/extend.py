"""A copy of a table with proposals as new rows, written as its own rows are."""

from __future__ import annotations

import datetime
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import pandas as pd

from optuna_saea.offline.errors import TableError, quietly, rows_named, warn
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import guarded, is_status
from optuna_saea.offline.sheets.files import is_workbook, open_file
from optuna_saea.offline.sheets.grid import Entries, Formula, Grid, cell_at
from optuna_saea.offline.sheets.layout import find_table
from optuna_saea.offline.sheets.numbers import read_number
from optuna_saea.offline.sheets.quantities import Style, read_quantity
from optuna_saea.offline.sheets.saving import Output, check_destination, save
from optuna_saea.offline.sheets.table import Column, Table
from optuna_saea.offline.sheets.workbook import Workbook

_DAY = 86_400


def extend_table(
    table: str | os.PathLike[str],
    proposals: pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    force: bool = False,
) -> None:
    """Write a copy of a table's file, with the proposals as new rows and their results blank.

    Args:
        table: The path of a CSV, TSV or xlsx file. It is never changed.
        proposals: From `suggest`. Predictions are not written.
        path: Of the copy, which has the table's own format, layout and encoding.
        sheet: As in `study_from_table`.
        encoding: As in `study_from_table`.
        decimal: As in `study_from_table`.
        force: Overwrite `path` even if it holds results or rows that the copy lacks.

    Raises:
        TableError: The table is unreadable or lacks a column, or `path` cannot hold the copy.
    """
    if not isinstance(table, str | os.PathLike):
        raise TypeError(f"`table` must be a file's path, but got {type(table).__name__}.")
    if not isinstance(proposals, pd.DataFrame) or proposals.empty:
        raise TypeError("`proposals` must be a DataFrame with rows, such as `suggest` returns.")
    check_copy(Path(table), Path(path))
    save([extended(Path(table), proposals, Path(path), sheet, encoding, decimal)], force)


def check_copy(table: Path, path: Path) -> None:
    check_destination(path, [table])
    ending, kind = path.suffix.lower(), "a workbook" if is_workbook(table) else "text"
    says_workbook = ending in (".xlsx", ".xlsm", ".xls")
    if ending != table.suffix.lower() and (says_workbook != (kind != "text") or ending == ".xls"):
        raise TableError(f"The copy is {kind} like the table, so {path} needs another ending.")


def extended(
    source: Path,
    proposals: pd.DataFrame,
    path: Path,
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
) -> Output:
    proposals = proposals.rename(columns=str)
    with quietly():  # The warnings came when the study was made.
        file = open_file(source, sheet, encoding, False)
        table = find_table(
            file.grid, [n.removeprefix(columns.PREDICTED) for n in proposals], decimal
        )
        inputs = {table.find(n): n for n in proposals if not columns.is_our_output(table, n)}
        experiments = [
            row
            for row in table.rows
            if 2 * sum(column.cells[row] is not None for column in inputs) > len(inputs)
        ] or table.rows
        following = range(experiments[-1] + 1, experiments[-1] + 1 + len(proposals))
        tests = [_preparation(file.grid, c, experiments) for c in table.columns if not c.is_aside]
        free = list(itertools.takewhile(lambda row: all(test(row) for test in tests), following))
        # Moving a total down would break the formulas that refer to it.
        below = itertools.count(max(*file.grid.rows, *free, 0) + 1)
        rows: dict[int, dict[int, Any]] = {
            number: {} for number in [*free, *itertools.islice(below, len(proposals) - len(free))]
        }
        for column in table.columns:
            if column in inputs:
                write = _writer(table, column, experiments, isinstance(file, Workbook))
                cells = dict(zip(rows, map(write, proposals[inputs[column]].tolist()), strict=True))
            else:
                is_leading = all(column.position < other.position for other in inputs)
                may_count = is_leading and columns.PREDICTED + column.label not in proposals
                cells = _continued(column, experiments, rows, may_count)
            for number, cell in cells.items():
                rows[number][column.position] = cell
    if isinstance(file, Workbook) and len(free) < len(rows):
        warn(
            f"Row {following[len(free)]} is in the way, so proposals go below it, in "
            f"{rows_named(rows.keys() - free)}. Totals above them may leave them out."
        )
    content = file.with_rows(experiments[-1], table.width, rows)

    def may_replace(old: bytes, is_untouched: bool) -> bool:
        with quietly(TableError):  # What we cannot read is not ours to replace.
            return _loses_nothing(file.entries(old), file.entries(content), rows, is_untouched)
        return False

    return Output(path, content, f"copy of {source.resolve()}", may_replace)


def _preparation(grid: Grid, column: Column, experiments: list[int]) -> Callable[[int], bool]:
    """Whether a row's cell is empty, or holds what people fill in ahead."""
    above = set(column.at(experiments))
    kinds = set(map(columns.pattern, above)) if columns.what_it_records(column) else None

    def is_prepared(row: int) -> bool:
        cell, formula = cell_at(grid.rows, row, column.position), column.formulas.get(row)
        if formula:
            is_dragged = experiments[-1] in column.formulas and (cell is None or bool(kinds))
            return is_dragged or row in formula.rows_read or bool(kinds and formula.rows_read)
        is_alike = kinds and (is_status(cell) or columns.pattern(cell) in kinds)
        return cell is None or above == {cell} or bool(is_alike)

    return is_prepared


def _continued(
    column: Column, experiments: list[int], rows: Collection[int], may_count: bool
) -> dict[int, Any]:
    """A formula that was dragged down goes on, and so do row numbers."""
    empty = [row for row in rows if column.cells.get(row) is None and not column.is_aside]
    before, last = [0, *experiments][-2:]
    if (model := column.formulas.get(before)) and last in column.formulas:
        if model.rows_read and model.moved(last - before).text == column.formulas[last].text:
            return {row: model.moved(row - before) for row in empty}
    elif may_count and columns.what_it_records(column) == columns.COUNTS_ROWS:
        highest = max(number.likely_value for number in column.numbers.values())
        return dict(zip(empty, itertools.count(int(highest) + 1), strict=False))
    return {}


def _loses_nothing(
    old: Entries, new: Entries, added: dict[int, dict[int, Any]], is_untouched: bool
) -> bool:
    """But for proposals that nobody has touched."""
    written = [cell for cells in added.values() for cell in cells.items()]

    def n_beyond(entries: Entries, positions: set[int]) -> int:
        return sum(any(at not in positions for at, _ in row) for row in entries.values())

    if is_untouched:  # Then what differs is a correction in the table, unless that has shrunk.
        return n_beyond(old, set(dict(written))) <= n_beyond(new, set(dict(written)))
    spare, lost = Counter(new.values()), {}
    for place, row in sorted(old.items(), key=lambda item: -len(item[1])):
        wider = (other for other, count in spare.items() if count and row < other)
        if match := row if spare[row] else next(wider, None):
            spare[match] -= 1
        else:
            lost[place] = row - new.get(place, frozenset())
            if len(lost) > len(added):
                return False
    # A file that was copied has no seal. It may still have other proposals in the place of all.
    typed = {at for at, cell in written if not isinstance(cell, Formula)}
    return not lost or ({row for _, row in lost} == added.keys() and not n_beyond(lost, typed))


def _writer(
    table: Table, column: Column, rows: list[int], in_workbook: bool
) -> Callable[[Any], Any]:
    cells = [cell for cell in column.at(rows) if cell in column.numbers]
    style, last = Style(table.decimal_mark), None
    with quietly(TableError):  # Then the user has declared it categorical.
        if cells and (columns.is_numeric(column) or columns.may_be_ratios(column)):
            style, last = read_quantity(table, column, dict.fromkeys(cells)).style, cells[-1]

    def write(value: Any) -> Any:
        if isinstance(value, str | bool):
            typed = next((cell for cell in column.counts if str(cell) == str(value)), value)
            if in_workbook:
                return typed if isinstance(typed, bool) else str(typed)
            return guarded(str(typed)) if len(str(typed)) > 1 else str(typed)
        if in_workbook and not isinstance(last, str):
            return value / _DAY if isinstance(last, datetime.time | datetime.timedelta) else value
        return _unambiguous(style.write(value), table, column)

    return write


def _unambiguous(text: str, table: Table, column: Column) -> str:
    """1,250 gains a zero where nothing else would show that it is not a thousand and more."""
    number = read_number(text)
    if number is None or number.proven_mark or table.decimal or column.proven_marks:
        return text
    is_open = number.values[0] != number.values[1] and not table.proven_marks
    is_open &= "," in text or table.delimiter == ";"
    return re.sub(r"[.,]\d{3}", r"\g<0>0", text) if is_open else text
