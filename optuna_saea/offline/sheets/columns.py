"""Judges what a column holds: numbers, labels, or nothing that an experiment sets."""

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
COUNTS_ROWS, _DESIGN = "looks like row numbers", "is named like a design's bookkeeping"
NOTES, STATES = "holds notes", "holds the experiments' states"
_ID_NAME = re.compile(
    r"\W*((\w+[ _])?(id|index|no|nr|#)|row|name"
    r"|(run|trial|sample|exp|experiment|entry)([ _]?(no|nr|name|number))?|unnamed: \d+)?\W*"
)
# What programs for the design of experiments add. A stage may be a setting, unless it only rises.
_DESIGN_NAME = re.compile(
    r"((std|standard|run|random)?[ _.]?order|(pt|point|space)[ _]?type|cent(er|re)[ _]?(pt|point)"
    r"|(rep|repl|replicate|replication|repeat|repetition|duplicate)[ _.]?(no|nr|number|id)?"
    r"|(condition|run|exp|experiment)[ _.]?(no|nr|number|id)|number|no|nr|id)\W*"
)
_STAGE_NAME = re.compile(r"(block|blocks|batch|round|plate|lot|session)[ _.]?(no|nr|number|id)?\W*")
_NOTES_NAME = re.compile(r"(notes?|comments?|remarks?|observations?|description)\W*")
_STATUS_NAME = re.compile(r"(\w+[ _])?(status|progress)\W*")
_DATE = re.compile(
    r"(?!(3[2-9]|[4-9]\d)/(1[3-9]|[2-9]\d)/)\d{1,4}([-/.])(\d{1,2}|[A-Za-z]{3})\3\d{1,4}(\b|T).*"
)
_CLOCK = re.compile(r"\d+(:\d\d)+")
_TIME_NAME = re.compile(r"time|duration|\b(min(ute)?s?|h(ou)?rs?|h+|m+:ss|sec(ond)?s?)\b")
_SIGNS = {"+", "-", "\u2013", "\u2212", "0", 0}
_NEARLY_ALL = 0.75
_SHORT_WORDS = {"no", "on", "ok"}


def is_our_output(table: Table, name: str) -> bool:
    """Whether it names a prediction of one of the table's columns."""
    key = normal_name(name)
    rest = [key.removeprefix(start) for start in (PREDICTED, DEVIATION) if key.startswith(start)]
    return bool(rest) and any(normal_name(column.label) == rest[0] for column in table.columns)


def why_not_an_input(table: Table, column: Column, rows: Sequence[int]) -> str | None:
    """By what the column alone shows. `rows` are the experiments that must have it."""
    if column.is_aside:
        return "stands beside the table, past an empty column"
    if is_our_output(table, column.name):
        return "holds predictions"
    gaps = missing_cells(column)
    n_filled = len(rows) - sum(map(gaps.__contains__, column.at(rows)))
    if n_filled == 0:
        return "has no value in any finished row" if column.counts.keys() - gaps else "is empty"
    # Labels are more often remarks than numbers are, so fewer gaps tell against them.
    if n_filled < len(rows) * (1 / 2 if is_numeric(column) else 2 / 3):
        return f"is blank in {len(rows) - n_filled} of {len(rows)} rows"
    if 2 * sum(row in own.rows_read for row, own in column.formulas.items()) > len(rows):
        return "is worked out from other columns by a formula"
    return what_it_records(column)


def what_it_records(column: Column) -> str | None:
    """If it keeps the books, and says nothing of what was done."""
    cells, name = column.counts.keys() - missing_cells(column), normal_name(column.name)
    n_cells = sum(column.counts[cell] for cell in cells)
    are_distinct = len(cells) == n_cells or len(cells) >= max(_NEARLY_ALL * n_cells, 3)
    if not cells:
        return None
    if all(isinstance(c, datetime.date) or _DATE.fullmatch(str(c)) for c in cells):
        return "holds dates"
    if is_numeric(column):
        return _what_it_counts(column, name, are_distinct)
    if _NOTES_NAME.fullmatch(name):
        return NOTES
    n_states = sum(column.counts[cell] for cell in cells if is_status(cell))
    if _STATUS_NAME.fullmatch(name) or n_states > _NEARLY_ALL * n_cells:
        return STATES
    if _DESIGN_NAME.fullmatch(name):
        return _DESIGN
    if len(cells) == n_cells > 5:
        return "has a different text in every row"
    is_serial = len(set(map(pattern, cells))) == 1
    if are_distinct and (_ID_NAME.fullmatch(name) or n_cells > (5 if is_serial else 11)):
        return "has a different text in nearly every row"
    return None


def _what_it_counts(column: Column, name: str, are_distinct: bool) -> str | None:
    numbers = {c: n.likely_value for c, n in column.numbers.items() if not (n.unit or n.fields)}
    if len(numbers) < len(column.numbers) or any(value % 1 for value in numbers.values()):
        return None
    values = [numbers[cell] for cell in column.cells.values() if cell in numbers]
    steps = np.diff(values)
    by_one = any((steps == way).all() for way in (1, -1)) and len(values) > 3
    only_rises, is_first = np.isin(steps, (0, 1)).all(), column.position == 1 and len(values) > 7
    is_shuffled = sorted(values) == list(range(1, len(values) + 1))
    is_named = _ID_NAME.fullmatch(name) or _DESIGN_NAME.fullmatch(name)
    if are_distinct and (by_one or is_named or (is_first and (only_rises or is_shuffled))):
        return COUNTS_ROWS
    is_stage = only_rises and _STAGE_NAME.fullmatch(name)
    return _DESIGN if is_stage or _DESIGN_NAME.fullmatch(name) else None


def pattern(cell: Any) -> str:
    return re.sub(r"\d+(\.0$)?", "0", str(cell))


def may_be_ratios(column: Column) -> bool:
    """1:20 is a duration only under a name of time, or beside one such as 0:45 or 2:05."""
    texts = [cell for cell in column.numbers if isinstance(cell, str) and _CLOCK.fullmatch(cell)]
    name = normal_name(f"{column.group} {column.name}")
    is_time = _TIME_NAME.search(name) or any(re.search(r"\b0", text) for text in texts)
    return bool(texts) and len(texts) == len(column.numbers) and not is_time


def is_numeric(column: Column) -> bool:
    counts = column.counts
    is_design = "+" in counts and counts.keys() <= _SIGNS  # With its centre points.
    if is_design or may_be_ratios(column):
        return False
    n_numbers = sum(map(counts.__getitem__, column.numbers))
    texts = [cell for cell in counts if cell not in column.numbers and not is_missing(cell)]
    # Limits such as "<0.1" and slips such as "1..5" are among numbers, and must be corrected.
    n_labels = sum(counts[c] for c in texts if not re.fullmatch(r"[<>≤≥]=? ?[-\d.,]+.*", str(c)))
    return n_numbers >= max(n_labels, 1)


def option(column: Column, kind: str | None = None) -> str:
    """What makes it an input of this kind, or else of the kind that it looks like."""
    is_whole = not any(n.likely_value % 1 or n.unit == "%" for n in column.numbers.values())
    kind = kind or ("categorical" if not is_numeric(column) else "int" if is_whole else "float")
    return f'give --range "{column.label}={kind}"'


def missing_cells(column: Column, as_labels: bool | None = None) -> set[Any]:
    as_labels = not is_numeric(column) if as_labels is None else as_labels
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
        doubt = f" If they are durations and not ratios, {option(column, 'int')}."
        doubt *= may_be_ratios(column)
        warn(f"{column.holding(odd)}, so the column is read as categories, not numbers.{doubt}")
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
