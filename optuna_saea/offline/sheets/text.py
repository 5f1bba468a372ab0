"""Delimited text: its encoding and separator, and a copy with more rows."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from optuna_saea.offline.errors import TableError, progress, warn
from optuna_saea.offline.sheets.grid import Entries, Grid, collect_rows, entries_of

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_PREAMBLE = re.compile(r'\ufeff*(?:"?sep=(.)"?(?=[\r\n]))?')


class TextFile:
    def __init__(self, content: bytes, encoding: str | None, show_progress: bool) -> None:
        text, self._encoding = _decode(content, encoding)
        preamble = _PREAMBLE.match(text)
        assert preamble is not None
        self._preamble, self._text = preamble[0], text[preamble.end() :].rstrip("\x1a")
        try:
            # The comma comes last, and so loses ties: it may be a decimal mark.
            self._delimiter: str = preamble[1] or max("\t;|,", key=self._evenness)
            rows = collect_rows(progress(self._parse(self._delimiter), "Reading", show_progress))
        except csv.Error as error:
            raise TableError(f"The file is not a table of delimited text: {error}.") from error
        last = max(rows, default=0)
        if last and self._text.count('"') % 2 and self._delimiter in rows[last][-1]:
            raise TableError(
                f"Row {last}, column {len(rows[last])} opens a quote that never closes."
            )
        self.grid = Grid(rows, self._delimiter)

    def _lines(self) -> io.StringIO:
        return io.StringIO(self._text, newline="")

    def _parse(self, delimiter: str) -> Any:
        return csv.reader(self._lines(), delimiter=delimiter, skipinitialspace=True)

    def _evenness(self, delimiter: str) -> int:
        sample = itertools.islice(filter(None, self._parse(delimiter)), 200)
        widths = Counter(len(row) for row in sample if len(row) > 1)
        return max(widths.values(), default=0)

    def entries(self, content: bytes) -> Entries:
        """Of another file like this one."""
        return entries_of(TextFile(content, self._encoding, False).grid.rows)

    def with_rows(self, after: int, width: int, rows: Mapping[int, Mapping[int, str]]) -> bytes:
        """The same bytes, and `rows`, by number and position, under row `after`. They fill the
        rows of those numbers that hold something, and push all others down."""
        reader, lines = self._parse(self._delimiter), list(self._lines())
        (model,) = itertools.islice(reader, after - 1, after)
        above = "".join(lines[: reader.line_num])
        ending = re.search(r"\r\n|\r|\n", "".join(lines[max(reader.line_num - 2, 0) :][:2]))
        newline = ending[0] if ending else "\n"
        quotes_all = lines[reader.line_num - 1].count('"') >= 2 * len(model)
        n_filled = max(rows.keys() & self.grid.rows.keys(), default=after) - after
        olds = [dict(enumerate(old, 1)) for old in itertools.islice(reader, n_filled)]
        merged = [
            old | dict(new)
            for old, new in zip(olds + [{}] * len(rows), rows.values(), strict=False)
        ]
        added, below = io.StringIO(newline=""), "".join(lines[reader.line_num :])
        csv.writer(
            added,
            delimiter=self._delimiter,
            lineterminator=newline,
            quoting=csv.QUOTE_ALL if quotes_all else csv.QUOTE_MINIMAL,
        ).writerows(
            [row.get(at + 1, "") for at in range(max(width, len(model), *row))] for row in merged
        )
        above += "" if above.endswith(("\r", "\n")) else newline
        try:
            return (self._preamble + above + added.getvalue() + below).encode(self._encoding)
        except UnicodeEncodeError as error:
            letters = error.object[error.start : error.end]
            raise TableError(
                f"{letters!r} cannot be written in the table's encoding, {self._encoding}. "
                "Save the table as UTF-8."
            ) from error


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, with its byte-order mark if it has one, and the encoding that gives it back."""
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
        return text, name
    raise TableError(
        f"Row {row} is not valid {encoding or 'UTF-8'}. Give the file's encoding, such as cp1251."
    )
