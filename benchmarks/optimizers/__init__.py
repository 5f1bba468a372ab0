"""Every sampler that the benchmarks run, by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from optuna.samplers import BaseSampler

import optuna_saea
from benchmarks.optimizers import peers
from benchmarks.optimizers.parts import PARTS
from optuna_saea.algorithms.papers.atdsc import CRITERIA
from optuna_saea.algorithms.portfolio.settings import DEFAULTS
from optuna_saea.registry import SAMPLERS as OURS
from optuna_saea.surrogates.rbf import KERNELS


def _varied(part: str, seed: int) -> BaseSampler:
    sampler = optuna_saea.SurrogateSampler(seed=seed)
    sampler._change(settings=replace(DEFAULTS, **PARTS[part].settings))
    return sampler


_FACTORIES: dict[str, Callable[..., BaseSampler]] = {
    **OURS,
    **{f"{name} paper": cls.from_paper for name, cls in OURS.items() if hasattr(cls, "from_paper")},
    **{f"ATDSC {c}": partial(OURS["ATDSC"].from_paper, criteria=[c]) for c in CRITERIA},
    "UpdateSuccess kernels": partial(OURS["UpdateSuccess"].from_paper, surrogates=list(KERNELS)),
    **{f"Surrogate -{part}": partial(_varied, part) for part in PARTS},
    **peers.SAMPLERS,
}


def make_sampler(name: str, seed: int) -> BaseSampler:
    return _FACTORIES[name](seed=seed)
