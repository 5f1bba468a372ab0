"""Result files as data frames, and data frames as Markdown."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.runner import read_rows, result_file

OURS = "Surrogate"


class Results:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def frame(self, *experiments: str) -> pd.DataFrame:
        files = [result_file(name, self._folder) for name in experiments]
        rows = [row for file in files for row in read_rows(file)]
        if not rows:
            raise SystemExit(f"No results yet: run `python -m benchmarks run {experiments[0]}`.")
        return pd.DataFrame(rows).sort_values(["problem", "seed", "optimizer"])

    def errors(self, *experiments: str, tenth: int = 10) -> pd.DataFrame:
        """A row for each problem and seed, and a column for each optimiser."""
        frame = self.frame(*experiments)
        frame["error"] = [max(errors[tenth - 1], ERROR_FLOOR) for errors in frame.errors]
        return frame.pivot(index=["problem", "seed"], columns="optimizer", values="error")


def where(errors: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """The rows whose problem matches, and the columns that have any of them."""
    matches = errors.index.get_level_values("problem").str.fullmatch(pattern)
    return errors[matches].dropna(axis=1, how="all")


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values.dropna()).mean())) if values.notna().any() else math.nan


def cell(value: object) -> str:
    if isinstance(value, float):
        return (
            ""
            if math.isnan(value)
            else f"{value:.3g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
        )
    return str(value)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    first, *others = ("| " + " | ".join(map(cell, line)) + " |" for line in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *others])


def bold_lowest(values: Sequence[float], digits: int = 3) -> list[str]:
    lowest = np.nanmin(values)
    texts = [cell(v) if digits == 3 else f"{v:.{digits}g}" for v in values]
    return [
        f"**{text}**" if value == lowest else text
        for value, text in zip(values, texts, strict=True)
    ]
