"""Real scikit-learn models."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, grid
from benchmarks.problems import tuning

EXPERIMENT = Experiment(
    measure_quality,
    grid((f"tuning/{name}" for name in tuning.PROBLEMS), ["Surrogate", "TPE", "GP"], 10, 100),
)
