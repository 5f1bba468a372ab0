"""Opens a table's file. Writes files whole or not at all, and never over what would be lost."""

import os
import shutil
import uuid
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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


def check_copy(table: Path, path: Path) -> None:
    check_destination(path, [table])
    ending, kind = path.suffix.lower(), "a workbook" if _content(table, 4) == _ZIP else "text"
    says_workbook = ending in (".xlsx", ".xlsm", ".xls")
    if ending != table.suffix.lower() and (says_workbook != (kind != "text") or ending == ".xls"):
        raise TableError(f"The copy is {kind} like the table, so {path} needs another ending.")


def open_file(
    path: Path, sheet: str | int | None, encoding: str | None, show_progress: bool = False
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


@dataclass(frozen=True)
class Output:
    path: Path
    content: bytes
    origin: str  #: Outputs of one origin take each other's place.
    #: Of the file's present content, and whether that is an untouched output of this origin.
    may_replace: Callable[[bytes, bool], bool]

    def seal(self, content: bytes) -> int:
        """Microseconds for the file's time of change, which any edit resets. CSV has no other
        place for a mark."""
        return zlib.crc32(os.fsencode(self.origin) + content) % 10**6


def check_destination(path: Path, others: list[Path]) -> None:
    for other in others:
        linked = path.exists() and other.exists() and path.samefile(other)
        if linked or path.resolve() == other.resolve():
            raise TableError(f"Writing {path} would overwrite {other}. Choose another name.")
    if path.is_dir() or not path.parent.is_dir():
        raise TableError(f"Cannot write {path}: it must be a file in a folder that exists.")
    if path.exists() and not os.access(path, os.W_OK):
        raise TableError(f"Cannot write {path}: it is read-only.")


def save(outputs: Sequence[Output], force: bool) -> None:
    """If one is refused, none is written."""
    for each in outputs:
        old = each.path.read_bytes() if each.path.is_file() and not force else b""
        if old.strip() and old != each.content:
            is_untouched = each.path.stat().st_mtime_ns // 1_000 % 10**6 == each.seal(old)
            if not each.may_replace(old, is_untouched):
                raise TableError(
                    f"{each.path} holds results, rows or other work that the new file would lack, "
                    "so nothing was written. Choose another name, give that file as the table to "
                    "go on from it, or overwrite it with --force (`force=True`)."
                )
    for each in outputs:
        _write(each)


def _write(output: Output) -> None:
    if output.path.exists() and not output.path.is_file():  # A pipe, or a terminal.
        output.path.write_bytes(output.content)
        return
    path = output.path.resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(output.content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, temporary)
        sealed = int(temporary.stat().st_mtime) * 10**9 + 1_000 * output.seal(output.content)
        os.utime(temporary, ns=(sealed, sealed))
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(output.path)) from error
    finally:
        temporary.unlink(missing_ok=True)
