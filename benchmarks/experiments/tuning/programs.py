"""Generated objectives. Seeds below 10,000 are for development."""

from __future__ import annotations

from benchmarks.experiments.base import Experiment
from benchmarks.optimizers import OURS
from benchmarks.programs.measure import measure_program
from benchmarks.runner import Run

EXPERIMENT = Experiment(
    measure_program,
    [
        *(Run(f"small/{n}", list(OURS)[n % len(OURS)], n, 30) for n in range(10_000, 12_000)),
        *(Run(f"large/{n}", o, n, 60) for n in range(10_000, 10_600) for o in ("Surrogate", "TPE")),
    ],
)
