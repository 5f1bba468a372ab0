"""From a table to experiments: inputs with distributions, and objective values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from optuna_saea.offline import columns as read
from optuna_saea.offline.cells import normal_name
from optuna_saea.offline.errors import TableError, listing, warn
from optuna_saea.offline.table import Column, Table
from optuna_saea.study.parameter import Numeric

#: Bounds, an Optuna distribution, or "float", "int" or "categorical".
Range = tuple[float, float] | BaseDistribution | str
MIN_ROWS = 3


@dataclass(frozen=True)
class Experiments:
    rows: list[int]
    inputs: dict[str, list[Any]]
    space: dict[str, BaseDistribution]
    objectives: dict[str, list[float]]


def read_experiments(
    table: Table,
    objectives: Sequence[str],
    inputs: Sequence[str],
    ignore: Sequence[str],
    ranges: Mapping[str, Range],
    decimal: str | None,
) -> Experiments:
    targets = [table.find(reference) for reference in objectives]
    overrides = {table.find(reference): value for reference, value in ranges.items()}
    if repeated := [c.label for c in targets if targets.count(c) > 1]:
        raise TableError(f"Column {repeated[0]!r} is given as an objective twice.")
    rows = _complete_rows(targets, table.rows)
    chosen = _choose_inputs(table, targets, inputs, ignore, overrides, rows)
    rows = _complete_rows(chosen, rows)

    values, space = {}, {}
    for column in chosen:
        override = overrides.get(column)
        declared = override == "categorical" or isinstance(override, CategoricalDistribution)
        if declared or (override is None and not read.is_numeric(column, rows)):
            values[column.label], space[column.label] = _categorical(column, rows, override)
        else:
            numbers = read.read_numbers(table, column, rows, decimal)
            space[column.label] = _numeric(column, dict(zip(rows, numbers, strict=True)), override)
            whole = isinstance(space[column.label], IntDistribution)
            values[column.label] = [int(n) for n in numbers] if whole else list(numbers)
    if all(distribution.single() for distribution in space.values()):
        raise TableError("No input column has more than one value, so there is nothing to choose.")
    outcomes = {c.label: read.read_numbers(table, c, rows, decimal) for c in targets}
    return Experiments(rows, values, space, outcomes)


def _choose_inputs(
    table: Table,
    targets: list[Column],
    inputs: Sequence[str],
    ignore: Sequence[str],
    overrides: Mapping[Column, Range],
    rows: list[int],
) -> list[Column]:
    named = [column for reference in inputs for column in table.find_all(reference)]
    ignored = [column for reference in ignore for column in table.find_all(reference)]
    chosen = []
    for column in table.columns:
        if column in targets or column in ignored or (named and column not in named):
            if column in overrides:
                raise TableError(f"Column {column.label!r} has a range, but is not an input.")
        elif not named and column not in overrides and (why := read.why_not_an_input(column, rows)):
            warn(f"{column.title} {why}, so it is not an input.")
        else:
            chosen.append(column)
    outputs = {c.group for c in targets if c.group}
    if not named and (beside := [c.label for c in chosen if c.group in outputs]):
        warn(
            f"Read as inputs, though under the same header as an objective: {listing(beside)}. "
            "Ignore them if they are results."
        )
    return chosen


def _complete_rows(columns: list[Column], rows: list[int]) -> list[int]:
    kept = [row for row in rows if all(row in column.cells for column in columns)]
    for column in columns:
        if missing := [row for row in rows if row not in column.cells]:
            gap = f"{column.title} has no value in row {listing(missing)}."
            if len(rows) - len(missing) < MIN_ROWS:
                raise TableError(f"{gap} Too few rows are left: fill it in or ignore it.")
            warn(f"{gap} Rows left out: {len(missing)}.")
    if len(kept) < MIN_ROWS:
        raise TableError(
            f"At least {MIN_ROWS} complete rows are needed, but the table has {len(kept)}."
        )
    return kept


def _categorical(
    column: Column, rows: list[int], override: Range | None
) -> tuple[list[Any], BaseDistribution]:
    values = read.read_choices(column, rows, declared=override is not None)
    if not isinstance(override, CategoricalDistribution):
        return values, CategoricalDistribution(sorted(dict.fromkeys(values), key=normal_name))
    choices = {normal_name(choice): choice for choice in override.choices}
    for row, value in zip(rows, values, strict=True):
        if normal_name(value) not in choices:
            raise TableError(
                f"{column.where(row)} holds {value!r}, which is not among the given choices."
            )
    return [choices[normal_name(value)] for value in values], override


def _numeric(column: Column, numbers: dict[int, float], override: Range | None) -> Numeric:
    fractional = [
        row for row, number in numbers.items() if not number.is_integer() or abs(number) > 2**53
    ]
    if fractional and (override == "int" or isinstance(override, IntDistribution)):
        raise TableError(
            f"{column.where(fractional[0])} holds {numbers[fractional[0]]}, which is not a whole "
            "number."
        )
    low, high = min(numbers.values()), max(numbers.values())
    if isinstance(override, Numeric):
        if override.log and low <= 0:
            raise TableError(
                f"{column.where(min(numbers, key=numbers.__getitem__))} holds {low}, which a log "
                "scale cannot."
            )
        return override
    whole = not fractional and override != "float"
    if override not in (None, "int", "float"):
        bounds: Any = override
        is_pair = isinstance(bounds, tuple | list) and len(bounds) == 2
        if not (
            is_pair
            and all(isinstance(b, Real) and math.isfinite(b) for b in bounds)
            and bounds[0] <= bounds[1]
        ):
            raise TableError(
                f"The range of {column.label!r} must be (low, high), an Optuna distribution, "
                f"'float', 'int' or 'categorical', but is {override!r}."
            )
        low, high = bounds
        whole = whole and isinstance(low, int) and isinstance(high, int)
    return IntDistribution(int(low), int(high)) if whole else FloatDistribution(low, high)
