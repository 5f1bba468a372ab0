"""Judges what a column holds: numbers, labels, or nothing that an experiment sets."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from optuna_saea.offline.errors import listing, warn
from optuna_saea.offline.sheets.cells import is_error, is_missing, is_status, normal_name
from optuna_saea.offline.sheets.table import Column, Table

PREDICTED, DEVIATION = "predicted ", "std "
COUNTS_ROWS = "looks like row numbers"
_ID_NAME = re.compile(
    r"\W*((\w+[ _])?(id|index)|(run|trial|sample|exp|experiment|entry)([ _]?(no|nr|name|number))?"
    r"|no|nr|row|number|name|unnamed: \d+)?\W*"
)
_NOTES_NAME = re.compile(r"(notes?|comments?|remarks?|observations?|description)\W*")
_DATE = re.compile(r"(\d{1,4}([-/.])(\d{1,2}|[A-Za-z]{3})\2\d{1,4}(\b|T).*)")
_SIGNS = {"+", "-", "\u2013", "\u2212", "0", 0}
_NEARLY_ALL = 0.75
_SHORT_WORDS = {"no", "on", "ok"}


def is_our_output(table: Table, name: str) -> bool:
    """Whether it names a prediction of one of the table's columns."""
    key = normal_name(name)
    rest = [key.removeprefix(start) for start in (PREDICTED, DEVIATION) if key.startswith(start)]
    return bool(rest) and any(normal_name(column.label) == rest[0] for column in table.columns)


def why_not_an_input(table: Table, column: Column, rows: Sequence[int]) -> str | None:
    """`rows` are the experiments that must have it."""
    if is_our_output(table, column.name):
        return "holds predictions"
    counts, gaps = column.counts, missing_cells(column)
    n_filled = len(rows) - sum(map(gaps.__contains__, column.at(rows)))
    if n_filled == 0:
        return "has no value in any finished experiment" if counts.keys() - gaps else "is empty"
    cells = [cell for cell in counts if cell not in gaps]
    if all(isinstance(c, datetime.date) or _DATE.fullmatch(str(c)) for c in cells):
        return "holds dates"
    # Labels are more often remarks than numbers are, so fewer gaps tell against them.
    if n_filled < len(rows) * (1 / 2 if is_numeric(column) else 2 / 3):
        return f"is blank in {len(rows) - n_filled} of {len(rows)} rows"
    n_cells, name = sum(counts[cell] for cell in cells), normal_name(column.name)
    are_distinct = len(cells) == n_cells or len(cells) >= max(_NEARLY_ALL * n_cells, 3)
    if is_numeric(column):
        return COUNTS_ROWS if are_distinct and _counts_rows(column, name) else None
    if _NOTES_NAME.fullmatch(name):
        return "holds notes"
    if all(map(is_status, cells)):
        return "holds the experiments' states"
    if len(cells) == n_cells > 5:
        return "has a different text in every row"
    is_serial = len({re.sub(r"\d+", "0", str(cell)) for cell in cells}) == 1
    if are_distinct and (_ID_NAME.fullmatch(name) or n_cells > (5 if is_serial else 11)):
        return "has a different text in nearly every row"
    return None


def _counts_rows(column: Column, name: str) -> bool:
    numbers = [column.numbers[cell] for cell in column.cells.values() if cell in column.numbers]
    values = np.array([number.likely_value for number in numbers])
    if (values % 1).any() or any(number.unit or number.fields for number in numbers):
        return False
    steps = np.diff(values)
    by_one = any((steps == way).all() for way in (1, -1)) and len(values) > 3
    with_repeats = np.isin(steps, (0, 1)).all() and len(values) > 7 and column.position == 1
    return bool(by_one or with_repeats or _ID_NAME.fullmatch(name))


def is_numeric(column: Column) -> bool:
    counts = column.counts
    if "+" in counts and counts.keys() <= _SIGNS:  # A design, with its centre points.
        return False
    n_numbers = sum(map(counts.__getitem__, column.numbers))
    texts = [cell for cell in counts if cell not in column.numbers and not is_missing(cell)]
    # Limits such as "<0.1" and slips such as "1..5" are among numbers, and must be corrected.
    n_labels = sum(counts[c] for c in texts if not re.fullmatch(r"[<>≤≥]=? ?[-\d.,]+.*", str(c)))
    return n_numbers >= max(n_labels, 1)


def missing_cells(column: Column, as_labels: bool | None = None) -> set[Any]:
    if as_labels is None:
        as_labels = not is_numeric(column)
    texts = (cell for cell in column.counts if cell not in column.numbers)
    return {None, *filter(is_error if as_labels else is_missing, texts)}


def read_labels(column: Column, cells: Collection[Any], declared: bool) -> dict[Any, Any]:
    """Each distinct cell's choice. Words that differ only in letter case are one, unless they are
    as short as Co and CO."""
    all_numbers = all(cell in column.numbers for cell in cells)
    spellings: dict[Any, Any] = {}
    labels = {}
    for cell in cells:
        label, key = _label(column, cell, all_numbers), normal_name(cell)
        is_word = isinstance(label, str) and (len(key) > 2 or key in _SHORT_WORDS)
        labels[cell] = spellings.setdefault(key if is_word else label, label)
    if merged := [f"{c} as {v}" for c, v in labels.items() if isinstance(v, str) and str(c) != v]:
        warn(f"{column.title} has spellings of one choice, and reads {listing(merged)}.")
    bare = [re.sub(r"[\s.,;:'_-]", "", normal_name(label)) for label in spellings.values()]
    counts = Counter(bare)
    alike = [text for text, key in zip(spellings.values(), bare, strict=True) if counts[key] > 1]
    if alike and not declared:
        warn(f"{column.title} has choices that look alike but are kept apart: {listing(alike)}.")
    if not declared and all(re.match(r"[+<>(-]?\d", str(cell)) for cell in cells):
        odd = next((cell for cell in cells if cell not in column.numbers), next(iter(cells)))
        warn(
            f"{column.where(column.row_of(odd))} holds {odd!r}, so the column is read as "
            "categories, not numbers."
        )
    return labels


def _label(column: Column, cell: Any, among_numbers: bool) -> Any:
    """A number only where nothing is lost by it: 007 and 5 mg stay text."""
    number = column.numbers.get(cell)
    if number is None or number.unit or number.fields or number.is_fraction:
        return cell if isinstance(cell, bool) else str(cell)
    point, comma = number.values
    value = comma if number.proven_mark == "," else point
    plain = int(value) if value.is_integer() else value
    if not isinstance(cell, str) or str(plain) == cell:
        return plain
    is_clear = point == comma or number.proven_mark
    return plain if among_numbers and is_clear and not re.match(r"0\d", cell) else cell
