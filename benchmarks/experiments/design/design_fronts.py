"""Several objectives under constraints, on problems that the defaults were not chosen on."""

from __future__ import annotations

from collections.abc import Sequence

from benchmarks.designs import PUBLISHED_FRONTS, member_of
from benchmarks.designs.fronts import FRONTS
from benchmarks.designs.studies import measure_front
from benchmarks.experiments.base import Experiment
from benchmarks.runner import Run


def runs(optimizers: Sequence[str], problems: Sequence[str], seeds: int = 5) -> list[Run]:
    """`seeds` counts the seeds of each problem."""
    return [
        Run(problem, optimizer, seed, FRONTS[member_of(problem)])
        for optimizer in optimizers
        for problem in problems
        for seed in range(seeds)
    ]


EXPERIMENT = Experiment(measure_front, runs(["Surrogate", "TPE", "NSGA-II"], PUBLISHED_FRONTS))
