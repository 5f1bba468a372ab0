"""The parts of SurrogateSampler: the settings that switch each off, and what it is there for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from optuna_saea.algorithms.portfolio.settings import DEFAULTS


@dataclass(frozen=True)
class Part:
    kinds: str  #: Of study, separated by spaces.
    settings: dict[str, Any]


def _without(search: str, **more: Any) -> dict[str, Any]:
    shares = tuple(each._replace(**{search: 0}) for each in DEFAULTS.shares)
    stalled = DEFAULTS.stalled_shares._replace(**{search: 0})
    return {"shares": shares, "stalled_shares": stalled, **more}


def _local(**changes: Any) -> dict[str, Any]:
    return {"local_model": replace(DEFAULTS.local_model, **changes)}


PARTS = {
    "local_ei": Part("smooth", _without("local_ei")),
    "local_mean": Part("constrained", {"boundary_share": 0}),
    "rbf": Part("rugged long", _without("rbf")),
    "centroid": Part("rugged wide", _without("centroid")),
    "global_ei": Part("long tuning", _without("global_ei", longest_opening=0)),
    "stalling": Part("long", {"patience_per_dim": math.inf}),
    "rotation": Part("smooth", _local(rotate=False)),
    "warp": Part("smooth", _local(warps=(math.inf,))),
    "trust_region": Part("smooth", {"shrinkage": 1}),
    "scan": Part("plateaus", {"scan_share": 0}),
    "branch": Part("decoys", {"branch_share": 0}),
    "noise": Part("noisy", {"noise_evidence": math.inf}),
    "twin": Part("wide", {"twin_tie": -1}),
    "doubt": Part("pruned", {"least_trust": 0}),
    "bold": Part("fronts", {"bold_shares": (0, 0)}),
}
