"""The noisy and the sparse set."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment
from benchmarks.tuning import plan
from benchmarks.tuning.synthetic import measure_synthetic

EXPERIMENT = Experiment(
    measure_synthetic,
    [
        *plan.synthetic_runs("noisy", ["Surrogate", "TPE"], range(4, 12)),
        *plan.synthetic_runs("noisy", ["GP"], range(4, 8)),
        *plan.synthetic_runs("sparse", ["Surrogate", "TPE"], range(4, 12)),
    ],
)
