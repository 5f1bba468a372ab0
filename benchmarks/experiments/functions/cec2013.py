"""SurrogateSampler on CEC 2013, to set beside published results."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, cec2013_runs

EXPERIMENT = Experiment(measure_quality, cec2013_runs(30, ["Surrogate"], 3))
