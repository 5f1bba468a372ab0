"""A user's `allowed` function, called on rows of values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from optuna_saea.study.space import Space

Allowed = Callable[[dict[str, Any]], bool]
#: From each parameter's values in several configurations, to those of the nearest that pass.
Nearest = Callable[[Mapping[str, Sequence[Any]]], Mapping[str, Sequence[Any]]]


@dataclass(frozen=True)
class GuidedRule:
    """A rule that knows the way to passing points, which may be too rare to find by drawing."""

    allowed: Allowed
    nearest: Nearest

    def __call__(self, params: dict[str, Any]) -> bool:
        return self.allowed(params)


def nearest_values(nearest: Nearest, space: Space, values: np.ndarray) -> np.ndarray:
    moved = nearest(dict(zip(space.names, space.to_columns(values), strict=True)))
    columns = [list(map(d.to_internal_repr, moved[n])) for n, d in space.distributions.items()]
    return space.from_internal(np.array(columns, dtype=float).T)


class _UndecidedError(KeyError):
    """The function read a parameter that has no value yet."""


class _Params(dict[str, Any]):
    """The active parameters. Which those are is a guess, so the others answer when read by name."""

    __slots__ = ("check", "row")
    check: AllowedCheck
    row: tuple[Any, ...]

    def __missing__(self, name: str) -> Any:
        column = self.check.columns.get(name)
        if column is None and self.check.is_declared:
            raise KeyError(name)
        if column is None or self.row[column] is None:
            raise _UndecidedError(name)
        return self.row[column]


class AllowedCheck:
    """A row on which the function cannot decide yet passes."""

    def __init__(self, allowed: Allowed, space: Space, is_declared: bool) -> None:
        self._allowed, self._space = allowed, space
        self.columns, self.is_declared = space.columns, is_declared
        self.was_undecided = False

    def __call__(self, values: np.ndarray, active: np.ndarray) -> np.ndarray:
        names, verdicts = self._space.names, []
        flags = None if active.all() else active.tolist()
        for index, row in enumerate(zip(*self._space.to_columns(values), strict=True)):
            pairs = zip(names, row, strict=True)
            params = _Params(pairs if flags is None else compress(pairs, flags[index]))
            params.check, params.row = self, row
            try:
                verdicts.append(bool(self._allowed(params)))
            except _UndecidedError:
                self.was_undecided = True
                verdicts.append(True)
        return np.array(verdicts, dtype=bool)
