"""Design under constraints. Problems are named like "design/truss/72": a kind, then a member.

Each kind's members go in turn to DEVELOPMENT, on which defaults may be chosen, and to PUBLISHED.
The order was fixed before any run.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchmarks.designs import active_filter, machines, regulator, structures, suites
from benchmarks.designs.base import Design
from benchmarks.designs.fronts import FRONTS, FrontDesign, KnownFront, front_design
from benchmarks.designs.trusses import TRUSSES

#: The best known designs and fronts. `python -m benchmarks.designs.search` writes it.
KNOWN = Path(__file__).with_name("known.json")
_TEXTBOOK = [
    machines.spring,
    machines.vessel,
    machines.speed_reducer,
    structures.welded_beam,
    machines.coil_spring,
    machines.clutch_brake,
    structures.stepped_beam,
    structures.side_impact,
    machines.thrust_bearing,
    structures.concrete_beam,
    structures.column,
    structures.bulkhead,
]
_CIRCUITS = [
    regulator.fast_regulator,
    regulator.regulator,
    active_filter.voice_filter,
    active_filter.active_filter,
]


def _truss(bars: str) -> Design:
    return TRUSSES[bars]().design()


_KINDS: dict[str, dict[str, Callable[[], Design]]] = {
    "classic": {name: partial(suites.classic, name) for name in suites.CLASSIC},
    "equality": {name: partial(suites.equality, name) for name in suites.EQUALITIES},
    "textbook": {build.__name__: build for build in _TEXTBOOK},
    "truss": {bars: partial(_truss, bars) for bars in TRUSSES},
    "circuit": {build.__name__: build for build in _CIRCUITS},
}
DEVELOPMENT = [f"design/{kind}/{name}" for kind in _KINDS for name in list(_KINDS[kind])[::2]]
PUBLISHED = [f"design/{kind}/{name}" for kind in _KINDS for name in list(_KINDS[kind])[1::2]]
DEVELOPMENT_FRONTS = [f"design/front/{name}" for name in list(FRONTS)[::2]]
PUBLISHED_FRONTS = [f"design/front/{name}" for name in list(FRONTS)[1::2]]


def kind_of(name: str) -> str:
    return name.split("/")[1]


def member_of(name: str) -> str:
    return name.split("/")[2]


@cache
def known() -> dict[str, dict[str, Any]]:
    return dict(json.loads(KNOWN.read_text()))


def dimension(name: str) -> int:
    """Read from the best known design, so that runs can be listed without pymoo or COCO."""
    return len(known()[name]["params"])


def build_design(name: str) -> Design:
    """The problem, without its lowest known value."""
    return _KINDS[kind_of(name)][member_of(name)]()


def make_design(name: str) -> Design:
    return dataclasses.replace(build_design(name), lowest=known()[name]["lowest"])


def make_front(name: str) -> tuple[FrontDesign, KnownFront]:
    return front_design(member_of(name)), KnownFront(**known()[name])
