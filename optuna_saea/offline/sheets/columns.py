"""A column's gaps and labels, and the names of the columns that we write ourselves."""

import re
from collections.abc import Sequence
from typing import Any

from optuna_saea.offline.sheets.cells import is_error, is_missing, normal_name
from optuna_saea.offline.sheets.numbers import read_number
from optuna_saea.offline.sheets.table import Column, Table

PREDICTED = "predicted "
DEVIATION = "std "
_SHORT_WORDS = {"no", "on", "ok"}


def is_our_output(table: Table, name: str) -> bool:
    """Whether it names a prediction of one of the table's columns."""
    key = normal_name(name)
    rest = [key.removeprefix(start) for start in (PREDICTED, DEVIATION) if key.startswith(start)]
    return bool(rest) and any(normal_name(column.label) == rest[0] for column in table.columns)


def pattern(cell: Any) -> str:
    """What serial numbers have in common: S-12 and S-13 are both S-0."""
    return re.sub(r"\d+(\.0$)?", "0", str(cell))


def missing_cells(column: Column, as_labels: bool) -> set[Any]:
    texts = column.counts.keys() - column.numbers.keys()
    return {None, *filter(is_error if as_labels else is_missing, texts)}


def is_word(label: Any) -> bool:
    """Whether its letter case means nothing. Co and CO are too short for that."""
    key = normal_name(label)
    return len(key) > 2 or key in _SHORT_WORDS


def match_labels(column: Column, cells: Sequence[Any], choices: Sequence[Any]) -> dict[Any, Any]:
    """The choice that each cell stands for. Cells that stand for none are left out."""
    spelt = {str(choice): choice for choice in reversed(choices)}
    found = {cell: spelt[str(cell)] for cell in cells if str(cell) in spelt}
    # Beside Co, CO is another label, and so is 7 beside 007. Alone, each may be a respelling.
    taken = {str(cell) for cell in column.counts}
    for cell in (cell for cell in cells if cell not in found):
        for choice in choices:
            is_free = str(choice) not in taken
            if normal_name(choice) == normal_name(cell):
                fits = is_free or is_word(cell)
            else:
                fits = (is_free or not isinstance(choice, str)) and _is_same_number(cell, choice)
            if fits:
                found[cell] = choice
                break
    return found


def _is_same_number(cell: Any, choice: Any) -> bool:
    own = read_number(cell)
    other = read_number(choice)
    return bool(own and other and own.unit == other.unit and other.likely_value in own.values)
