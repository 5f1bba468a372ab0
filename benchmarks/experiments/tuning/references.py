"""The long searches that regret on the tuning benchmarks is measured against."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment
from benchmarks.tuning import plan
from benchmarks.tuning.references import measure_reference

EXPERIMENT = Experiment(measure_reference, plan.reference_runs())
