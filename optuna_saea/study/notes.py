"""The note that a sampler leaves on each trial. docs/architecture.md gives the format."""

from __future__ import annotations

import json
import zlib
from dataclasses import dataclass, fields
from typing import Any

from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.study import backend

KEY = "optuna_saea:note"
VERSION = 1


@dataclass(frozen=True)
class Note:
    trial: int  #: A retried or copied trial inherits a note with another number.
    algorithm: str
    choice: str
    predicted: list[float] | None  #: In the objectives' own units and signs.
    params: dict[str, float]  #: The whole proposal, for workers that sample meanwhile.
    epoch: int  #: The number of the trial at which the search last restarted.
    space: int  #: A checksum of the parameters' names, which `state` depends on.
    state: dict[str, Any]


_FIELDS = {field.name for field in fields(Note)}


def checksum(value: object) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True).encode())


def write_note(study: Study, trial: FrozenTrial, note: Note) -> None:
    body = vars(note)
    stored = {"version": VERSION, "checksum": checksum(body), **body}
    backend.set_system_attr(study, trial, KEY, stored)


def read_note(trial: FrozenTrial) -> Note | None:
    """None for a note that is missing, damaged, inherited or of an unknown version."""
    stored = trial.system_attrs.get(KEY)
    if not isinstance(stored, dict) or stored.get("version") != VERSION:
        return None
    if not stored.keys() >= _FIELDS or stored["trial"] != trial.number:
        return None
    body = {name: stored[name] for name in _FIELDS}
    return Note(**body) if stored.get("checksum") == checksum(body) else None
