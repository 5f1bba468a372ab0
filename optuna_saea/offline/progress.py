"""A progress bar that appears only for work that takes a while."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], doing: str, shown: bool) -> Iterable[T]:
    return tqdm(items, doing, disable=not shown, delay=1) if shown else items
