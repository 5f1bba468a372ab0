"""What a campaign wants of its outcomes: objectives, and limits."""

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
        given = ((f"{words} {end:g}", end, sign) for words, end, sign in ends if end is not None)
        return {f"{self.column} {k}": way * (outcomes[self.column] - end) for k, end, way in given}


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
        words = {True: "maximised", False: "minimised"}
        own = (each for each in self.objectives if each.column == column)
        aims = [words[o.maximize] if o.target is None else f"near {o.target:g}" for o in own]
        limits = (each.constraints({column: 0}) for each in self.limits if each.column == column)
        return aims + [key.removeprefix(f"{column} ") for keys in limits for key in keys]

    def losses(self, outcomes: Outcomes) -> np.ndarray:
        """To minimise, along a last axis."""
        signed = [(-1 if each.maximize else 1) * each.value(outcomes) for each in self.objectives]
        return np.stack(np.broadcast_arrays(*signed), axis=-1)

    def constraints(self, outcomes: Outcomes) -> dict[str, Any]:
        return {key: v for each in self.limits for key, v in each.constraints(outcomes).items()}

    def violation(self, outcomes: Outcomes, scales: Mapping[str, float] | None = None) -> Any:
        """With each column's scale, limits of any unit weigh alike."""
        parts = ((each, v) for each in self.limits for v in each.constraints(outcomes).values())
        return sum(np.maximum(v, 0) / (scales[each.column] if scales else 1) for each, v in parts)
