"""Tells a sheet's header from its experiments, and both from titles and totals."""

from __future__ import annotations

import itertools
import os
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from optuna_saea.checks import check_choice
from optuna_saea.offline.errors import TableError, rows_named, warn
from optuna_saea.offline.sheets.cells import is_status, normal_name
from optuna_saea.offline.sheets.files import open_file
from optuna_saea.offline.sheets.grid import Grid, Rows, collect_rows
from optuna_saea.offline.sheets.numbers import MARKS, read_number
from optuna_saea.offline.sheets.summaries import without_summaries
from optuna_saea.offline.sheets.table import Table

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_ROWS_READ = 200
_FILLED_ALIKE = 0.8


def read_table(
    source: Source,
    known_names: Sequence[str],
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
    show_progress: bool,
) -> Table:
    if decimal is not None:
        check_choice("decimal", decimal, list(MARKS))
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, decimal)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"`table` must be a path or a DataFrame, but got {type(source).__name__}.")
    grid = open_file(Path(source), sheet, encoding, show_progress).grid
    return find_table(grid, known_names, decimal)


def find_table(grid: Grid, known_names: Sequence[str], decimal: str | None) -> Table:
    rows = grid.rows
    if not any(len(row) > 1 for row in rows.values()):
        raise TableError(
            "The table is empty, or its columns are not split by commas, semicolons or tabs."
        )
    known = {normal_name(name) for name in known_names}
    header = _header_row(rows, known)
    aside = _aside({n: row for n, row in rows.items() if n >= header}, known)
    own = (
        {n: [None if at in aside else c for at, c in enumerate(row, 1)] for n, row in rows.items()}
        if aside
        else rows
    )
    below = [n for n in own if n > header and own[n].count(None) < len(own[n])]
    later = [own[n] for n in below[2:_ROWS_READ]]
    units = list(itertools.takewhile(lambda n: _is_of_units(own[n], later), below[:2]))
    skipped = {*units, *(n for n in below if _repeats_header(n, own[n], own[header]))}
    if skipped:
        warn(f"Read as further header rows, not as experiments: {rows_named(skipped)}.")
    body = {n: rows[n] for n in without_summaries({n: own[n] for n in below if n not in skipped})}
    names, end = rows[header], len(rows[header])
    for number in body:
        for position, cell in enumerate(own[number][end:], end + 1):
            if cell is not None:
                raise TableError(
                    f"Row {number}, column {position} holds {cell!r}, but the header in row "
                    f"{header} ends at column {end}. Name the column, or quote the cell that was "
                    "split."
                )
    names = names + [None] * (max(aside, default=0) - end)
    groups = _groups(own.get(header - 1, []), [own[n] for n in units], len(names))
    return Table(names, groups, replace(grid, rows=body), decimal, aside)


def _aside(rows: Rows, known: set[str]) -> set[int]:
    """The positions of notes: parted from the user's columns by an empty one, and not filled
    row by row as those are. The first of `rows` is the header."""
    filled = {
        at: {n for n, cell in zip(rows, cells, strict=True) if cell is not None}
        for at, cells in enumerate(itertools.zip_longest(*rows.values()), 1)
    }
    blocks = [
        list(ats) for used, ats in itertools.groupby(filled, lambda at: bool(filled[at])) if used
    ]
    names = {
        at: normal_name(name) for at, name in enumerate(rows[min(rows)], 1) if name is not None
    }
    given = [at for at in names if names[at] in known] or max(blocks, key=len)
    main = set().union(*map(filled.__getitem__, given))

    def belongs(at: int) -> bool:
        return at in given or (at in names and len(filled[at] & main) >= _FILLED_ALIKE * len(main))

    return {at for block in blocks if not any(map(belongs, block)) for at in block}


def _count_numbers(row: Sequence[Any]) -> int:
    return sum(number.is_sure for number in map(read_number, row) if number)


def _is_of_units(row: list[Any], later: list[list[Any]]) -> bool:
    """An experiment without a number has a status, or labels that other experiments have too."""
    if _count_numbers(row) or any(map(is_status, row)):
        return False
    filled = [(at, cell) for at, cell in enumerate(row) if cell is not None]
    recurring = sum(any(other[at : at + 1] == [cell] for other in later) for at, cell in filled)
    return 2 * recurring < len(filled)


def _repeats_header(number: int, row: list[Any], names: list[Any]) -> bool:
    """Proposals that were pasted in with their header may have put predictions under results."""
    if not any(a == b and a is not None for a, b in zip(row[:3], names, strict=False)):
        return row == names
    pairs = [pair for pair in itertools.zip_longest(row, names) if pair[0] is not None]
    for position, (cell, name) in enumerate(itertools.zip_longest(row, names), 1):
        if cell != name and name is not None and str(cell).startswith("predicted "):
            raise TableError(
                f"Row {number}, column {position} holds {cell!r} under {name!r}, so predictions "
                "would be read as measurements. Empty the cells below it, and delete that row."
            )
    return len(pairs) > 1 and all(cell == name or name is None for cell, name in pairs)


def _groups(above: list[Any], units: list[list[Any]], width: int) -> list[str]:
    def padded(row: Sequence[Any]) -> list[Any]:
        return [*row, *[None] * width][:width]

    spans: Iterable[Any] = itertools.accumulate(padded(above), lambda left, cell: cell or left)
    is_title = sum(cell is not None for cell in above) < 2 and above[:1] != [None]
    return [
        " ".join(str(label) for label in column if label is not None)
        for column in zip(*map(padded, [[] if is_title else list(spans), *units]), strict=True)
    ]


def _header_row(rows: Rows, known_names: set[str]) -> int:
    """Of the rows above the data, the one with the user's names, or else the most names."""
    top = dict(itertools.islice(rows.items(), _ROWS_READ))
    counts = {n: _count_numbers(row) for n, row in top.items()}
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


def _from_frame(frame: pd.DataFrame, decimal: str | None) -> Table:
    levels = [column if isinstance(column, tuple) else (column,) for column in frame.columns]
    cells = frame.astype(object).where(frame.notna(), None)
    for at, kind in enumerate(frame.dtypes):
        if isinstance(kind, np.dtype) and kind == np.float32:  # 0.1 would become 0.10000000149.
            cells.iloc[:, at] = [
                None if v != v else float(str(v)) for v in frame.iloc[:, at].to_numpy()
            ]
    body = without_summaries(collect_rows(cells.to_numpy().tolist()))
    names = [" ".join(str(level[-1]).split()) for level in levels]
    return Table(names, [" ".join(map(str, level[:-1])) for level in levels], Grid(body), decimal)
