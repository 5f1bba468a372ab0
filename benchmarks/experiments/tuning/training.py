"""Real training, tuned on a validation split and judged on a test split too."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment
from benchmarks.tuning import plan
from benchmarks.tuning.studies import measure_tuning

EXPERIMENT = Experiment(
    measure_tuning,
    [
        *plan.tuning_runs("plain", ["Surrogate", "ATDSC", "TPE", "Random"], seeds=plan.TRAININGS),
        *plan.tuning_runs("plain", ["GP"], seeds=dict.fromkeys(plan.TRAININGS, 3)),
    ],
)
