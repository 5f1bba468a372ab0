"""Columns that look like settings until they are compared with the results and with each other."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from optuna_saea.offline.sheets.cells import normal_name
from optuna_saea.offline.sheets.columns import is_numeric
from optuna_saea.offline.sheets.quantities import numbers_at
from optuna_saea.offline.sheets.table import Column, Table

_READING_NAME = re.compile(
    r"\W*((rep|replicate|repeat|measurement|reading|trial)[ _.#]*\d+|sd|std?\.? ?dev|sem)\W*"
)
_SUMMARIES = ["mean", "median", "sum", "min", "max"]
_AGREES, _FOLLOWS, _DETERMINES, _PROPORTIONAL = 0.5, 0.85, 0.97, 0.9995  # Correlations.
_LEAST_ROWS, _MOST_ROWS, _MOST_COLUMNS, _MOST_READINGS, _MOST_LEVELS = 7, 300, 30, 12, 20


class Finding(NamedTuple):
    why: str
    is_sure: bool = True  #: Otherwise the column stays an input, and the user hears of the doubt.
    result: Column | None = None  #: The one that it is a reading of.


def findings(
    table: Table, inputs: list[Column], guessed: set[Column], results: list[Column], rows: list[int]
) -> dict[Column, Finding]:
    """Of the `guessed` among the inputs. `rows` are the finished experiments."""
    found: dict[Column, Finding] = {}
    varying = [column for column in inputs if len(column.counts) > 1]

    def weigh(evidence: Iterator[tuple[Column, Finding]]) -> list[Column]:
        for column, finding in evidence:
            if column in guessed and not (column in found and found[column].is_sure):
                found[column] = finding
        return [column for column in varying if not (column in found and found[column].is_sure)]

    if len(varying) > 1 and guessed:
        some = rows[:: 1 + len(rows) // _MOST_ROWS]
        numbers = pd.DataFrame({c: numbers_at(table, c, some) for c in table.columns})
        for result in results:
            with np.errstate(all="ignore"):
                left = weigh(_readings(numbers, result, varying, len(results) == 1))
        if not left:  # Then the result is a simple function of the settings.
            return {column: each._replace(is_sure=False) for column, each in found.items()}
        rows = [row for row in rows if all(column.cells[row] is not None for column in left)]
        weigh(_counters(left, rows, pd.Series(numbers_at(table, results[0], rows))))
    return found


def _readings(
    numbers: pd.DataFrame, result: Column, inputs: list[Column], is_only: bool
) -> Iterator[tuple[Column, Finding]]:
    """Columns that were measured along with this result. The surer findings come later."""
    name, values = repr(result.label), numbers[result]
    has_groups = any(column.group != result.group for column in inputs)
    for column in inputs:
        if has_groups and result.group and column.group == result.group:
            yield column, Finding(f"stands under the same header as {name}", False)
        elif column.position > result.position > inputs[0].position:
            yield column, Finding(f"stands after {name}, as results do", False)
        if _READING_NAME.fullmatch(normal_name(column.name).replace(normal_name(result.name), "")):
            yield column, Finding("is named like a replicate, or their spread", True, result)
        both = numbers[[column, result]].dropna()
        if len(both) < _LEAST_ROWS or _are_levels(both[column], both[result]):
            continue
        is_alike = (both[column] - values).abs().mean() < values.std() / 3
        is_exact = abs(both.corr().iloc[0, 1]) > _PROPORTIONAL
        is_next = column.position + 1 >= result.position > inputs[0].position
        agreement = abs(both.corr("spearman").iloc[0, 1])
        if is_alike or is_exact or agreement > _DETERMINES:
            # One of several results, such as a cost, may well follow from one setting.
            is_sure = is_alike or (is_only and (is_exact or is_next))
            yield column, Finding(f"all but determines {name}", is_sure, result)
        elif is_next and agreement > _FOLLOWS:
            yield column, Finding(f"stands beside {name} and follows it closely", False)
    others = [c for c in numbers if c is not result and numbers[c].nunique() > 1]
    near = sorted(others, key=lambda c: abs(c.position - result.position))[:_MOST_COLUMNS]
    parts = _summarised(numbers[sorted(near, key=lambda c: c.position)], values)
    chosen = all(_are_levels(numbers[column].dropna(), values) for column in parts)
    is_sure = not chosen or (numbers[parts].corr() > _AGREES).all(axis=None)
    for column in parts:
        yield column, Finding(f"is among the readings that make up {name}", is_sure, result)


def _are_levels(values: pd.Series, result: pd.Series) -> bool:
    """Whether they look chosen: few, and repeated or nearly evenly spaced."""
    levels = np.unique(values)
    gaps = np.diff(levels) / (np.diff(levels).min() if len(levels) > 1 else 1)
    is_even = np.allclose(gaps, gaps.round()) and gaps.sum() <= 2 * len(levels)
    return len(levels) <= _MOST_LEVELS and bool(is_even or len(levels) < 0.75 * result.nunique())


def _summarised(numbers: pd.DataFrame, result: pd.Series) -> list[Column]:
    """The fewest neighbours of which the result is the mean or, if they agree, another summary."""
    steps = [s for s in (1, 0.1, 0.01) if np.allclose(result, (result / s).round() * s)]
    slack = np.clip(0.501 * max(steps, default=0), 0.01 * result.std(), 0.2 * result.std())
    agree, count = numbers.corr().to_numpy() > _AGREES, numbers.shape[1]
    for size in range(2, _MOST_READINGS + 1):
        for window in (slice(start, start + size) for start in range(count - size + 1)):
            part = numbers.iloc[:, window].dropna(how="all")
            for summary in _SUMMARIES if agree[window, window].all() else ["mean"]:
                misses = (part.agg(summary, axis=1) - result).abs().dropna()
                if len(misses) > 4 and (misses <= slack).mean() >= 0.9:
                    return list(part)
    return []


def _counters(
    inputs: list[Column], rows: list[int], result: pd.Series
) -> Iterator[tuple[Column, Finding]]:
    """Columns that name the settings' combinations, or count the rows within each."""
    codes = pd.DataFrame({c.position: pd.factorize(pd.Series(c.at(rows)))[0] for c in inputs})
    levels, n_distinct = codes.nunique(), len(codes.drop_duplicates())
    names = [c for c in inputs if not is_numeric(c) and levels[c.position] == n_distinct]
    for column in inputs if len(inputs) > 1 else []:
        own, count = codes[column.position], levels[column.position]
        cells = dict.fromkeys(column.at(rows))
        numbers = [number.likely_value for number in map(column.numbers.get, cells) if number]
        counts = numbers == list(range(1, count + 1))
        if count >= _LEAST_ROWS and sorted(numbers) == list(range(1, len(rows) + 1)):
            yield column, Finding("holds each row's number once, as an order of runs does", False)
        elif counts or names == [column]:
            groups = codes.groupby([at for at in codes if at != column.position])
            if len(inputs) > 2 and 3 < count == groups.ngroups == n_distinct < len(rows):
                yield column, Finding("only names the combinations of the other inputs")
            elif counts and groups.cumcount().equals(own):
                # So does a factor of a full design, but that has an effect.
                rest = result - result.groupby(groups.ngroup()).transform("mean")
                effect = rest.groupby(own).transform("mean").var() * len(rows)
                if effect <= 3 * (count - 1) * rest.var():
                    yield column, Finding("counts the repeats of each setting, to no effect", False)
