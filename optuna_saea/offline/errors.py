"""How problems with a table reach its user."""

from __future__ import annotations

import warnings
from collections.abc import Sequence


class TableError(ValueError):
    """A table, or what was asked of it, is unreadable or ambiguous."""


class TableWarning(UserWarning):
    """Something was left out or assumed, or a result deserves little trust."""


def warn(message: str) -> None:
    warnings.warn(message, TableWarning, stacklevel=2)


def listing(items: Sequence[object], most: int = 20) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(repr, items[:most])) + more
