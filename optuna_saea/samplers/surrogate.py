"""SurrogateSampler."""

from __future__ import annotations

from optuna_saea.algorithms.base import Linear
from optuna_saea.algorithms.portfolio.algorithm import Portfolio
from optuna_saea.samplers.arguments import startup_argument
from optuna_saea.samplers.base import ArchiveSampler


class SurrogateSampler(ArchiveSampler):
    """The recommended sampler, for one objective or many. It needs no arguments.

    Args:
        seed: Makes a sequential study repeatable, also across stops.
        n_startup_trials: Size of the Latin hypercube start. Defaults to 1.5 D + 4 for D
            parameters, at most 100.
    """

    def __init__(self, *, seed: int | None = None, n_startup_trials: int | None = None) -> None:
        super().__init__(
            Portfolio(startup_argument(n_startup_trials, Linear(4, 1.5, most=100))), seed
        )
