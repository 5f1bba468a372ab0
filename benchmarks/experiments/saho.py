"""SAHO's and ELDR-SAHO's published settings, on centred and shifted functions."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import CLASSIC_FIVE, Experiment, grid
from benchmarks.runner import Run

_PAPERS = ["SAHO paper", "ELDRSAHO paper"]
ELDR_VARIANTS = [f"ELDRSAHO paper, {change}" for change in ("C = 32", "no pull", "both")]


def _classic(dim: int) -> list[str]:
    return [f"{place}/{name}/{dim}" for place in ("classic", "shifted") for name in CLASSIC_FIVE]


def _saho(dim: int) -> list[Run]:
    problems = _classic(dim) + [f"cec2005/{n}/{dim}" for n in (10, 16, 19)]
    return grid(problems, _PAPERS, *((1, 1000) if dim > 30 else (3, 11 * dim)))


EXPERIMENT = Experiment(
    measure_quality,
    [
        *(run for dim in (10, 20) for run in grid(_classic(dim), ELDR_VARIANTS, 3, 11 * dim)),
        *(run for dim in (10, 20, 30, 50, 100) for run in _saho(dim)),
    ],
)
