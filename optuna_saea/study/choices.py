"""When two lists of choices are the same list, though a storage or a copy has been at them.

A choice is known by its position. A storage turns NumPy scalars into Python's and tuples into
lists, `study.trials` copies objects, and an objective may change an object that it was given.
"""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Number
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution


class Choices:
    """A key that is equal for the same list."""

    def __init__(self, choices: Sequence[Any]) -> None:
        self._choices = choices

    def __hash__(self) -> int:
        return len(self._choices)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Choices):
            return False
        return self._choices == other._choices or _may_be_copy(self._choices, other._choices)


def is_portable(distribution: BaseDistribution) -> bool:
    """Whether Optuna takes a stored copy of the distribution for the objective's own."""
    choices = getattr(distribution, "choices", ())
    return all(choice is None or isinstance(choice, (str, Number)) for choice in choices)


def to_internal(distribution: BaseDistribution, value: Any) -> float:
    """Optuna's number for a value, which may be a copy of a choice. Else a `ValueError`."""
    try:
        return float(distribution.to_internal_repr(value))
    except ValueError:
        if not isinstance(distribution, CategoricalDistribution):
            raise
        found = {i: c for i, c in enumerate(distribution.choices) if _may_be_copy(c, value)}
        for describe in (repr, lambda choice: repr(getattr(choice, "__dict__", None))):
            if len(found) > 1:
                found = {i: c for i, c in found.items() if describe(c) == describe(value)} or found
        if len(found) != 1:
            raise
        return float(*found)


def _may_be_copy(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if isinstance(a, (tuple, list)) and isinstance(b, (tuple, list)):
        return len(a) == len(b) and all(map(_may_be_copy, a, b))
    if isinstance(a, dict) and isinstance(b, dict):  # JSON makes the keys strings.
        return _may_be_copy(*([(str(k), v) for k, v in each.items()] for each in (a, b)))
    if type(a).__eq__ is object.__eq__:  # Its copy equals nothing. Classes and functions have none.
        return type(a) is type(b) and not hasattr(a, "__qualname__")
    return bool(a == b or (a != a and b != b))
