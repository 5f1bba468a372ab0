"""The public tuning benchmarks, in every kind of study."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment
from benchmarks.tuning import plan
from benchmarks.tuning.studies import measure_tuning

EXPERIMENT = Experiment(
    measure_tuning,
    [
        *(r for kind in plan.SEEDS for r in plan.tuning_runs(kind, ["Surrogate", "TPE"])),
        *plan.tuning_runs("plain", ["ATDSC"]),
        *plan.tuning_runs("plain", ["GP", "SMAC"], plan.SUBSET, dict.fromkeys(plan.SUBSET, 1)),
    ],
)
