"""Opens a file as text or as a workbook, whichever its content is."""

from __future__ import annotations

from pathlib import Path

from optuna_saea.offline.errors import TableError
from optuna_saea.offline.sheets.grid import MAX_BYTES
from optuna_saea.offline.sheets.text import TextFile
from optuna_saea.offline.sheets.workbook import Workbook

_ZIP = b"PK\x03\x04"


def _content(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise TableError(f"Cannot read {path}: {error.strerror}.") from error


def is_workbook(path: Path) -> bool:
    return _content(path, len(_ZIP)) == _ZIP


def open_file(
    path: Path, sheet: str | int | None, encoding: str | None, show_progress: bool
) -> TextFile | Workbook:
    content = _content(path, MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise TableError(f"{path} is past the limit of {MAX_BYTES // 2**20} MB.")
    if content.startswith(_ZIP):
        return Workbook(content, sheet, show_progress)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise TableError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if sheet is not None:
        raise TableError(f"A sheet was given, but {path} is a text file and has none.")
    return TextFile(content, encoding, show_progress)
