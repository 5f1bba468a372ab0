"""SADE-ATDSC's published settings, and its four fixed criteria, on CEC 2013."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, cec2013_runs
from optuna_saea.algorithms.papers.atdsc import CRITERIA

EXPERIMENT = Experiment(
    measure_quality,
    [
        *cec2013_runs(10, ["ATDSC paper"], 3),
        *cec2013_runs(30, ["ATDSC paper"], 3),
        *cec2013_runs(50, ["ATDSC paper"], 1),
        *cec2013_runs(100, ["ATDSC paper"], 1),
        *cec2013_runs(10, [f"ATDSC {criterion}" for criterion in CRITERIA], 1),
    ],
)
