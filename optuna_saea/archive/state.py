"""What an algorithm remembers between trials: a dataclass, stored as JSON in the note.

Notes are input, and may come from another release, another study or nowhere. So a field is read
only if it fits its annotation, and otherwise keeps its default.
"""

from __future__ import annotations

import dataclasses
import enum
import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin, get_type_hints

S = TypeVar("S")
_LARGEST = {int: 2**53, float: sys.float_info.max}


class Length(enum.Enum):
    """`Annotated[list[T], length]` takes one of these, or a number."""

    PARAMETERS = enum.auto()
    OBJECTIVES = enum.auto()


class _MisfitError(Exception):
    pass


def write_state(state: Any) -> Any:
    if isinstance(state, list) and state and dataclasses.is_dataclass(state[0]):
        return list(map(write_state, state))
    if not dataclasses.is_dataclass(state):
        return state
    return {name: write_state(value) for name, value in vars(state).items() if value is not None}


def read_state(kind: type[S], stored: Mapping[str, Any], lengths: Mapping[Length, int]) -> S:
    """Every field of `kind` needs a default."""
    fields = {}
    for name, annotation in _annotations(kind).items():
        try:
            if name in stored:
                fields[name] = _read(annotation, stored[name], lengths)
        except _MisfitError:
            continue
    return kind(**fields)


#: Of a dataclass's fields.
_annotations: Callable[[Any], dict[str, Any]] = cache(partial(get_type_hints, include_extras=True))


def is_number(value: Any, kind: type = float) -> bool:
    """JSON's integers have no limit, and Python's JSON also holds NaN and infinity."""
    return type(value) in (int, kind) and abs(value) <= _LARGEST[kind]


def _read(annotation: Any, value: Any, lengths: Mapping[Length, int]) -> Any:
    if annotation in (int, float):
        if is_number(value, annotation):
            return annotation(value)
        raise _MisfitError
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):  # Always `T | None`.
        return None if value is None else _read(parts[0], value, lengths)
    if origin is Annotated and isinstance(value, list):
        if len(value) == lengths.get(parts[1], parts[1]):
            return _read(parts[0], value, lengths)
    elif origin is list and isinstance(value, list):
        return [_read(parts[0], item, lengths) for item in value]
    elif origin is dict and isinstance(value, dict):
        return {key: _read(parts[1], item, lengths) for key, item in value.items()}
    elif dataclasses.is_dataclass(annotation) and isinstance(value, dict):
        own = _annotations(annotation)
        if own.keys() <= value.keys():
            return annotation(**{n: _read(a, value[n], lengths) for n, a in own.items()})  # type: ignore[operator]
    elif type(value) is annotation:
        return value
    raise _MisfitError
