"""Reads a column's values, and judges what kind of parameter it holds."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from optuna_saea.offline.cells import decimal_marks, normal_name
from optuna_saea.offline.errors import TableError, listing, warn
from optuna_saea.offline.table import Column, Table

_COUNTER_NAME = re.compile(r"\W*((\w+[ _])?(id|index)|no|nr|row|run|trial|number|unnamed: \d+)?\W*")
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b.*")


def why_not_an_input(column: Column, rows: Sequence[int]) -> str | None:
    cells = [column.cells[row] for row in rows if row in column.cells]
    if not cells:
        return "is empty"
    if all(isinstance(c, datetime.date | datetime.time) or _DATE.fullmatch(str(c)) for c in cells):
        return "holds dates"
    if len(set(map(str, cells))) < len(cells):
        return None
    if not any(row in column.numbers for row in rows):
        return (
            "has a different text in every row"
            if len(cells) > 5 or len(cells) < len(rows) / 2
            else None
        )
    values = np.array([min(found.values()) for found in column.numbers.values()])
    if (values % 1).any():
        return None
    steps = np.diff(values)
    counts = len(values) > 3 and ((steps == 1).all() or (steps == -1).all())
    return (
        "looks like row numbers"
        if counts or _COUNTER_NAME.fullmatch(normal_name(column.name))
        else None
    )


def is_numeric(column: Column, rows: Sequence[int]) -> bool:
    return 2 * sum(row in column.numbers for row in rows) >= len(rows)


def read_numbers(
    table: Table, column: Column, rows: Sequence[int], decimal: str | None
) -> list[float]:
    marks = {decimal} if decimal else decimal_marks(column.numbers.values())
    if not marks and any(len(set(found.values())) > 1 for found in column.numbers.values()):
        marks = decimal_marks(found for c in table.columns for found in c.numbers.values())
    values = []
    for row in rows:
        cell, found = column.cells[row], column.numbers.get(row, {})
        options = {value for mark, value in found.items() if mark in marks or not marks}
        if len(options) > 1 and "," not in cell and "," not in marks and table.delimiter != ";":
            options = {found["."]}
        if not options:
            raise TableError(
                f"{column.where(row)} holds {cell!r}, which is not a finite number. "
                "Correct or empty the cell, ignore the column, or declare it categorical."
            )
        if len(options) > 1:
            raise TableError(
                f"{column.where(row)} holds {cell!r}, which may mean {found['.']:g} or "
                f"{found[',']:g}. Give the decimal mark."
            )
        values.append(options.pop())
    return values


def read_choices(column: Column, rows: Sequence[int], declared: bool) -> list[Any]:
    """Spellings that differ only in letter case are one choice."""
    spellings: dict[str, Any] = {}
    for row in rows:
        cell = column.cells[row]
        if len(values := set(column.numbers.get(row, {}).values())) == 1:
            cell = int(value) if (value := values.pop()).is_integer() else value
        plain = cell if isinstance(cell, bool | int | float) else str(cell)
        spellings.setdefault(normal_name(column.cells[row]), plain)
    bare = [re.sub(r"[\s.,;:'_-]", "", key) for key in spellings]
    counts = Counter(bare)
    alike = [text for text, key in zip(spellings.values(), bare, strict=True) if counts[key] > 1]
    if alike and not declared:
        warn(f"{column.title} has choices that look alike but are kept apart: {listing(alike)}.")
    if not declared and all(re.match(r"[+-]?\d", key) for key in spellings):
        warn(
            f"{column.where(rows[0])} holds {column.cells[rows[0]]!r}, so the column is read as "
            "categories, not numbers."
        )
    return [spellings[normal_name(column.cells[row])] for row in rows]
