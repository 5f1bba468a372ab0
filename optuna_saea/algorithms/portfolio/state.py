"""What the portfolio remembers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from optuna_saea.archive.state import Length


@dataclass
class Progress:
    radius: float
    failures: int
    open: list[int]


@dataclass
class State:
    fits: dict[str, list[int]] | None = None
    front: Annotated[list[list[int]], Length.OBJECTIVES] | None = None
    progress: Progress | None = None
    best: int | None = None
    noisy_values: bool | None = None
    twin_of: int | None = None

    def fit(self, key: str) -> list[int] | None:
        return (self.fits or {}).get(key)

    def with_fit(self, key: str, warm: list[int]) -> dict[str, list[int]]:
        return (self.fits or {}) | {key: warm}
