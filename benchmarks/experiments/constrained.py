"""Constrained problems that the defaults were not chosen on."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, grid

CONSTRAINED = ["g4", "g6", "g7", "g9", "g10", "g16", "g18", "g24", "pressure_vessel", "welded_beam"]


EXPERIMENT = Experiment(
    measure_quality,
    grid((f"constrained/{name}" for name in CONSTRAINED), ["Surrogate", "TPE", "GP"], 3, 100),
)
