"""SA-EDA's published settings on the LZG and YLL functions, and on the rover."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, grid
from benchmarks.problems.classic import FUNCTIONS

_PROBLEMS = [name for name in FUNCTIONS if name != "rastrigin"]
TRACED = [f"classic/{name}/{dim}" for name in ("ellipsoid", "ackley") for dim in (20, 50)]

_RUNS = [
    *grid(TRACED, ["SAEDA paper", "SAEDA paper, no prior"], 5, 500),
    *grid((f"classic/{name}/20" for name in _PROBLEMS), ["SAEDA paper"], 3, 500),
    *grid((f"shifted/{name}/20" for name in _PROBLEMS), ["SAEDA paper"], 1, 500),
    *grid((f"classic/{name}/50" for name in _PROBLEMS), ["SAEDA paper"], 1, 500),
    *grid(["rover"], ["SAEDA paper", "TPE", "CMA-ES"], 3, 500),
]
EXPERIMENT = Experiment(measure_quality, list(dict.fromkeys(_RUNS)))
