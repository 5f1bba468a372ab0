"""SA-EDA's published settings on the LZG and YLL functions, and on the rover."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, grid
from benchmarks.problems.classic import FUNCTIONS

SAEDA_PROBLEMS = [name for name in FUNCTIONS if name != "rastrigin"]


EXPERIMENT = Experiment(
    measure_quality,
    [
        *grid((f"classic/{name}/20" for name in SAEDA_PROBLEMS), ["SAEDA paper"], 3, 500),
        *grid((f"shifted/{name}/20" for name in SAEDA_PROBLEMS), ["SAEDA paper"], 1, 500),
        *grid((f"classic/{name}/50" for name in SAEDA_PROBLEMS), ["SAEDA paper"], 1, 500),
        *grid(["rover"], ["SAEDA paper", "TPE", "CMA-ES"], 3, 500),
    ],
)
