"""Which cells a workbook's formulas read, and which formulas still wait for one of them."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping

from openpyxl.utils.cell import get_column_letter, range_boundaries

from optuna_saea.offline.errors import rows_named, warn
from optuna_saea.offline.sheets.cells import is_error, normal_name
from optuna_saea.offline.sheets.grid import Formula, Rows, cell_at, put_cell

_CELL = r"\$?[A-Z]{1,3}\$?\d+"
_REFERENCE = re.compile(rf"(?<![\w.\]])(?:'([^']+)'!|(\w+)!)?({_CELL}(?::{_CELL})?)(?![\w(\[])")
_OPERAND = re.compile(rf"\b(?:AVERAGE|MEDIAN|SUM|MIN|MAX)\([^()]*\)|{_REFERENCE.pattern}")
_IN_TABLE = re.compile(r"\w*\[(?:\[#This Row\], ?|@)\[?([^]]+)\](?::\[([^]]+)\])?\]?")
_LEAST_FILLED = 4  # A name and three values. A column with fewer is an optional correction.
_MOST_CELLS, _PASSES = 100, 4


def read_formulas(
    texts: Mapping[tuple[int, int], str], sheets: Mapping[str, Rows]
) -> dict[tuple[int, int], Formula]:
    """By row and position. Their own sheet has the name "". Its cells are emptied where a
    formula has nothing to work on yet, since what that shows is no measurement."""
    rows = sheets[""]
    top = reversed(list(itertools.islice(rows.values(), 50)))
    letters = {normal_name(c): get_column_letter(at) for r in top for at, c in enumerate(r, 1)}
    operands = {place: list(_operands(text, place[0], letters)) for place, text in texts.items()}
    filled = Counter(at for r in rows.values() for at, c in enumerate(r, 1) if c is not None)
    doubted = set()
    for _, (place, own) in itertools.product(range(_PASSES), operands.items()):
        if (shown := cell_at(rows, *place)) is None:
            continue
        empty = [
            cells
            for cells in own
            if all(s in sheets and cell_at(sheets[s], *p) is None for s, p in cells)
        ]
        is_needed = any(s or filled[p[1]] >= _LEAST_FILLED for cells in empty for s, p in cells)
        is_void = getattr(shown, "value", shown) == 0 or is_error(shown)
        if empty and (is_void or (is_needed and "IF(" not in texts[place])):
            put_cell(rows, *place, None)
            doubted |= set() if is_void else {place[0]}
    if doubted:
        warn(f"Formulas read an empty cell in {rows_named(doubted)}, so they count as blank.")
    return {
        place: Formula(texts[place], {p[0] for cells in own for s, p in cells if not s})
        for place, own in operands.items()
    }


def _operands(
    text: str, row: int, letters: Mapping[str, str]
) -> Iterator[list[tuple[str, tuple[int, int]]]]:
    """Sheets and places. An average is one operand, since any of its cells gives it a value."""

    def as_cells(match: re.Match[str]) -> str:
        ends = (letters.get(normal_name(name.replace("'", ""))) for name in match.groups() if name)
        return ":".join(f"{letter}{row}" for letter in ends if letter)

    for operand in _OPERAND.finditer(_IN_TABLE.sub(as_cells, re.sub(r'"[^"]*"', "", text))):
        cells = []
        for quoted, plain, area in _REFERENCE.findall(operand[0]):
            left, top, right, bottom = range_boundaries(area)
            if top == bottom or quoted or plain:  # Others are totals, or tables to look in.
                places = itertools.product(range(top, bottom + 1), range(left, right + 1))
                cells += [(quoted or plain, p) for p in itertools.islice(places, _MOST_CELLS)]
        if cells:
            yield cells
