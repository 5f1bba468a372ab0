"""A user's `allowed` function, called on rows of values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from numbers import Real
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

    __slots__ = ("_check", "_row", "_values")
    _check: AllowedCheck
    _row: tuple[Any, ...]
    _values: np.ndarray

    def __missing__(self, name: str) -> Any:
        column = self._check.columns.get(name)
        if column is None and self._check.is_declared:
            raise KeyError(
                f"`allowed` read {name!r}, which is not in `search_space`. Declare it there, or "
                f"read one of {list(self._check.columns)}."
            )
        if column is None or np.isnan(self._values[column]):
            raise _UndecidedError(name)
        return self._row[column]

    def __getattr__(self, name: str) -> Any:
        example = next(iter(self), "x")
        raise AttributeError(
            f"`allowed` is given a dict of parameters, not a trial, so it has no `.{name}`. "
            f"Read a value as in `lambda params: params[{example!r}] < 1`."
        )


class AllowedCheck:
    """A row on which the function cannot decide yet passes."""

    def __init__(self, allowed: Allowed, space: Space, is_declared: bool) -> None:
        self._allowed, self._space = allowed, space
        self.columns, self.is_declared = space.columns, is_declared
        self.was_undecided = False
        self.gave_number = False

    def __call__(self, values: np.ndarray, active: np.ndarray) -> np.ndarray:
        names, verdicts = self._space.names, []
        flags = None if active.all() else active.tolist()
        for index, row in enumerate(zip(*self._space.to_columns(values), strict=True)):
            pairs = zip(names, row, strict=True)
            params = _Params(pairs if flags is None else compress(pairs, flags[index]))
            params._check, params._row, params._values = self, row, values[index]
            try:
                verdicts.append(self._allowed(params))
            except _UndecidedError:
                self.was_undecided = True
                verdicts.append(True)
        self.gave_number |= any(
            issubclass(kind, Real) for kind in set(map(type, verdicts)) - {bool}
        )
        return np.array(list(map(bool, verdicts)), dtype=bool)
