"""A copy of a table with proposals as new rows, written as its own rows are."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from optuna_saea.offline.errors import TableError, quietly
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import guarded
from optuna_saea.offline.sheets.files import check_destination, is_workbook, open_file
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
) -> None:
    """Write a copy of a table's file, with the proposals as new rows and their results blank.

    Args:
        table: The path of a CSV, TSV or xlsx file. It is never changed.
        proposals: From `suggest`. Predictions are not written.
        path: Of the copy, which has the table's own format, layout and encoding.
        sheet: As in `study_from_table`.
        encoding: As in `study_from_table`.
        decimal: As in `study_from_table`.

    Raises:
        TableError: The table is unreadable or lacks a column, or `path` cannot hold the copy.
    """
    if not isinstance(table, str | os.PathLike):
        raise TypeError(f"`table` must be a file's path, but got {type(table).__name__}.")
    if not isinstance(proposals, pd.DataFrame) or proposals.empty:
        raise TypeError("`proposals` must be a DataFrame with rows, such as `suggest` returns.")
    check_copy(Path(table), Path(path))
    with quietly():  # The warnings came when the study was made.
        file = open_file(Path(table), sheet, encoding, False)
        found = find_table(file.grid, list(map(str, proposals.columns)), decimal)
        values = {
            found.find(name): own.tolist()
            for name, own in proposals.rename(columns=str).items()
            if not columns.is_our_output(found, name)
        }
        experiments = [
            row
            for row in found.rows
            if 2 * sum(column.cells[row] is not None for column in values) > len(values)
        ] or found.rows
        first = found.columns[0]
        is_spare = first not in values and columns.PREDICTED + first.label not in proposals
        if is_spare and (start := _next_number(found, first, experiments)):
            values[first] = list(range(start, start + len(proposals)))
        rows: list[dict[int, Any]] = [{} for _ in range(len(proposals))]
        for column, own in values.items():
            write = _writer(found, column, experiments, isinstance(file, Workbook))
            for row, value in zip(rows, own, strict=True):
                row[column.position] = write(value)
    Path(path).write_bytes(file.with_rows(experiments[-1], found.width, rows))


def check_copy(table: Path, path: Path) -> None:
    check_destination(path, [table])
    ending, kind = path.suffix.lower(), "a workbook" if is_workbook(table) else "text"
    says_workbook = ending in (".xlsx", ".xlsm", ".xls")
    if ending != table.suffix.lower() and (says_workbook != (kind != "text") or ending == ".xls"):
        raise TableError(f"The copy is {kind} like the table, so {path} needs another ending.")


def _next_number(table: Table, column: Column, rows: list[int]) -> int | None:
    """If the column numbers the rows."""
    numbers = [column.numbers.get(cell) for cell in column.at(rows)]
    if None in numbers or columns.why_not_an_input(table, column, rows) != columns.COUNTS_ROWS:
        return None
    return int(max(number.likely_value for number in numbers if number)) + 1


def _writer(
    table: Table, column: Column, rows: list[int], in_workbook: bool
) -> Callable[[Any], Any]:
    cells = [cell for cell in column.at(rows) if cell in column.numbers]
    style = Style(table.decimal_mark)
    if cells and columns.is_numeric(column):
        try:
            style = read_quantity(table, column, dict.fromkeys(cells)).style
        except TableError:  # Then the user has declared it categorical.
            cells = []

    def write(value: Any) -> Any:
        if isinstance(value, str | bool):
            typed = next((cell for cell in column.counts if str(cell) == str(value)), value)
            if in_workbook:
                return typed if isinstance(typed, bool) else str(typed)
            return guarded(str(typed)) if len(str(typed)) > 1 else str(typed)
        if in_workbook and not (cells and isinstance(cells[-1], str)):
            is_time = cells and isinstance(cells[-1], datetime.time | datetime.timedelta)
            return value / _DAY if is_time else value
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
