"""Design under constraints, on the half of the problems that the defaults were not chosen on."""

from __future__ import annotations

from collections.abc import Sequence

from benchmarks.designs import PUBLISHED, dimension, kind_of
from benchmarks.designs.base import budget_for
from benchmarks.designs.studies import measure_design
from benchmarks.experiments.base import Experiment
from benchmarks.runner import Run

_SEEDS = {"classic": 5, "equality": 5, "textbook": 5, "circuit": 4, "truss": 2}
#: Larger problems take these too long.
_MOST_PARAMETERS = {"ATDSC": 15, "GP": 7}


def runs(optimizers: Sequence[str], problems: Sequence[str], seeds: int | None = None) -> list[Run]:
    """`seeds` counts the seeds of each problem. By default it depends on the problem's kind."""
    return [
        Run(problem, optimizer, seed, budget_for(dimension(problem)))
        for optimizer in optimizers
        for problem in problems
        if optimizer not in _MOST_PARAMETERS or dimension(problem) <= _MOST_PARAMETERS[optimizer]
        for seed in range(_SEEDS[kind_of(problem)] if seeds is None else seeds)
    ]


EXPERIMENT = Experiment(
    measure_design,
    [
        *runs(["Surrogate", "ATDSC", "TPE", "COBYLA", "COBYQA"], PUBLISHED),
        *runs(["GP"], PUBLISHED, 1),
    ],
)
