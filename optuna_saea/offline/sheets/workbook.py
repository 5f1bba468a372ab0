"""An xlsx workbook: which sheet holds the table, and what its cells show."""

from __future__ import annotations

import contextlib
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import openpyxl
from openpyxl.utils.cell import range_boundaries

from optuna_saea.offline.errors import TableError, listing, progress
from optuna_saea.offline.sheets.cells import UNSAVED_FORMULA, normal_name
from optuna_saea.offline.sheets.formulas import read_formulas
from optuna_saea.offline.sheets.grid import (
    MAX_BYTES,
    Entries,
    Grid,
    Rows,
    cell_at,
    collect_rows,
    entries_of,
    put_cell,
)
from optuna_saea.offline.sheets.numbers import Percent
from optuna_saea.offline.sheets.worksheet_xml import add_rows

_MAX_UNPACKED = 5 * MAX_BYTES
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError, TypeError)
# openpyxl's quick reader does not tell of these.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


class Workbook:
    def __init__(self, content: bytes, sheet: str | int | None, show_progress: bool) -> None:
        self._content = content
        with _opened(content, values=True) as book:
            chosen = _pick_sheet(book.worksheets, sheet)
            self._part: str = chosen._worksheet_path
            rows = collect_rows(progress(_values(chosen), "Reading", show_progress))
            xml = book._archive.read(self._part)
            _fill_merged(rows, xml)
            texts = _formulas(content, chosen, rows) if re.search(rb"[<:]f[ >]", xml) else {}
            named = {
                s.title: s for s in book.worksheets if any(s.title in t for t in texts.values())
            }
            others = {name: dict(enumerate(_values(s), 1)) for name, s in named.items()}
        formulas = read_formulas(texts, {"": rows, **others})
        if formulas:  # Some rows may be empty now.
            rows = collect_rows(rows.get(n + 1, ()) for n in range(max(rows, default=0)))
        self.grid = Grid(rows, formulas=formulas)

    def entries(self, content: bytes) -> Entries:
        """Of another workbook, on all its sheets, with formulas as typed."""
        with _opened(content, values=False) as book:
            sheets = (entries_of(collect_rows(_values(s)), s.title) for s in book.worksheets)
            return {place: row for each in sheets for place, row in each.items()}

    def with_rows(self, after: int, width: int, rows: Mapping[int, Mapping[int, Any]]) -> bytes:
        return add_rows(self._content, self._part, after, width, rows)


@contextlib.contextmanager
def _opened(content: bytes, values: bool) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                raise TableError(
                    f"The workbook unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MB."
                )
            # About styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    except TableError:
        raise
    except _DAMAGE as error:
        raise TableError(f"The file is not a readable xlsx workbook: {error}.") from error


def _values(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # Some programs record the wrong size.
    for row in sheet.iter_rows():
        yield [Percent(cell.value) if _is_percent(cell) else cell.value for cell in row]


def _is_percent(cell: Any) -> bool:
    if cell.value is None or cell.data_type != "n" or not cell.has_style:
        return False
    return "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)  # A quoted sign scales nothing.


def _formulas(content: bytes, sheet: Any, rows: Rows) -> dict[tuple[int, int], str]:
    """By row and position. Marks in `rows` those that were saved without a value."""
    texts = {}
    with _opened(content, values=False) as book:
        book[sheet.title].reset_dimensions()
        for typed, shown in zip(
            *map(itertools.chain.from_iterable, (book[sheet.title], sheet)), strict=True
        ):
            if typed.data_type == "f":
                texts[typed.row, typed.column] = str(getattr(typed.value, "text", typed.value))
                if shown.value is None and shown.data_type != "str":
                    put_cell(rows, typed.row, typed.column, UNSAVED_FORMULA)
    return texts


def _fill_merged(rows: Rows, xml: bytes) -> None:
    last = max(rows, default=0)
    for match in _MERGED.finditer(xml):
        left, top, _, bottom = range_boundaries(match[1].decode())
        for number in range(top + 1, min(bottom, last) + 1):
            put_cell(rows, number, left, cell_at(rows, top, left))


def _pick_sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    if wanted is None:
        filled = [s for s in sheets if s.sheet_state == "visible" and _holds_a_table(s)]
        if len(filled) > 1:
            raise TableError(
                "The workbook has several sheets. Pick one of "
                f"{listing([s.title for s in filled])}."
            )
        return (filled or sheets)[0]
    for sheet in sheets:
        if isinstance(wanted, str) and normal_name(sheet.title) == normal_name(wanted):
            return sheet
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise TableError(
        f"There is no sheet {wanted!r}. The sheets are {listing([s.title for s in sheets])}."
    )


def _holds_a_table(sheet: Any) -> bool:
    wide = (row for row in _values(sheet) if sum(cell is not None for cell in row) > 1)
    return len(list(itertools.islice(wide, 3))) == 3
