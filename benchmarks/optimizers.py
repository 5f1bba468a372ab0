"""Every sampler that the benchmarks run, by name."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from optuna.samplers import BaseSampler

import optuna_saea
from benchmarks import peers
from optuna_saea.algorithms.papers.atdsc import CRITERIA
from optuna_saea.algorithms.portfolio.progress import SEARCHES
from optuna_saea.algorithms.portfolio.settings import DEFAULTS, Settings
from optuna_saea.surrogates.rbf import KERNELS

OURS: dict[str, Any] = {
    name.removesuffix("Sampler"): getattr(optuna_saea, name)
    for name in optuna_saea.__all__
    if name.endswith("Sampler")
}


def _without(search: str) -> dict[str, Any]:
    shares = {
        name: tuple(
            0.0 if other == search else share
            for other, share in zip(SEARCHES, getattr(DEFAULTS, name), strict=True)
        )
        for name in ("real_shares", "mixed_shares")
    }
    return shares | ({"longest_opening": 0, "noisy_share": 0} if search == "global_ei" else {})


#: The settings that switch each part of SurrogateSampler off.
PARTS: dict[str, dict[str, Any]] = {
    **{search: _without(search) for search in SEARCHES},
    "success_weights": {"success_floor": 1e9},
    "rotation": {"local_model": replace(DEFAULTS.local_model, rotate=False)},
    "warp": {"local_model": replace(DEFAULTS.local_model, warps=(math.inf,))},
    "newton": {"newton_steps": 0},
    "trust_region": {"shrinkage": 1},
}


def _ablated(part: str, seed: int) -> BaseSampler:
    sampler = optuna_saea.SurrogateSampler(seed=seed)
    sampler._change(settings=Settings(**PARTS[part]))
    return sampler


_FACTORIES: dict[str, Callable[..., BaseSampler]] = {
    **OURS,
    **{f"{name} paper": cls.from_paper for name, cls in OURS.items() if hasattr(cls, "from_paper")},
    **{f"ATDSC {c}": partial(OURS["ATDSC"].from_paper, criteria=[c]) for c in CRITERIA},
    "UpdateSuccess kernels": partial(OURS["UpdateSuccess"].from_paper, surrogates=list(KERNELS)),
    **{f"Surrogate -{part}": partial(_ablated, part) for part in PARTS},
    **peers.SAMPLERS,
}


def make_sampler(name: str, seed: int) -> BaseSampler:
    return _FACTORIES[name](seed=seed)
