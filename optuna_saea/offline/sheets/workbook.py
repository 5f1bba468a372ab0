"""An xlsx workbook: which sheet holds the table, and what its cells show."""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from optuna_saea.offline.errors import TableError, listing
from optuna_saea.offline.progress import progress
from optuna_saea.offline.sheets.cells import UNSAVED_FORMULA, normal_name
from optuna_saea.offline.sheets.grid import MAX_BYTES, MAX_COLUMNS, Grid, Rows, collect_rows
from optuna_saea.offline.sheets.numbers import Percent
from optuna_saea.offline.sheets.worksheet_xml import add_rows

_MAX_UNPACKED = 5 * MAX_BYTES
_DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError, TypeError)
# openpyxl's quick reader tells of neither.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


class Workbook:
    def __init__(self, content: bytes, sheet: str | int | None, show_progress: bool) -> None:
        self._content = content
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
                if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                    raise TableError(
                        "The workbook unpacks to more than the limit of "
                        f"{_MAX_UNPACKED // 2**20} MB."
                    )
                warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                chosen = _pick_sheet(book.worksheets, sheet)
                self._part: str = chosen._worksheet_path
                rows = collect_rows(progress(_values(chosen), "Reading", show_progress))
                _complete(rows, archive.read(self._part))
        except TableError:
            raise
        except _DAMAGE as error:
            raise TableError(f"The file is not a readable xlsx workbook: {error}.") from error
        self.grid = Grid(rows)

    def with_rows(self, after: int, width: int, rows: Sequence[Mapping[int, Any]]) -> bytes:
        """New rows go under row `after` if there is room, and else under everything: moving a
        row would break the formulas that refer to it."""
        has_room = not any(after < number <= after + len(rows) for number in self.grid.rows)
        first = 1 + (after if has_room else max(self.grid.rows))
        return add_rows(self._content, self._part, after, width, dict(enumerate(rows, first)))


def _values(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # Some programs record the wrong size.
    for row in sheet.iter_rows():
        yield [Percent(cell.value) if _is_percent(cell) else cell.value for cell in row]


def _is_percent(cell: Any) -> bool:
    if cell.value is None or cell.data_type != "n" or not cell.has_style:
        return False
    return "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)  # A quoted sign scales nothing.


def _complete(rows: Rows, xml: bytes) -> None:
    """Marks formulas that have no value, and gives a merged cell to each of its rows."""

    def put(number: int, position: int, cell: Any) -> None:
        if number in rows and position <= MAX_COLUMNS:
            rows[number] += [None] * (position - len(rows[number]))
            rows[number][position - 1] = cell

    for match in _UNSAVED.finditer(xml):
        number, position = coordinate_to_tuple(match[1].decode())
        put(number, position, UNSAVED_FORMULA)
    last = max(rows, default=0)
    for match in _MERGED.finditer(xml):
        left, top, _, bottom = range_boundaries(match[1].decode())
        for cell in rows.get(top, [])[left - 1 : left]:
            for number in range(top + 1, min(bottom, last) + 1):
                put(number, left, cell)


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
