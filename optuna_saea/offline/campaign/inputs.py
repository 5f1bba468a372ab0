"""From a column, and what the user says of it, to an input."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from optuna_saea.offline.campaign.region import Labels, Numbers
from optuna_saea.offline.campaign.wishes import Range, is_finite
from optuna_saea.offline.errors import TableError, warn
from optuna_saea.offline.sheets import columns
from optuna_saea.offline.sheets.cells import clean, normal_name
from optuna_saea.offline.sheets.numbers import decimals_of, read_number
from optuna_saea.offline.sheets.quantities import Quantity, read_quantity
from optuna_saea.offline.sheets.table import Column, Table
from optuna_saea.study.parameter import Numeric

_LEAST_LEVELS = 100  # For a column of whole numbers that the user calls real.


@dataclass
class Shaping:
    range: Range | None = None
    step: float | None = None
    log: bool = False
    choices: list[Any] | None = None

    def takes_labels(self, column: Column) -> bool:
        is_declared = self.range == "categorical" or isinstance(self.range, CategoricalDistribution)
        if is_declared or None in map(read_number, self.choices or ()):
            return True
        is_free = self.range is None and self.step is None and not self.log
        has_no_number = self.range is None and not column.numbers
        return has_no_number or (is_free and not columns.is_numeric(column))


class Input(NamedTuple):
    values: Mapping[Any, Any]  #: By cell.
    allowed: Labels | Numbers
    distribution: Numeric | CategoricalDistribution  #: For `study.ask`.
    covering: Numeric | CategoricalDistribution  #: Holds every row too, as Optuna demands.


def read_input(
    table: Table, column: Column, shaping: Shaping, cells: Collection[Any], ranging: Collection[Any]
) -> Input:
    """`cells` are the column's distinct cells. Those in `ranging` set the default range."""
    takes_labels = shaping.takes_labels(column)
    if (shaping.step or shaping.log) and (takes_labels or shaping.choices):
        raise TableError(f"{column.title} has choices, so it takes no step and no log scale.")
    if shaping.choices and not isinstance(shaping.range, str | None):
        raise TableError(f"{column.title} has both a range and choices. Give one of them.")
    if takes_labels:
        return _labels(column, shaping, cells)
    return _numbers(column, shaping, read_quantity(table, column, cells), ranging)


def check_scale(column: Column, quantity: Quantity, given: Collection[float | None]) -> None:
    """12% is read as 0.12, which a user who gives 80 for this column has not expected."""
    most = 5 * max(0.2, *map(abs, quantity.values.values())) if quantity.style.is_percent else 0
    for number in given:
        if most and number is not None and abs(number) > most:
            raise TableError(
                f"{column.title} holds percentages, so {number:g} would mean {100 * number:g}%. "
                f"Give {number / 100:g}, or {number:g}% on the command line."
            )


def _labels(column: Column, shaping: Shaping, cells: Collection[Any]) -> Input:
    given = shaping.range if isinstance(shaping.range, CategoricalDistribution) else None
    values = columns.read_labels(column, cells, shaping != Shaping())
    if given is not None:
        for cell, value in values.items():
            if not (matches := _matching(value, given.choices)):
                raise TableError(f"{column.holding(cell)}, which is not among the given choices.")
            values[cell] = matches[0]
        return Input(values, Labels(list(given.choices)), given, given)
    known = list(dict.fromkeys(values.values()))
    wanted = [(_matching(c, known) or [clean(c)])[0] for c in shaping.choices or []]
    if new := [choice for choice in wanted if choice not in known]:
        warn(f"{column.title} has no experiment yet with {', '.join(map(repr, new))}.")
    every = sorted(dict.fromkeys(known + wanted), key=normal_name)
    distribution = CategoricalDistribution(every)
    return Input(values, Labels(list(dict.fromkeys(wanted)) or every), distribution, distribution)


def _matching(label: Any, choices: Collection[Any]) -> list[Any]:
    """The exact ones, or else those in another letter case, or else the same number."""
    number = read_number(label)
    return (
        [choice for choice in choices if str(choice) == str(label)]
        or [choice for choice in choices if normal_name(choice) == normal_name(label)]
        or [c for c in choices if number and not number.unit and c == number.values[0]]
    )


def _numbers(
    column: Column, shaping: Shaping, quantity: Quantity, ranging: Collection[Any]
) -> Input:
    values, given = quantity.values, shaping.range
    listed = [number for number in map(read_number, shaping.choices or ()) if number]
    if odd := [number.unit for number in listed if number.unit not in ("", "%")]:
        raise TableError(f"Give the choices of {column.label!r} as numbers, without {odd[0]!r}.")
    choices = sorted({n.likely_value / (100 if n.unit else 1) for n in listed}) or None
    bounds = _given_bounds(column, given)
    check_scale(column, quantity, [*(bounds or ()), *(choices or ()), shaping.step])
    spanned = choices or bounds or [values[cell] for cell in ranging]
    low, high = min(spanned), max(spanned)
    step = shaping.step or getattr(given, "step", None)
    log = shaping.log or getattr(given, "log", False)
    whole = _is_whole(column, values, given, [*(choices or ()), step or 1])
    least, most = min(low, *values.values()), max(high, *values.values())
    if log and least <= 0:
        cell = min(values, key=values.__getitem__)
        place = column.holding(cell) if values[cell] <= 0 else f"{column.title} would hold {least}"
        raise TableError(f"{place}, which a log scale cannot.")

    kind: Any = IntDistribution if whole else FloatDistribution
    cast = int if whole else float
    if step:
        # A range that was given starts the grid. So do the data, if they lie on it.
        from_low = bounds or all(_is_multiple(value - low, step) for value in values.values())
        low, high = _inside(low, high, step, low if from_low else 0)
        if low >= high and min(spanned) < max(spanned):
            raise TableError(f"A step of {step:g} leaves {column.label!r} nothing to choose from.")
        low, high = (low, high) if low <= high else (spanned[0],) * 2
    grid = {"step": cast(step)} if step and not log else {}
    distribution = kind(cast(low), cast(high), log=log, **grid)
    if not step and choices is None:
        step = _precision(quantity, bounds, high - low, whole)
        inner = _inside(low, high, step, 0) if step else (low, high)
        low, high, step = (*inner, step) if inner[0] <= inner[1] else (low, high, None)
    covering = distribution
    is_off_grid = grid and not all(_is_multiple(v - low, grid["step"]) for v in values.values())
    if is_off_grid or (least, most) != (distribution.low, distribution.high):
        covering = kind(cast(least), cast(most), log=log)
    allowed = Numbers(low, high, step, whole, log, choices)
    return Input({cell: cast(v) for cell, v in values.items()}, allowed, distribution, covering)


def _given_bounds(column: Column, given: Any) -> list[float] | None:
    if isinstance(given, Numeric):
        return [given.low, given.high]
    if given is None or (isinstance(given, str) and given in ("int", "float")):
        return None
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if not (is_pair and all(map(is_finite, given)) and given[0] <= given[1]):
        raise TableError(
            f"The range of {column.label!r} must be (low, high), an Optuna distribution, "
            f"'float', 'int' or 'categorical', but is {given!r}."
        )
    return list(given)


def _is_whole(column: Column, values: Mapping[Any, float], given: Any, others: list[float]) -> bool:
    fractional = [cell for cell, v in values.items() if not v.is_integer() or abs(v) > 2**53]
    has_fine_grid = any(number % 1 for number in others)
    is_declared = given == "int" or isinstance(given, IntDistribution)
    if is_declared and fractional:
        raise TableError(f"{column.holding(fractional[0])}, which is not a whole number.")
    if is_declared and has_fine_grid:
        raise TableError(f"{column.title} holds whole numbers, so its step or choices must too.")
    if is_declared or fractional or has_fine_grid:
        return is_declared
    is_pair = isinstance(given, tuple | list)
    return all(isinstance(bound, int) for bound in given) if is_pair else given is None


def _precision(
    quantity: Quantity, bounds: list[float] | None, width: float, whole: bool
) -> float | None:
    """The column's, or finer where the user's range calls for it."""
    if whole or quantity.step is None:
        return quantity.step if not whole or (quantity.style.fields and not bounds) else 1
    decimals = max(map(decimals_of, [quantity.step, *(bounds or ())]))
    if quantity.step >= 1 and width > 0:
        decimals = max(decimals, 1, math.ceil(math.log10(_LEAST_LEVELS / width)))
    return float(f"1e-{decimals}")


def _is_multiple(value: float, step: float) -> bool:
    return abs(value / step - round(value / step)) < 1e-9


def _inside(low: float, high: float, step: float, origin: float) -> tuple[float, float]:
    """The first and the last point of a grid within the bounds."""
    size, start = Decimal(str(step)), Decimal(str(origin))
    first, last = ((Decimal(f"{end:.15g}") - start) / size for end in (low, high))
    return float(start + math.ceil(first) * size), float(start + math.floor(last) * size)
