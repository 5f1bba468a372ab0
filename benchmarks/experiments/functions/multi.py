"""Several objectives. Instances 4 to 6 are kept out of all tuning."""

from __future__ import annotations

from collections.abc import Sequence

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment
from benchmarks.problems.multi import MULTI
from benchmarks.runner import Run


def runs(
    optimizers: Sequence[str], instances: Sequence[int], most_objectives: int = 5
) -> list[Run]:
    return [
        Run(f"multi/{name}/{instance}", optimizer, instance, budget)
        for optimizer in optimizers
        for instance in instances
        for name, budget in MULTI.items()
        if int(name.split("/")[1]) <= most_objectives
    ]


EXPERIMENT = Experiment(
    measure_quality,
    [
        *runs(["Surrogate", "SACBAS", "SACBAS paper", "TPE", "NSGA-II", "NSGA-III"], [4, 5, 6]),
        *runs(["GP"], [4], 3),
    ],
)
