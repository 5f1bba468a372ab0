"""A copy of a table with proposals as new rows, written as its own rows are."""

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
from optuna_saea.offline.sheets.files import Output, check_copy, open_file, save
from optuna_saea.offline.sheets.grid import Formula, Grid, Rows, cell_at
from optuna_saea.offline.sheets.layout import find_table
from optuna_saea.offline.sheets.numbers import read_number
from optuna_saea.offline.sheets.quantities import Style, read_quantity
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
    opening = {"sheet": sheet, "encoding": encoding}
    save([extended(Path(table), proposals, Path(path), decimal, **opening)], force)


def extended(
    source: Path, proposals: pd.DataFrame, path: Path, decimal: str | None, **opening: Any
) -> Output:
    proposals = proposals.rename(columns=str)
    with quietly():  # The warnings came when the study was made.
        file = open_file(source, **opening)
        names = [name.removeprefix(columns.PREDICTED) for name in proposals]
        table = find_table(file.grid, names, decimal)
        inputs = {table.find(n): n for n in proposals if not columns.is_our_output(table, n)}
        counts = Counter(row for c in inputs for row in table.rows if c.cells[row] is not None)
        experiments = [row for row in table.rows if 2 * counts[row] > len(inputs)] or table.rows
        following = range(experiments[-1] + 1, experiments[-1] + 1 + len(proposals))
        tests = [_preparation(file.grid, c, experiments) for c in table.columns if not c.is_aside]
        free = list(itertools.takewhile(lambda row: all(test(row) for test in tests), following))
        # Moving a total down would break the formulas that refer to it.
        end = max(*file.grid.rows, *free, 0) + 1
        numbers = [*free, *range(end, end + len(proposals) - len(free))]
        rows: dict[int, dict[int, Any]] = {number: {} for number in numbers}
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
        place = rows_named(numbers[len(free) :])
        warn(f"Row {following[len(free)]} is in the way, so new rows go below it: {place}.")
    content = file.with_rows(experiments[-1], table.width, rows)

    def may_replace(old: bytes, is_untouched: bool) -> bool:
        with quietly(TableError):  # What we cannot read is not ours to replace.
            before, after = (_entries(file.sheets_of(each)) for each in (old, content))
            return _loses_nothing(before, after, rows, is_untouched)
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


def _entries(sheets: dict[str, Rows]) -> dict[tuple[str, int], frozenset[tuple[int, Any]]]:
    """By sheet and row, the positions and contents of the cells."""
    rows = {(name, number): row for name, own in sheets.items() for number, row in own.items()}
    return {at: frozenset(c for c in enumerate(rows[at], 1) if c[1] is not None) for at in rows}


def _loses_nothing(old: Any, new: Any, added: dict[int, Any], is_untouched: bool) -> bool:
    """Whether the `new` entries hold all the `old`, but for proposals that nobody has touched."""
    written = [cell for cells in added.values() for cell in cells.items()]

    def n_beyond(entries: dict[Any, Any], positions: set[int]) -> int:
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
        # 1,250 gains a zero where nothing else would show that it is not a thousand and more.
        number = read_number(text := style.write(value))
        is_open = number and not number.proven_mark and number.values[0] != number.values[1]
        is_doubted = ("," in text or table.delimiter == ";") and not table.decimal
        if is_open and is_doubted and not table.proven_marks:
            return re.sub(r"[.,]\d{3}", r"\g<0>0", text)
        return text

    return write
