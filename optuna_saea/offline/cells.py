"""What a cell says: names, missing values, and numbers as different countries write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

_MISSING = {"n/a", "n.a.", "na", "nan", "null", "\\n", "-", "--", "\u2013", "\u2014", "?"}
_EXCEL_ERRORS = {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
_PLAIN_DIGITS = {0x2212: "-"} | {0xFEE0 + ord(c): c for c in "0123456789+-.,%"}  # Full-width.
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def clean(cell: Any) -> Any:
    """Text loses its stray spaces, and an empty cell becomes None."""
    if not isinstance(cell, str):
        return cell
    return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split()) or None


def normal_name(name: object) -> str:
    return unicodedata.normalize("NFKC", clean(str(name)) or "").casefold()


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.lower() in _MISSING or cell.lower() in _EXCEL_ERRORS
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it. Empty if it is no finite number."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return dict.fromkeys(_PATTERNS, float(cell)) if math.isfinite(cell) else {}
    if not isinstance(cell, str):
        return {}
    text = cell.translate(_PLAIN_DIGITS)
    divisor = 100 if text.endswith("%") else 1
    text = re.sub(r"^([+-]?)[$€£¥] ?| ?[$€£¥%]$", r"\1", text)
    values = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")) / divisor
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def decimal_marks(cells: Iterable[dict[str, float]]) -> set[str]:
    """The marks that some cell's readings prove to be in use."""
    return {next(iter(cell)) for cell in cells if len(cell) == 1}
