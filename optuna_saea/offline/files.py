"""From a file to rows of cells: encodings, delimiters and sheets."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import openpyxl

from optuna_saea.offline.cells import clean, normal_name
from optuna_saea.offline.errors import TableError, listing, warn

MAX_BYTES = 20 * 2**20
MAX_ROWS = 20_000
MAX_COLUMNS = 500
_MAX_UNPACKED = 5 * MAX_BYTES
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass(frozen=True)
class Grid:
    """The rows that hold something, by their numbers in the file. Empty cells are None."""

    rows: dict[int, list[Any]]
    delimiter: str | None = None


def collect_rows(rows: Iterable[Sequence[Any]]) -> dict[int, list[Any]]:
    kept = {}
    for number, row in enumerate(rows, 1):
        cells = [clean(cell) for cell in row]
        while cells and cells[-1] is None:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise TableError(f"Row {number} is past the limit of {MAX_COLUMNS} columns.")
        if cells:
            kept[number] = cells
        if len(kept) > MAX_ROWS + 1:
            raise TableError(f"The table is past the limit of {MAX_ROWS:,} rows.")
    return kept


def read_file(path: Path, sheet: str | int | None, encoding: str | None) -> Grid:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > MAX_BYTES:
        raise TableError(f"{path} is past the limit of {MAX_BYTES // 2**20} MB.")
    if content.startswith(b"PK\x03\x04"):
        return Grid(_read_workbook(content, sheet))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise TableError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if sheet is not None:
        raise TableError(f"A sheet was given, but {path} is a text file and has none.")
    return _split(_decode(content, encoding))


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    partly_utf8 = not content.decode("utf-8", "ignore").isascii()
    for name in [encoding] if encoding else ["utf-8", "cp1252"][: 2 - partly_utf8]:
        try:
            text = content.decode(name)
        except LookupError as error:
            raise TableError(f"{name!r} is not a known encoding.") from error
        except UnicodeDecodeError as error:
            row = content.count(b"\n", 0, error.start) + 1
            continue
        if "\0" in text:
            raise TableError("The file is neither text nor an xlsx workbook.")
        if name != (encoding or "utf-8"):
            warn(
                f"Row {row} is not UTF-8, so the file was read as Windows-1252. If names look "
                "wrong, give its encoding."
            )
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise TableError(
        f"Row {row} is not valid {encoding or 'UTF-8'}. Give the file's encoding, such as cp1251."
    )


def _split(text: str) -> Grid:
    def parse(delimiter: str) -> Any:
        stream = io.StringIO(text, newline="")
        return csv.reader(stream, delimiter=delimiter, skipinitialspace=True)

    def evenness(delimiter: str) -> int:
        sample = itertools.islice(filter(None, parse(delimiter)), 200)
        widths = Counter(len(row) for row in sample if len(row) > 1)
        return max(widths.values(), default=0)

    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]
    try:
        # The comma comes last, and so loses ties: it may be a decimal mark.
        delimiter = declared[1] if declared else max("\t;|,", key=evenness)
        rows = collect_rows(parse(delimiter))
    except csv.Error as error:
        raise TableError(f"The file is not a table of delimited text: {error}.") from error
    last = max(rows, default=0)
    if (
        last
        and isinstance(cell := rows[last][-1], str)
        and text.count('"') % 2
        and delimiter in cell
    ):
        raise TableError(f"Row {last}, column {len(rows[last])} opens a quote that never closes.")
    return Grid(rows, delimiter)


def _read_workbook(content: bytes, sheet: str | int | None) -> dict[int, list[Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                raise TableError(
                    f"The workbook unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MB."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return collect_rows(_cells(_pick_sheet(book.worksheets, sheet)))
    except TableError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        OSError,
        SyntaxError,
        ValueError,
        TypeError,
    ) as error:
        raise TableError(f"The file is not a readable xlsx workbook: {error}.") from error


def _cells(sheet: Any) -> Iterable[Sequence[Any]]:
    sheet.reset_dimensions()  # Some programs record the wrong size.
    rows: Iterable[Sequence[Any]] = sheet.iter_rows(values_only=True)
    return rows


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
    wide = (row for row in _cells(sheet) if sum(cell is not None for cell in row) > 1)
    return len(list(itertools.islice(wide, 3))) == 3
