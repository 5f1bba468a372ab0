"""SAHO's and ELDR-SAHO's published settings, on centred and shifted functions."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import CLASSIC_FIVE, Experiment, grid
from benchmarks.runner import Run

_PAPERS = ["SAHO paper", "ELDRSAHO paper"]
ELDR_VARIANTS = [f"ELDRSAHO paper, {change}" for change in ("C = 32", "no pull", "both")]
_DIMS = (10, 20, 30, 50, 100)
#: The free reading has an r for each coordinate, and one range for all of ELDR's inputs.
_SEEDS = {
    name: dict(zip(_DIMS, counts, strict=True))
    for name, counts in {
        "ELDRSAHO paper": (20, 20, 20, 1, 1),
        "ELDRSAHO paper, free reading": (20, 20, 3, 1, 1),
        "SAHO paper": (20, 3, 3, 1, 1),
        "SAHO paper, scalar r": (20, 3, 3, 1, 0),
    }.items()
}


def _classic(dim: int) -> list[str]:
    return [f"{place}/{name}/{dim}" for place in ("classic", "shifted") for name in CLASSIC_FIVE]


def _saho(dim: int) -> list[Run]:
    """The table's own problems get the paper's 20 seeds where the machine can afford them."""
    own = [f"classic/{name}/{dim}" for name in CLASSIC_FIVE]
    own += [f"cec2005/{number}/{dim}" for number in (10, 16, 19)]
    budget = 1000 if dim > 30 else 11 * dim
    runs = [run for name, seeds in _SEEDS.items() for run in grid(own, [name], seeds[dim], budget)]
    shifted = [f"shifted/{name}/{dim}" for name in CLASSIC_FIVE if dim <= 30]
    return runs + grid(shifted, _PAPERS, 3, budget)


EXPERIMENT = Experiment(
    measure_quality,
    [
        *(run for dim in _DIMS for run in _saho(dim)),
        *grid(_classic(10), ELDR_VARIANTS, 3, 110),
    ],
)
