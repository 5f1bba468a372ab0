"""Columns that were measured, though nobody has named them as results."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from optuna_saea.offline.campaign.declaration import Role
from optuna_saea.offline.drafting.bookkeeping import Finding
from optuna_saea.offline.sheets.cells import normal_name
from optuna_saea.offline.sheets.quantities import numbers_at
from optuna_saea.offline.sheets.table import Column, Table

_READING_NAME = re.compile(
    r"\W*((rep|replicate|repeat|measurement|reading|trial)[ _.#]*\d+|std?\.? ?dev)\W*"
)
_SPREAD_NAME = re.compile(r"\W*(sd|sem)\W*")  # Or a spray distance, for all that a name shows.
_LEAST_ROWS = 5
_MOST_ROWS = 300
_MOST_COLUMNS = 30
_MOST_READINGS = 12
_MOST_LEVELS = 20
_MOST_DECIMALS = 6
_SLIPS = 0.1  # The share of rows in which a summary may be mistyped.


def find_readings(
    table: Table, results: list[Column], inputs: list[Column], done: list[int]
) -> dict[Column, Finding]:
    """Those that a result is exactly worked out from, or that are named as its replicates.

    `inputs` are the columns that may be inputs, and `done` the finished rows.
    """
    rows = done[:: 1 + len(done) // _MOST_ROWS]
    numeric = [column for column in table.columns if len(column.numbers) > 1]
    numbers = {c: numbers_at(table, c, rows) for c in {*numeric, *results}}
    found: dict[Column, Finding] = {}
    for result in results:
        name = repr(result.label)
        is_only = len(results) == 1
        # One of several results, such as a cost, may well be a multiple or a sum of settings.
        with np.errstate(all="ignore"):
            lines = [c for c in inputs if c in numbers and _is_line(numbers[c], numbers[result])]
            parts = _summarised(numbers, result, [c for c in numeric if c is not result], is_only)
        for column in (column for column in lines if column not in found):
            role = Role.READING if is_only else Role.UNSURE
            found[column] = Finding(f"gives {name} exactly, by a straight line", role, result)
        for column in parts:
            why = f"is among the readings that make up {name}"
            found[column] = Finding(why, Role.READING, result)
        found |= _named_as_readings(result, inputs, has_readings=bool(parts))
    is_explained = any(each.role is Role.READING for each in found.values())
    if not is_explained and all(column.formulas for column in results):
        found |= _read_by_formulas(results, inputs)
    return {column: finding for column, finding in found.items() if column in inputs}


def _named_as_readings(
    result: Column, inputs: list[Column], has_readings: bool
) -> dict[Column, Finding]:
    own_name = normal_name(result.name)
    names = {column: normal_name(column.name) for column in inputs}
    rests = {column: name.replace(own_name, "") for column, name in names.items()}
    named = [column for column in inputs if _READING_NAME.fullmatch(rests[column])]
    for column in (column for column in inputs if _SPREAD_NAME.fullmatch(rests[column])):
        if named or has_readings or own_name in names[column] or column.position > result.position:
            named.append(column)
    finding = Finding("is named like a replicate, or their spread", Role.READING, result)
    return dict.fromkeys(named, finding)


def _read_by_formulas(results: list[Column], inputs: list[Column]) -> dict[Column, Finding]:
    """Where every result is a formula, something that those read must be measured."""
    found = {}
    for result in results:
        positions = {at for formula in result.formulas.values() for at in formula.positions_read}
        read = [column for column in inputs if column.position in positions]
        for column in read:
            is_sure = not column.counts or len(read) == len(results) == 1
            why = f"goes into the formula of {result.label!r}"
            found[column] = Finding(why, Role.READING if is_sure else Role.UNSURE, result)
    return found


def _rounding(values: np.ndarray) -> float:
    """The place of the last digit: 0.01 for two decimals, or 0 for a computer's precision."""
    values = values[~np.isnan(values)]
    fitting = (n for n in range(_MOST_DECIMALS) if (values.round(n) == values).all())
    return next((10.0**-decimals for decimals in fitting), 0.0)


def _is_line(values: np.ndarray, result: np.ndarray) -> bool:
    """Whether result = a + b * value in every row, but for the rounding of the result."""
    both = ~np.isnan(values + result)
    if both.sum() < _LEAST_ROWS:
        return False
    x = values[both] - values[both].mean()
    y = result[both] - result[both].mean()
    miss = np.abs(y - x * (x @ y) / (x @ x)).max()
    spread = y.std()
    if not miss < 0.05 * spread or _are_levels(values[both], result[both]):
        return False
    # A fitted line misses by a little more than half a digit.
    return bool(miss <= max(0.75 * _rounding(result), 1e-5 * spread))


def _are_levels(values: np.ndarray, result: np.ndarray) -> bool:
    """Whether they look chosen: few, and repeated or nearly evenly spaced."""
    levels = np.unique(values[~np.isnan(values)])
    gaps = np.diff(levels) / (np.diff(levels).min() if len(levels) > 1 else 1)
    is_even = np.allclose(gaps, gaps.round()) and gaps.sum() <= 2 * len(levels)
    are_repeated = len(levels) < 0.75 * len(np.unique(result))
    return len(levels) <= _MOST_LEVELS and bool(is_even or are_repeated)


def _summarised(
    numbers: Mapping[Column, np.ndarray], result: Column, others: list[Column], is_only: bool
) -> list[Column]:
    """The fewest neighbouring columns of which the result is the mean, or another summary."""
    values = numbers[result]
    if len(values) < _LEAST_ROWS or not (spread := values.std()) > 0:
        return []
    near = sorted(others, key=lambda c: abs(c.position - result.position))[:_MOST_COLUMNS]
    near.sort(key=lambda column: column.position)
    # The readings may have been rounded after their mean was taken.
    slack = np.clip(0.501 * _rounding(values), 0.01 * spread, 0.2 * spread)
    matrix = np.array([numbers[column] for column in near]).T
    for size in range(2, _MOST_READINGS + 1):
        for start in range(len(near) - size + 1):
            part = matrix[:, start : start + size]
            window = near[start : start + size]
            rows = ~np.isnan(part).all(axis=1)
            if rows.sum() < _LEAST_ROWS:
                continue
            misses = np.abs(_summaries(part[rows], is_only) - values[rows])
            is_exact = ((misses > slack).mean(axis=1) <= _SLIPS).any()
            if is_exact and not all(_are_levels(numbers[c], values) for c in window):
                return window
    return []


def _summaries(readings: np.ndarray, with_totals: bool) -> np.ndarray:
    """(summaries, rows) of (rows, readings), in which NaN is a reading that was not taken."""
    ordered = np.sort(readings, axis=1)
    counts = (~np.isnan(readings)).sum(axis=1)
    rows = np.arange(len(ordered))
    total = np.nansum(readings, axis=1)
    median = (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
    extremes = [total, ordered[:, 0], ordered[rows, counts - 1]]
    return np.array([total / counts, median, *(extremes if with_totals else ())])


def placed_as_results(
    results: list[Column], inputs: list[Column], planned: list[int]
) -> Iterator[tuple[Column, Finding]]:
    """Inputs that stand where results do. `planned` are the rows with no result yet."""
    groups = {column.group for column in inputs}
    unplanned = [c for c in inputs if c.at(planned).count(None) == len(planned)]
    for column in inputs:
        for result in results:
            name = repr(result.label)
            if result.group and column.group == result.group and len(groups) > 1:
                yield column, Finding(f"stands under the same header as {name}", Role.UNSURE)
            elif column.position > result.position > inputs[0].position:
                yield column, Finding(f"stands after {name}, as results do", Role.UNSURE)
    if len(planned) > 1 and len(unplanned) < len(inputs):
        why = "is blank in every row without a result, like a result itself"
        yield from ((column, Finding(why, Role.UNSURE)) for column in unplanned)
