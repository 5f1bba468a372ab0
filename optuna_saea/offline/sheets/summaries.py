"""Rows of totals and averages, which are no experiments."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter
from typing import Any

from optuna_saea.offline.errors import warn
from optuna_saea.offline.sheets.grid import Rows
from optuna_saea.offline.sheets.numbers import read_number

_TOTAL = re.compile(
    r"((grand|sub) ?-?)?(totals?|totale|totaal|summe|somme|suma|gesamt\w*"
    r"|итого|合計|合计)( \w+)?\W*"
)
_STATISTIC = re.compile(
    r"(sum|Σ|σ|mean|average|avg|median|min(imum)?|max(imum)?|best|count|s\.?d|st\.? ?d(\.? ?d?ev)?"  # noqa: RUF001
    r"|standard deviation|variance|overall|mittelwert|durchschnitt|moyenne|promedio|平均)\W*"
)
_MOST_ADDED = 20  # Columns that are added up to recognise a total.


def without_summaries(rows: Rows) -> Rows:
    """A summary says so in its first cell, or is a last row that adds up the others."""
    firsts = {
        n: next((at, cell) for at, cell in enumerate(row) if cell is not None)
        for n, row in rows.items()
    }
    named = {
        n: (at, cell)
        for n, (at, cell) in firsts.items()
        if isinstance(cell, str) and any(p.fullmatch(cell.lower()) for p in (_TOTAL, _STATISTIC))
    }
    others = [row for n, row in rows.items() if n not in named]
    uses, kept = Counter(named.values()), dict(rows)
    for number, (at, cell) in named.items():
        if uses[at, cell] > max(1, len(rows) / 5) or not others:
            continue
        # Among labels, "max" may be one more of them.
        is_last = all(later in named for later in rows if later > number)
        is_footer = is_last and not cell.lower().startswith(("min", "max", "best"))
        is_likely = uses[at, cell] == 1 and (is_footer or _summarises(rows[number], others))
        if is_likely or _TOTAL.fullmatch(cell.lower()) or not _has_labels(others, at):
            warn(f"Row {number} starts with {cell!r}, so it is a summary and not an experiment.")
            del kept[number]
    if len(kept) > 3 and _adds_up(*_last_and_others(kept)):
        warn(f"Row {max(kept)} adds up the rows above it, so it is not an experiment.")
        del kept[max(kept)]
    return kept


def _last_and_others(rows: Rows) -> tuple[list[Any], list[list[Any]]]:
    *others, last = rows.values()
    return last, others


def _has_labels(rows: list[list[Any]], at: int) -> bool:
    cells = [cell for row in rows for cell in row[at : at + 1] if cell is not None]
    return len(set(cells)) < 0.8 * len(cells) and not any(map(read_number, cells))


def _value(cell: Any) -> float:
    number = read_number(cell)
    return math.nan if number is None else number.likely_value


def _numbers(row: list[Any], others: list[list[Any]]) -> list[tuple[float, list[float]]]:
    """Each of the row's numbers, with those in its column."""
    own = [(at, value) for at, value in enumerate(map(_value, row)) if not math.isnan(value)]
    columns = [
        (value, [_value(cell) for other in others for cell in other[at : at + 1]])
        for at, value in own[:_MOST_ADDED]
    ]
    return [(value, [v for v in column if not math.isnan(v)]) for value, column in columns]


def _summarises(row: list[Any], others: list[list[Any]]) -> bool:
    columns = [pair for pair in _numbers(row, others) if len(pair[1]) > 1]
    return bool(columns) and any(
        all(math.isclose(value, summary(column), rel_tol=0.02) for value, column in columns)
        for summary in (sum, min, max, len, statistics.fmean, statistics.median, statistics.stdev)
    )


def _adds_up(row: list[Any], others: list[list[Any]]) -> bool:
    columns = _numbers(row, others)
    return (
        len(columns) > 1
        and all(math.isclose(value, sum(column), rel_tol=1e-4) for value, column in columns)
        and any(column and value > max(column) for value, column in columns)
    )
