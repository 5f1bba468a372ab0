"""What a campaign wants of its outcomes: objectives, and limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

#: By column: a number, or arrays of one shape. An input that is a goal is among them.
Outcomes = Mapping[str, Any]


@dataclass(frozen=True)
class Objective:
    column: str
    maximize: bool = False
    target: float | None = None

    @property
    def name(self) -> str:
        return self.column if self.target is None else f"{self.column} off {self.target:g}"

    def value(self, outcomes: Outcomes) -> Any:
        own = outcomes[self.column]
        return own if self.target is None else abs(own - self.target)


@dataclass(frozen=True)
class Limit:
    column: str
    low: float | None
    high: float | None

    def constraints(self, outcomes: Outcomes) -> dict[str, Any]:
        """Each is met at or below zero."""
        ends = (("at least", self.low, -1), ("at most", self.high, 1))
        return {
            f"{self.column} {words} {end:g}": sign * (outcomes[self.column] - end)
            for words, end, sign in ends
            if end is not None
        }

    def violation(self, outcomes: Outcomes) -> Any:
        return sum(np.maximum(value, 0) for value in self.constraints(outcomes).values())


@dataclass(frozen=True)
class Goals:
    objectives: list[Objective]
    limits: list[Limit]
    measured: list[str]  #: The columns of both that are no inputs.

    @property
    def columns(self) -> list[str]:
        names = [each.column for each in self.objectives] + [each.column for each in self.limits]
        return list(dict.fromkeys(names))

    def aims(self, column: str) -> list[str]:
        """In words."""
        own = [each for each in self.objectives if each.column == column]
        bounds = (key for key in self.constraints(dict.fromkeys(self.columns, 0)))
        return [
            *(
                ("minimised", "maximised")[o.maximize] if o.target is None else f"near {o.target:g}"
                for o in own
            ),
            *(key.removeprefix(f"{column} ") for key in bounds if key.startswith(f"{column} at ")),
        ]

    def losses(self, outcomes: Outcomes) -> np.ndarray:
        """To minimise, along a last axis."""
        signed = [(-1 if each.maximize else 1) * each.value(outcomes) for each in self.objectives]
        return np.stack(np.broadcast_arrays(*signed), axis=-1)

    def constraints(self, outcomes: Outcomes) -> dict[str, Any]:
        return {key: v for each in self.limits for key, v in each.constraints(outcomes).items()}

    def violation(self, outcomes: Outcomes) -> Any:
        return sum(each.violation(outcomes) for each in self.limits)
