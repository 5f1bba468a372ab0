"""Fitting simulators to data, with their outputs and without."""

from __future__ import annotations

from benchmarks.calibration.fitting import SOLVERS, TRIALS_PER_PARAMETER, measure_fit
from benchmarks.calibration.simulators import PUBLISHED
from benchmarks.experiments.base import Experiment
from benchmarks.runner import Run


def _runs(loss: str, optimizers: list[str], n_seeds: int, trials_per_parameter: int) -> list[Run]:
    return [
        Run(f"{loss}/{name}", optimizer, seed, trials_per_parameter * simulator.dim)
        for seed in range(n_seeds)
        for name, simulator in PUBLISHED.items()
        for optimizer in optimizers
    ]


EXPERIMENT = Experiment(
    measure_fit,
    [
        *_runs("squares", ["Outputs", "Surrogate", "TPE", *SOLVERS], 8, TRIALS_PER_PARAMETER[-1]),
        *_runs("noisy", ["Outputs", "Surrogate", "DFO-LS"], 5, 10),
        *(
            r
            for loss in ("absolute", "worst")
            for r in _runs(loss, ["Outputs", "Surrogate"], 5, 10)
        ),
    ],
)
