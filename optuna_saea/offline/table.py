"""Finds the header among a file's rows, and columns by the names that users give."""

from __future__ import annotations

import itertools
import os
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from optuna_saea.offline.cells import is_missing, normal_name, readings
from optuna_saea.offline.errors import TableError, listing, warn
from optuna_saea.offline.files import Grid, collect_rows, read_file

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(eq=False)
class Column:
    position: int  #: From 1.
    name: str
    group: str  #: What the other header rows say of it.
    cells: dict[int, Any]  #: By row number, without the missing ones.
    label: str = field(init=False)  #: Unique in its table.

    @cached_property
    def numbers(self) -> dict[int, dict[str, float]]:
        return {row: found for row, cell in self.cells.items() if (found := readings(cell))}

    @property
    def title(self) -> str:
        return f"Column {self.position} ({self.label!r})"

    def where(self, row: int) -> str:
        return f"Row {row}, column {self.position} ({self.label!r})"


class Table:
    def __init__(self, names: Sequence[Any], groups: Sequence[str], body: Grid) -> None:
        self.rows, self.delimiter = list(body.rows), body.delimiter
        self.columns = []
        for index, (name, group) in enumerate(zip(names, groups, strict=True)):
            cells = {n: row[index] for n, row in body.rows.items() if index < len(row)}
            cells = {n: cell for n, cell in cells.items() if not is_missing(cell)}
            if cells or name is not None:
                self.columns.append(
                    Column(index + 1, "" if name is None else str(name), group, cells)
                )
        keys = [normal_name(column.name) for column in self.columns]
        for column, key in zip(self.columns, keys, strict=True):
            unique = key and keys.count(key) == 1
            column.label = column.name if unique else f"{column.name}@{column.position}"

    def find_all(self, reference: str) -> list[Column]:
        """By NAME, NAME@POSITION, NAME@GROUP, @POSITION or @GROUP."""
        key = normal_name(reference)
        found = [c for c in self.columns if key and normal_name(c.name) == key]
        if not found and "@" in key:
            name, _, place = (part.strip() for part in key.rpartition("@"))
            named = [c for c in self.columns if not name or normal_name(c.name) == name]
            if place.isdecimal():
                found = [c for c in named if c.position == int(place)]
            found = found or [c for c in named if place and place in normal_name(c.group)]
        if not found:
            labels = listing([c.label for c in self.columns], most=60)
            raise TableError(f"There is no column {reference!r}. The columns are {labels}.")
        return found

    def find(self, reference: str) -> Column:
        found = self.find_all(reference)
        if len(found) > 1:
            options = ", ".join(
                repr(c.label) + (f" under {c.group!r}" if c.group else "") for c in found
            )
            raise TableError(
                f"{reference!r} fits {len(found)} columns: {options}. "
                "Pick one as NAME@POSITION, or as NAME@WORD with a word of its header group."
            )
        return found[0]


def read_table(
    source: Source, known_names: Sequence[str], sheet: str | int | None, encoding: str | None
) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"`table` must be a path or a DataFrame, but got {type(source).__name__}.")
    grid = read_file(Path(source), sheet, encoding)
    rows = grid.rows
    if not any(len(row) > 1 for row in rows.values()):
        raise TableError(
            "The table is empty, or its columns are not split by commas, semicolons or tabs."
        )
    header = _header_row(rows, {normal_name(name) for name in known_names})
    names = rows[header]
    below = [n for n in rows if n > header]
    units = list(itertools.takewhile(lambda n: not any(map(readings, rows[n])), below[:2]))
    repeats = {n for n in below if rows[n] == names}
    if skipped := sorted({*units, *repeats}):
        warn(f"Read as further header rows, not as experiments: row {listing(skipped)}.")
    body = {n: rows[n] for n in below if n not in units and n not in repeats}
    for number, row in body.items():
        if len(row) > len(names):
            raise TableError(
                f"Row {number}, column {len(row)} holds {row[-1]!r}, but the header in row "
                f"{header} ends at column {len(names)}. Name the column, or quote the cell that "
                "was split."
            )
    above = rows.get(header - 1, [])
    spans: Iterable[Any] = itertools.accumulate(
        _padded(above, len(names)), lambda left, cell: cell or left
    )
    is_title = sum(cell is not None for cell in above) < 2 and above[:1] != [None]
    labels = [[] if is_title else list(spans), *(rows[n] for n in units)]
    groups = [
        " ".join(str(label) for label in column if label is not None)
        for column in zip(*(_padded(row, len(names)) for row in labels), strict=True)
    ]
    return Table(names, groups, Grid(body, grid.delimiter))


def _padded(row: Sequence[Any], width: int) -> list[Any]:
    return [*row, *[None] * width][:width]


def _header_row(rows: dict[int, list[Any]], known_names: set[str]) -> int:
    """Of the rows above the data, the one with the user's names, or else the most names."""
    top = dict(itertools.islice(rows.items(), 200))
    counts = {n: sum(bool(readings(cell)) for cell in row) for n, row in top.items()}
    widths = {n: sum(cell is not None for cell in row) for n, row in top.items()}
    typical, width = statistics.median(counts.values()), statistics.median(widths.values())
    options = {}
    for number, row in top.items():
        names = {normal_name(cell) for cell in row if cell is not None}
        full = widths[number] >= max(2, 0.7 * width)
        matches = len(names & known_names) if full else 0
        if full and not matches and counts[number] > typical / 2:
            break
        if len(names) > 1 or matches:
            options[number] = matches, len(names)
    if not options:
        raise TableError(
            f"Row {next(iter(rows))} holds data or a title, and no row above the data names the "
            "columns."
        )
    return max(options, key=options.__getitem__)


def _from_frame(frame: pd.DataFrame) -> Table:
    levels = [column if isinstance(column, tuple) else (column,) for column in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None)
    body = collect_rows(cells.itertuples(index=False, name=None))
    names = [" ".join(str(level[-1]).split()) for level in levels]
    return Table(names, [" ".join(map(str, level[:-1])) for level in levels], Grid(body))
