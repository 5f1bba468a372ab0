"""SAHO's and ELDR-SAHO's published settings, on centred and shifted functions."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import CLASSIC_FIVE, Experiment, grid
from benchmarks.runner import Run


def _saho(dim: int) -> list[Run]:
    problems = [
        f"{place}/{name}/{dim}" for place in ("classic", "shifted") for name in CLASSIC_FIVE
    ]
    optimizers = ["SAHO paper", "ELDRSAHO paper"]
    if dim > 30:
        return grid(problems, optimizers, 1, 1000)
    return grid(problems + [f"cec2005/{n}/{dim}" for n in (10, 16, 19)], optimizers, 3, 11 * dim)


EXPERIMENT = Experiment(measure_quality, [run for dim in (10, 30, 50, 100) for run in _saho(dim)])
