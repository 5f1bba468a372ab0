"""The update success paper's settings on CEC 2013."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, cec2013_runs

EXPERIMENT = Experiment(
    measure_quality,
    [
        *cec2013_runs(10, ["UpdateSuccess paper"], 3),
        *cec2013_runs(30, ["UpdateSuccess paper"], 3),
        *cec2013_runs(50, ["UpdateSuccess paper"], 1),
        *cec2013_runs(10, ["UpdateSuccess kernels"], 1),
    ],
)
