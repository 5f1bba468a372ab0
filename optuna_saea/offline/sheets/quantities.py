"""A column of numbers: one decimal mark, one unit, a precision, and a way to write more of them."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from optuna_saea.offline.errors import TableError, quietly, warn
from optuna_saea.offline.sheets.numbers import MARKS, Number, decimals_of
from optuna_saea.offline.sheets.table import Column, Table

_MOST_DIGITS = 10  # More come from a computer, and say nothing of what can be set.


@dataclass(frozen=True)
class Style:
    mark: str = "."
    prefix: str = ""
    suffix: str = ""
    fields: int = 0
    least_decimals: int = 0

    @property
    def is_percent(self) -> bool:
        return self.suffix.strip() == "%"

    def write(self, value: float) -> str:
        sign, size = "-" * (value < 0), abs(value) * (100 if self.is_percent else 1)
        decimals = decimals_of(size)
        if self.fields:
            leading, last = divmod(size, 60)
            parts = divmod(int(leading), 60) if self.fields == 3 else (int(leading),)
            digits = "".join(f"{part:02d}:" for part in parts)
            digits += f"{last:0{2 + decimals + bool(decimals)}.{decimals}f}"
        else:
            digits = f"{size:.{max(decimals, self.least_decimals)}f}"
        return f"{sign}{self.prefix}{digits.replace('.', self.mark)}{self.suffix}"


@dataclass(frozen=True)
class Quantity:
    values: Mapping[Any, float]  #: By cell.
    style: Style
    step: float | None  #: The precision, or None for that of a computer.


def read_quantity(table: Table, column: Column, cells: Collection[Any]) -> Quantity:
    """Of these distinct cells. Raises a TableError that names the first one in doubt."""
    for cell in (cell for cell in cells if cell not in column.numbers):
        raise TableError(
            f"{column.holding(cell)}, which is not a finite number. Correct or empty the cell, "
            "ignore the column, or declare it categorical. A result may say 'failed' or 'pending'."
        )
    numbers = {cell: column.numbers[cell] for cell in cells}
    marks = table.decimal or "".join(sorted(column.proven_marks))  # Those that may be in use.
    if not marks and any(number.values[0] != number.values[1] for number in numbers.values()):
        marks = "".join(sorted(table.proven_marks))
    values = {cell: _value(table, column, cell, marks) for cell in cells}
    model, factors = _common_unit(column, numbers, values)
    if factors:
        values = {cell: float(Fraction(f"{v:.15g}") * factors[cell]) for cell, v in values.items()}
    mark = marks[0] if len(marks) == 1 else table.decimal_mark
    typed = min(number.decimals[MARKS.index(mark)] for number in numbers.values())
    style = Style(mark, model.prefix, model.suffix, model.fields, typed)
    step = _precision(values.values(), typed + 2 * style.is_percent)
    if model.fields == 3 and not any(value % 60 for value in values.values()):
        step = 60
    return Quantity(values, style, step)


def numbers_at(table: Table, column: Column, rows: Sequence[int]) -> np.ndarray:
    """NaN where a cell is no number. A column that is not used may be written in any way."""
    cells = column.at(rows)
    values: dict[Any, float] = {}
    with quietly(TableError):
        if usable := dict.fromkeys(cell for cell in cells if cell in column.numbers):
            values.update(read_quantity(table, column, usable).values)
    return np.array([values.get(cell, np.nan) for cell in cells], float)


def _value(table: Table, column: Column, cell: Any, marks: str) -> float:
    point, comma = column.numbers[cell].values
    if point == comma:
        return point
    readings = zip(MARKS, (point, comma), strict=True)
    options = [v for mark, v in readings if mark in (marks or MARKS) and not math.isnan(v)]
    if len(options) > 1 and "," not in cell and "," not in marks and table.delimiter != ";":
        return point
    if len(options) != 1:
        unfit = f"is not a number with {marks!r} as the decimal mark"
        doubt = f"may mean {point:g} or {comma:g}. Give the decimal mark"
        raise TableError(f"{column.holding(cell)}, which {doubt if options else unfit}.")
    return options[0]


def _common_unit(
    column: Column, numbers: Mapping[Any, Number], values: Mapping[Any, float]
) -> tuple[Number, dict[Any, Fraction]]:
    """The number whose unit serves for all, and each cell's factor to it, unless all are 1."""
    if fractions := [cell for cell, number in numbers.items() if number.is_fraction]:
        warn(f"{column.title} has fractions: {fractions[0]!r} is read as {values[fractions[0]]:g}.")
    marked = {cell: n for cell, n in numbers.items() if n.suffix or n.prefix or n.fields}
    if not marked:
        return next(iter(numbers.values())), {}
    sizes = {cell: number.size for cell, number in marked.items()}
    dimension = Counter(name for name, _ in sizes.values()).most_common(1)[0][0]
    fitting = [cell for cell in marked if sizes[cell][0] == dimension]
    example = min(fitting, key=lambda cell: sizes[cell][1])
    bare = [cell for cell in numbers if cell not in marked and values[cell]]
    # A bare number shares its neighbours' unit, if they have just one. 12 may be 12% or 1200%.
    is_plain = len(set(sizes.values())) == 1 and dimension != "%" and not marked[example].fields
    # A few percentages may fit among the bare numbers as shares, and in no other way.
    percents, plain = ([abs(values[cell]) for cell in cells] for cells in (marked, bare))
    fits = (p > 2 * max(plain) and min(plain) / 10 < p / 100 for p in percents if p)
    are_shares = dimension == "%" and len(bare) > len(marked) and all(fits)
    for cell in [c for c in marked if c not in fitting] + bare * (not is_plain and not are_shares):
        advice = f"but other cells are like {example!r}. Write all in one unit"
        raise TableError(f"{column.holding(cell)}, {advice}.")
    _warn_of_unit(column, example, marked[example], bool(bare))
    unit = Fraction(100) if dimension == "%" else sizes[example][1]
    factors = {cell: sizes[cell][1] / unit if cell in sizes else Fraction(1) for cell in numbers}
    return marked[example], factors if set(factors.values()) != {1} else {}


def _warn_of_unit(column: Column, example: Any, number: Number, has_bare: bool) -> None:
    if number.fields:
        counted = "seconds" if number.fields == 3 else "its last field"
        warn(f"{column.title} holds durations such as {str(example)!r}, counted in {counted}.")
    elif number.unit == "%" and has_bare:
        warn(f"{column.title} mixes numbers with percentages, such as {example!r}. 1% is 0.01.")
    elif number.unit != "%" and (has_bare or number.suffix):
        warn(f"{column.title} holds cells such as {example!r}, read as numbers in {number.unit!r}.")


def _precision(values: Collection[float], typed: int) -> float | None:
    """Zeros at the end count where every cell has them."""
    sample = list(values)[:: 1 + len(values) // 2_000]
    short = [v for v in sample if float(f"{v:.{_MOST_DIGITS}g}") == float(f"{v:.14g}")]
    if 2 * len(short) <= len(sample):
        return None
    return float(f"1e-{max(typed, *map(decimals_of, short))}")
